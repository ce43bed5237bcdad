"""This makes text safe to show, and is the one way that a message reaches standard error."""

import contextlib
import os
import sys


def is_terminal(stream: object) -> bool:
    """Say whether `stream` is a terminal that can redraw a line."""
    isatty = getattr(stream, "isatty", None)
    return isatty is not None and isatty() and os.environ.get("TERM") != "dumb"


def printable(text: str) -> str:
    """Escape control characters, so that a path or a device's text cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def discard_output(descriptor: int) -> None:
    """Point a descriptor at /dev/null, so that no write fails and no file takes its number."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere == descriptor:
        os.set_inheritable(descriptor, True)
    else:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


def tell(message: str) -> None:
    """Write one line to standard error."""
    with contextlib.suppress(OSError):
        sys.stderr.write(f"stream-lrs: {printable(message)}\n")
        sys.stderr.flush()
