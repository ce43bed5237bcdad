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


def discard_output() -> None:
    """After a failed write. Otherwise the interpreter's last flush fails too, with a traceback."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def tell(message: str) -> None:
    """Write one line to standard error."""
    with contextlib.suppress(OSError):
        print(f"stream-lrs: {printable(message)}", file=sys.stderr, flush=True)
