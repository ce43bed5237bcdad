"""Text that is safe to show, and the one way that a message reaches standard error."""

import contextlib
import os
import sys


def is_terminal(stream: object) -> bool:
    """Whether `stream` is a terminal that can redraw a line."""
    return getattr(stream, "isatty", bool)() and os.environ.get("TERM") != "dumb"


def printable(text: str) -> str:
    """Escape control characters, so that a path or a device's text cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def discard_output(descriptor: int) -> None:
    """Point it at /dev/null, so that no later write fails, and no other file takes its number."""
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
