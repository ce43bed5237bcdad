"""What to do about a device that will not open."""

import contextlib
import errno
import grp
import os
import stat
from pathlib import Path


def remedy(path: str, error: OSError) -> str:
    """Return the advice that ends the message, with its semicolon, or "" if there is none."""
    if error.errno == errno.EPERM and path.startswith("/dev/"):
        # Wrong owners and modes give EACCES.
        return f"; a sandbox forbids it: give the unit DeviceAllow={os.path.realpath(path)} rw"
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"; {_permission_remedy(path)}"
    if error.errno == errno.EBUSY:
        users = other_users(path) or "the program that holds it (rngd, ModemManager, a monitor)"
        return f"; stop {users} first"
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) and path.startswith("/dev/"):
        return "; check that it is plugged in: `stream-lrs devices` lists what is there"
    return ""


def _permission_remedy(path: str) -> str:
    try:
        status = os.stat(path)
    except OSError:
        return "check the permissions of the folders above it"
    if not stat.S_ISCHR(status.st_mode):
        return "check its owner and mode"
    rules = "install the udev rules (deploy/70-stream-lrs.rules)"
    if status.st_gid and status.st_mode & stat.S_IRGRP:
        with contextlib.suppress(KeyError):
            group = grp.getgrgid(status.st_gid).gr_name
            return f"join its group (sudo usermod -aG {group} $USER) and log in again, or {rules}"
    return f"run as root, or {rules}"


def other_users(path: str) -> str:
    """Name the other processes that have `path` open, as far as we may see them."""
    device = os.path.realpath(path)
    users = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if int(process.name) != os.getpid() and _holds(process, device):
                name = (process / "comm").read_text(errors="replace").strip()
                users.append(f"{name} (pid {process.name})")
    return ", ".join(users[:3])


def _holds(process: Path, device: str) -> bool:
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(OSError):
            if os.readlink(descriptor) == device and (
                # A container has terminals of its own under the same names.
                not device.startswith("/dev/pts/") or os.path.samefile(descriptor, device)
            ):
                return True
    return False
