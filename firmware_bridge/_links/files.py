"""Links that are read through a plain descriptor: files, pipes, FIFOs and /dev/hwrng."""

import contextlib
import errno
import fcntl
import os
import stat
import time
from pathlib import Path

from firmware_bridge._errors import GeneratorChanged, LinkClosed, LinkFailed, SourceError
from firmware_bridge._links.base import CHUNK, TICK, Link, RequestSize, cannot_open, gather
from firmware_bridge._links.gather import Gatherer

HWRNG_SYSFS = Path("/sys/class/misc/hw_random")
_HWRNG_DEVICE = os.makedev(10, 183)
_PIPE_BACKLOG = 16384
_KERNEL_CREDITS_IT = (
    "the kernel itself also takes entropy from {}, and goes on trusting it after an alarm; "
    "service.md in the manual says how to stop that"
)


def current_hwrng() -> str | None:
    """Return the name of the driver behind /dev/hwrng, if there is one."""
    name = _hwrng_attribute("rng_current")
    return None if name in ("", "none") else name


def _hwrng_attribute(name: str) -> str:
    try:
        return (HWRNG_SYSFS / name).read_text(errors="replace").strip()
    except OSError:
        return ""


class _DescriptorLink(Link):
    """Reads a path, or standard input if the path is None."""

    def __init__(self, path: str | None) -> None:
        self.description = path or "standard input"
        self._path = path
        self._fd = -1

    def _open_descriptor(self) -> int:
        try:
            if self._path is None:
                return os.dup(0)
            return os.open(self._path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            raise cannot_open(self.description, error) from error

    def close(self) -> None:
        fd = self._fd
        self._fd = -1
        if fd >= 0:
            with contextlib.suppress(OSError):
                os.close(fd)


class FileLink(_DescriptorLink):
    live = False

    def open(self) -> None:
        self._fd = self._open_descriptor()
        status = os.fstat(self._fd)
        if stat.S_ISREG(status.st_mode) and status.st_size:
            self.size = max(0, status.st_size - os.lseek(self._fd, 0, os.SEEK_CUR))

    def read(self, limit: int = CHUNK) -> bytes:
        try:
            chunk = os.read(self._fd, limit)
        except OSError as error:
            raise LinkFailed(f"read failed: {error.strerror}") from error
        if not chunk:
            raise LinkClosed("end of file")
        return chunk


class PipeLink(_DescriptorLink):
    def open(self) -> None:
        # The old descriptor goes last: a FIFO that has no reader kills a writer and loses its data.
        fd = self._open_descriptor()
        self.close()
        self._fd = fd
        self.gatherer = Gatherer(fd, _PIPE_BACKLOG)
        with contextlib.suppress(OSError, AttributeError):
            fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, CHUNK)

    def read(self, limit: int = CHUNK) -> bytes:
        return gather(self.gatherer, limit, "the writer closed it")


class FifoLink(PipeLink):
    reopens = True
    paced = False

    def open(self) -> None:
        super().open()
        self._had_writer = False
        if not stat.S_ISFIFO(os.fstat(self._fd).st_mode):
            self.close()
            raise SourceError(f"{self.description} is no longer a FIFO")

    def read(self, limit: int = CHUNK) -> bytes:
        chunk = super().read(limit) or self._look_for_writer(limit)
        if chunk:
            self._had_writer = True
        return chunk

    def _look_for_writer(self, limit: int) -> bytes:
        """Catch what poll() misses: a writer that left before we opened, and a FIFO made anew."""
        try:
            chunk = os.read(self._fd, limit)
        except BlockingIOError:
            return b""
        if not chunk and self._had_writer:
            raise LinkClosed("the writer closed it")
        if not chunk and self._replaced():
            raise LinkClosed("it was removed")
        return chunk

    def _replaced(self) -> bool:
        try:
            return not os.path.samestat(os.stat(self.description), os.fstat(self._fd))
        except OSError:
            return True

    def drop(self) -> None:
        """Stay open, so that the next writer finds a reader."""


class DeviceLink(_DescriptorLink):
    """Reads a device such as /dev/hwrng, where poll() is useless and a read blocks until full."""

    closing_time = 2 * TICK

    def __init__(self, path: str | None) -> None:
        super().__init__(path)
        self._name = self.description
        self._has_delivered = False
        self._driver: str | None = None

    def open(self) -> None:
        self._fd = self._open_descriptor()
        if self._path is not None:
            os.set_blocking(self._fd, True)
        device = os.fstat(self._fd).st_rdev
        self.endless = device != os.stat(os.devnull).st_rdev
        self.reopens = self.endless and self._path is not None
        self._request = RequestSize(CHUNK)
        self._is_hwrng = device == _HWRNG_DEVICE
        if self._is_hwrng and self._driver is None and (driver := current_hwrng()):
            self._take_driver(driver)

    def read(self, limit: int = CHUNK) -> bytes:
        began = time.monotonic()
        try:
            chunk = os.read(self._fd, min(self._request.size, limit))
        except BlockingIOError:
            time.sleep(TICK)
            return b""
        except OSError as error:
            raise self._failure(error) from error
        if not chunk:
            raise LinkClosed("end of file")
        # This comes after the read, so that no byte of another generator is handed over.
        if self._is_hwrng:
            self._check_driver()
        self._has_delivered = True
        self._request.note(len(chunk), time.monotonic() - began)
        return chunk

    def _take_driver(self, driver: str) -> None:
        self._driver = driver
        self.board = driver
        self.description = f"{self._name} ({driver})"
        if _hwrng_attribute("rng_quality") not in ("", "0"):
            self.news += (_KERNEL_CREDITS_IT.format(driver),)

    def _check_driver(self) -> None:
        """Fail if the kernel has swapped the generator, which it does without any error."""
        previous = self._driver
        driver = current_hwrng()
        if driver is None or driver == previous:
            return
        self._take_driver(driver)
        if previous is not None:
            raise GeneratorChanged(f"the kernel's generator changed from {previous} to {driver}")

    def _failure(self, error: OSError) -> Exception:
        cause = f"read failed: {error.strerror}"
        if error.errno == errno.ENODEV:
            cause = "no generator is behind it; `stream-lrs devices` lists what is there"
        if self._has_delivered:
            return LinkFailed(cause)
        return SourceError(f"{self.description}: {cause}")
