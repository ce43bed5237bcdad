"""This writes files that another program may be about to read."""

import contextlib
import os
import stat
import tempfile

from stream_lrs._errors import InputError


def write_whole(path: str, data: bytes) -> None:
    """Replace a file at once, so that a reader finds the old one or the new, never a part."""
    try:
        target = os.path.realpath(path)
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as special:
                special.write(data)
            return
        with tempfile.TemporaryDirectory(dir=os.path.dirname(target)) as folder:
            draft = os.path.join(folder, "draft")
            with open(draft, "wb") as file:
                file.write(data)
            _inherit_access(draft, target)
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _inherit_access(draft: str, target: str) -> None:
    """Let nobody read the new file who could not read the old: samples may be key material."""
    with contextlib.suppress(FileNotFoundError):
        old = os.stat(target)
        mode = stat.S_IMODE(old.st_mode)
        try:
            os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG
        os.chmod(draft, mode)
