"""A link to a program's own driver: a function that reads, or a binary file object."""

import contextlib
import inspect
import io
import os
import select
import socket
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
        self._read = _read_function_of(driver)
        self._request = RequestSize(_MOST_ASKED)
        self._is_file_object = hasattr(driver, "read")
        name = getattr(driver, "name" if self._is_file_object else "__qualname__", None)
        self.description = name if isinstance(name, str) else type(driver).__qualname__
        descriptor, kind = _descriptor_of(driver)
        is_pipe = stat.S_ISFIFO(kind) or stat.S_ISSOCK(kind)
        self.live = not (_can_seek(driver) and (descriptor is None or stat.S_ISREG(kind)))
        self.endless = self.live and not is_pipe
        self._waits_on: int | None = None
        raw = driver.raw if isinstance(driver, io.BufferedReader) else driver
        # Another class may have to ask its board before the descriptor has anything to read.
        if self.live and descriptor is not None and type(raw) in (io.FileIO, socket.SocketIO):
            self._waits_on = descriptor
            if isinstance(driver, io.BufferedReader):
                # Its `read` would wait for a full count, and hold a lock that its `close` needs.
                # A device such as /dev/hwrng always polls as ready, so its buffer is passed by.
                self._read = driver.read1 if is_pipe or driver.isatty() else driver.raw.read

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def read(self, limit: int = CHUNK) -> bytes:
        began = time.monotonic()
        gives_at_once = not self.live or (self._waits_on is not None and not self.endless)
        try:
            chunk = self._call(limit if gives_at_once else min(limit, self._request.size))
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
        # A read that was left waiting would take the owner's next bytes, after we have closed.
        if self._waits_on is not None:
            poller = select.poll()
            poller.register(self._waits_on, select.POLLIN)
            if not poller.poll(1000 * TICK):
                return None
        given = self._read(size)
        if given is None and self._is_file_object:
            time.sleep(TICK)
            return None
        try:
            # This copies, since a driver may fill the same buffer again.
            return memoryview(given).tobytes()  # type: ignore[arg-type]
        except TypeError:
            raise TypeError(f"read() must return bytes, not {type(given).__name__}") from None


def _read_function_of(driver: object) -> Callable[[int], object]:
    if isinstance(driver, io.TextIOBase):
        raise OptionError("the source is a text file object: open it in binary mode")
    read = getattr(driver, "read", driver)
    if not callable(read):
        raise OptionError(
            "the source must be a path, a binary file object, or a function read(size) that "
            f"returns bytes; got {type(driver).__name__}"
        )
    if inspect.iscoroutinefunction(read) or inspect.iscoroutinefunction(type(read).__call__):
        raise OptionError(
            "the source is read on a thread of its own, so it cannot be `async def`: give a plain "
            "function, such as one that waits for asyncio.run_coroutine_threadsafe"
        )
    function: Callable[[int], object] = read
    return function


def _can_seek(driver: object) -> bool:
    """Stored data can seek. A driver cannot, even if it holds a regular file, as one in sysfs."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        return driver.seekable() is True  # type: ignore[attr-defined]
    return False


def _descriptor_of(driver: object) -> tuple[int | None, int]:
    """Return its descriptor, if it has one, and the kind of that file."""
    with contextlib.suppress(AttributeError, OSError, TypeError, ValueError):
        descriptor = driver.fileno()  # type: ignore[attr-defined]
        return descriptor, os.fstat(descriptor).st_mode
    return None, 0
