"""A link to a program's own driver: a function that reads, or a binary file object."""

import contextlib
import io
import os
import select
import stat
import time
from collections.abc import Callable
from typing import Protocol, TypeAlias

from firmware_bridge._errors import LinkClosed, OptionError, SourceError
from firmware_bridge._links.base import CHUNK, TICK, Link, RequestSize

_MOST_ASKED = 1 << 16


class BinaryFile(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


SourceLike: TypeAlias = str | os.PathLike[str] | BinaryFile | Callable[[int], bytes]


class DriverLink(Link):
    """Only the reader thread calls the driver. Whoever opened the driver must close it."""

    closing_time = 2 * TICK

    def __init__(self, driver: BinaryFile | Callable[[int], bytes]) -> None:
        self._request = RequestSize(_MOST_ASKED)
        self._waits_on: int | None = None
        self._is_file = hasattr(driver, "read")
        read: object = getattr(driver, "read", driver)
        if isinstance(driver, io.TextIOBase):
            raise OptionError("the source is a text file object: open it in binary mode")
        if not callable(read):
            raise OptionError(
                "the source must be a path, a binary file object, or a function read(size) that "
                f"returns bytes; got {type(driver).__name__}"
            )
        self._read: Callable[[int], object] = read
        name = getattr(driver, "name" if self._is_file else "__qualname__", None)
        self.description = name if isinstance(name, str) else type(driver).__qualname__
        descriptor, kind = _descriptor_of(driver)
        is_pipe = stat.S_ISFIFO(kind) or stat.S_ISSOCK(kind)
        self.live = not (stat.S_ISREG(kind) or isinstance(driver, io.BytesIO))
        self.endless = self.live and not is_pipe
        if is_pipe and isinstance(driver, io.BufferedReader):
            # Its `read` would wait for a full count, and hold a lock that its `close` needs.
            self._read = driver.read1
            self._waits_on = descriptor

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def read(self, limit: int = CHUNK) -> bytes:
        began = time.monotonic()
        try:
            chunk = self._call(min(limit, self._request.size) if self.endless else limit)
        except BaseException as error:
            failure = SourceError(f"{self.description} raised {type(error).__name__}: {error}")
            failure.from_driver = error if isinstance(error, Exception) else None
            raise failure from error
        if chunk is None:
            return b""
        if not chunk:
            raise LinkClosed("it has no more bytes")
        self._request.note(len(chunk), time.monotonic() - began)
        return chunk

    def _call(self, size: int) -> bytes | None:
        """Return None if there is nothing yet."""
        if self._waits_on is not None:
            poller = select.poll()
            poller.register(self._waits_on, select.POLLIN)
            if not poller.poll(1000 * TICK):
                return None
        given = self._read(size)
        if given is None and self._is_file:
            time.sleep(TICK)
            return None
        try:
            # This copies, since a driver may fill the same buffer again.
            return memoryview(given).tobytes()  # type: ignore[arg-type]
        except TypeError:
            raise TypeError(f"read() must return bytes, not {type(given).__name__}") from None


def _descriptor_of(driver: object) -> tuple[int | None, int]:
    """Return the descriptor of one of Python's own file objects, and the kind of its file.

    A driver of another class may hold a regular file, such as one in sysfs, and yet be live.
    """
    if isinstance(driver, io.IOBase):
        with contextlib.suppress(OSError, ValueError):
            descriptor = driver.fileno()
            return descriptor, os.fstat(descriptor).st_mode
    return None, 0
