"""Writing a file that another program may be about to read."""

import os
import tempfile

from stream_lrs._errors import InputError


def write_whole(path: str, data: bytes) -> None:
    """It then finds the old file or the new, never a part."""
    try:
        target = os.path.realpath(path)
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as special:
                special.write(data)
            return
        with tempfile.TemporaryDirectory(dir=os.path.dirname(target)) as folder:
            with open(draft := os.path.join(folder, "draft"), "wb") as file:
                file.write(data)
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
