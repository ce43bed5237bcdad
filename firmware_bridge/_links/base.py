"""What the reader thread needs from any kind of source."""

import abc
import errno
import os

from firmware_bridge._errors import LinkClosed, LinkFailed, SourceError
from firmware_bridge._links.gather import Gatherer

TICK = 0.05
"""A read waits this many seconds. That is the batch length, and the delay in noticing `stop`."""
CHUNK = 1 << 20
# The kernel's hwrng buffer is handed out from its end, so other sizes would reorder bytes.
REQUEST_UNIT = 256


class RequestSize:
    """It sizes the reads of a source that blocks until they are full, so that each takes a tick."""

    def __init__(self, most: int) -> None:
        self.size = REQUEST_UNIT
        self._most = most

    def note(self, given: int, seconds: float) -> None:
        size = min(int(given * TICK / max(seconds, 1e-6)), 2 * self.size, self._most)
        self.size = max(size - size % REQUEST_UNIT, REQUEST_UNIT)


class Link(abc.ABC):
    """A link is a source of raw bytes that can be opened again after it was lost."""

    description: str
    live = True
    reopens = False
    endless = False
    """It has no end of its own, so it cannot be loaded whole."""
    joins_midway = False
    """The other end was talking before we listened, and bytes can be damaged on the way."""
    overruns = False
    """The other end drops what is not read in time."""
    paced = True
    """Attempts to reopen it need a pause between them."""
    size: int | None = None
    usb_id: tuple[int, int] | None = None
    board: str | None = None
    """This tells one generator from another, where that can be known."""
    closing_time = 0.5
    """Closing may wait this many seconds for the reader thread."""
    stale_bytes = 0
    """This many bytes are discarded after each open, and after reading was held up."""
    gatherer: Gatherer | None = None
    """This reads it, if input can wait for it in the kernel."""
    notices: tuple[str, ...] = ()
    news: tuple[str, ...] = ()
    """These notices arise while it is read. The reader takes them away."""

    @abc.abstractmethod
    def open(self) -> None:
        """Open the link, or raise a SourceError that gives the remedy."""

    @property
    def starting(self) -> bool:
        """Say whether the board has yet to be asked for data, so that its silence is no fault."""
        return False

    def start(self) -> None:  # noqa: B027
        """Do the slow part of opening. This runs in the reader thread."""

    @abc.abstractmethod
    def read(self, limit: int = CHUNK) -> bytes:
        """Return the next bytes, or none after a tick. Raise LinkClosed after the last of them."""

    def drop(self) -> None:
        """Let go of a link that was lost."""
        self.close()

    @abc.abstractmethod
    def close(self) -> None:
        """Close the link. This is safe to call twice, and never raises."""

    def disown(self) -> None:
        """Close a forked child's descriptors, and leave the other end alone."""
        self.close()


class Port(Link):
    """A port is a link that can carry commands to a board."""

    reopens = True
    joins_midway = True
    controls_line = False
    line_change_time = 0.0

    @abc.abstractmethod
    def write(self, command: bytes) -> None: ...

    def set_line(self, *, baud: int | None = None, parity: str | None = None) -> None:
        raise LinkFailed(f"{self.description} has no line settings")

    def flush(self) -> None:
        """Throw away the input that is waiting."""
        self.read()


def gather(gatherer: Gatherer | None, limit: int, closed: str) -> bytes:
    """Read one batch. `closed` says what end of file means on this link."""
    assert gatherer is not None
    if not gatherer.ended:
        batch = gatherer.gather(TICK, limit)
        if batch or not gatherer.ended:
            return batch
    if gatherer.ended in (-1, errno.EIO, errno.ECONNRESET):
        raise LinkClosed(closed)
    raise LinkFailed(f"read failed: {os.strerror(gatherer.ended)}")


def cannot_open(path: str, error: OSError) -> SourceError:
    """Make the error for a path that would not open, with the cause and the remedy."""
    from firmware_bridge._links.open_errors import remedy

    cause = os.strerror(error.errno) if error.errno else str(error)
    return SourceError(f"cannot open {path}: {cause[:1].lower()}{cause[1:]}{remedy(path, error)}")
