"""The generators that are plugged in. Nothing here opens one."""

import errno
import os
from dataclasses import dataclass

from firmware_bridge._profiles import profile_with_id

_HWRNG = "/dev/hwrng"


@dataclass(frozen=True, kw_only=True)
class Device:
    path: str
    stable_path: str
    """This name survives replugging, if udev made such a name; otherwise it is `path`."""
    name: str
    serial: bool
    profile: str | None
    """Its USB ID selects this key of PROFILES."""
    problem: str | None
    """This says why it cannot be opened, and gives the remedy."""


def find_devices() -> list[Device]:
    """List every USB serial port, and then the kernel's generator if there is one."""
    from firmware_bridge._links.files import current_hwrng
    from firmware_bridge._links.usb import usb_ports

    devices = []
    for port in usb_ports():
        profile = profile_with_id(port.usb_id)
        if profile:
            name = profile.title
        else:
            vendor, product = port.usb_id
            name = f"{port.product or 'USB'} ({vendor:04x}:{product:04x}), not a known board"
        devices.append(
            Device(
                path=port.path,
                stable_path=port.stable_path,
                name=name,
                serial=True,
                profile=profile.name if profile else None,
                problem=_problem(port.path, os.R_OK | os.W_OK),
            )
        )
    if driver := current_hwrng():
        devices.append(
            Device(
                path=_HWRNG,
                stable_path=_HWRNG,
                name=f"the kernel's generator, {driver}",
                serial=False,
                profile=None,
                problem=_problem(_HWRNG, os.R_OK),
            )
        )
    return devices


def _problem(path: str, access: int) -> str | None:
    from firmware_bridge._links.open_errors import remedy

    if not os.path.exists(path):
        return "its device node is missing; in a container, pass the device in"
    if os.access(path, access):
        return None
    return f"no permission{remedy(path, OSError(errno.EACCES, 'denied'))}"
