"""`--state-file`: keeps the starts and a latched failure on disk, through any crash.

FILE is only ever replaced whole. New starts are appended to FILE.journal, which is much less to
write. FILE.lock keeps out a second monitor, and its length tells of a latch that was not saved.
"""

import contextlib
import fcntl
import io
import os
import stat
import threading
from collections.abc import Iterable, Iterator, Sequence

from stream_lrs._checks.fingerprints import RememberedStart
from stream_lrs._core.decision import Memory
from stream_lrs._errors import SettingError, StateFileError
from stream_lrs._settings import DEFAULT_WINDOW
from stream_lrs._state_format import (
    DAMAGE,
    VERSION,
    LaterVersionError,
    decode,
    encode_file,
    encode_line,
)

MAX_BYTES = 1 << 20
"""Neither the file nor its journal is ever longer than this."""

_ALL_SAVED = b"ok\n"
# Cutting a file short needs no space, and no crash leaves the lock file with this length.
_UNSAVED_LATCH_BYTES = 1
_UNSAVED_LATCH = "a failure was latched when the state file could not be written"


class StateFile:
    """It locks the file and reads it, or creates it. Its attributes say what is on disk."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
            raise SettingError(f"state_file must be the path of a file, got {path!r}")
        self._name = os.fspath(path)
        self._path = os.path.realpath(path)
        self._journal = f"{self._path}.journal"
        self.starts: Sequence[RememberedStart] = ()
        self.failure: str | None = None
        self.probation = 0
        self._journal_bytes = 0
        self._last_checksum = ""
        self._process = os.getpid()
        # Another thread may close the file in the middle of a save.
        self._writing = threading.Lock()
        for each, name in ((self._path, self._name), (self._journal, self._journal)):
            if os.path.lexists(each) and not os.path.isfile(each):
                raise StateFileError(f"the state file {name} is not a regular file")
        with self._explained("open"):
            self._lock = self._open(f"{self._path}.lock", os.O_CREAT)
        try:
            self._take_lock()
            if os.path.exists(self._path):
                self._resume()
            else:
                self._create()
        except BaseException:
            self._unlock()
            raise

    def save(self, starts: Iterable[RememberedStart], failure: str | None, probation: int) -> None:
        """Put these on disk. If that fails the run is over, so the lock is given up."""
        memory = Memory(tuple(starts), failure, probation)
        with self._writing, self._explained("write"):
            if self._lock.closed:
                raise StateFileError(f"cannot write the state file {self._name}: it is closed")
            try:
                self._write(memory)
            except OSError:
                if failure is not None and self.failure is None:
                    self._mark_unsaved_latch()
                self._unlock()
                raise

    def close(self) -> None:
        """Fold the journal in, and give up the lock. A forked child leaves both to its parent."""
        if os.getpid() != self._process:
            self._unlock()
            return
        with self._writing:
            if self._journal_bytes and not self._lock.closed:
                # If this fails, the journal still holds every start.
                with contextlib.suppress(OSError, MemoryError):
                    self._replace(Memory(tuple(self.starts), self.failure, self.probation))
            self._unlock()

    def _create(self) -> None:
        with self._explained("write"):
            # What a deleted file has left behind goes first, so that no crash can hand it on.
            _remove(self._journal)
            self._mark_all_saved()
            self._sync_folder()
            self._replace(Memory())

    def _resume(self) -> None:
        memory = self._load()
        with self._explained("write"):
            unsaved_latch = os.fstat(self._lock.fileno()).st_size == _UNSAVED_LATCH_BYTES
            if unsaved_latch and memory.failure is None:
                # The probation is lost with the latch, and a default window is always time enough.
                memory = memory._replace(failure=_UNSAVED_LATCH, probation=DEFAULT_WINDOW)
            # It is saved even if nothing is new, so that one which cannot be written shows at once.
            self._replace(memory)
            self._mark_all_saved()

    def _load(self) -> Memory:
        with self._explained("read"):
            file = _read(self._path)
            journal = _read(self._journal) if os.path.exists(self._journal) else b""
        try:
            if len(journal) <= MAX_BYTES:
                return decode(file, journal)
        except LaterVersionError as error:
            raise StateFileError(
                f"the state file {self._name} is of version {error!s:.20}, and "
                f"this release reads up to {VERSION}: upgrade stream-lrs"
            ) from None
        except DAMAGE:
            pass
        culprit = f"{self._name} or its journal" if journal else self._name
        raise StateFileError(
            f"the state file {culprit} is damaged, or is none: restore it, or delete "
            f"{self._name} to forget the earlier starts and any failure"
        )

    def _write(self, memory: Memory) -> None:
        line, checksum = encode_line(self.starts, memory.starts, self._last_checksum)
        only_starts = (memory.failure, memory.probation) == (self.failure, self.probation)
        if not (only_starts and self._can_append(len(line))):
            self._replace(memory)
            return
        if self._journal_bytes:
            self._write_synced(self._journal, os.O_APPEND, line)
        else:
            self._write_synced(self._journal, os.O_CREAT | os.O_EXCL, line)
            self._sync_folder()
        self._journal_bytes += len(line)
        self._last_checksum = checksum
        self.starts = memory.starts

    def _can_append(self, size: int) -> bool:
        """Say whether the journal has room, and neither it nor the file has been taken away."""
        on_disk = os.path.getsize(self._journal) if os.path.exists(self._journal) else 0
        in_place = on_disk == self._journal_bytes and os.path.exists(self._path)
        return in_place and on_disk + size <= MAX_BYTES

    def _replace(self, memory: Memory) -> None:
        data, checksum = encode_file(memory)
        draft = f"{self._path}.new"
        _remove(draft)
        try:
            self._write_synced(draft, os.O_CREAT | os.O_EXCL, data)
            os.replace(draft, self._path)
        except OSError:
            with contextlib.suppress(OSError):
                os.unlink(draft)
            raise
        # The new file must be safe before the journal goes.
        self._sync_folder()
        _remove(self._journal)
        self._journal_bytes = 0
        self._last_checksum = checksum
        self.starts = memory.starts
        self.failure = memory.failure
        self.probation = memory.probation

    def _mark_all_saved(self) -> None:
        os.pwrite(self._lock.fileno(), _ALL_SAVED, 0)
        os.fsync(self._lock.fileno())

    def _mark_unsaved_latch(self) -> None:
        # The error of the save is the one to report.
        with contextlib.suppress(OSError):
            os.ftruncate(self._lock.fileno(), _UNSAVED_LATCH_BYTES)
            os.fsync(self._lock.fileno())

    def _write_synced(self, path: str, flags: int, data: bytes) -> None:
        with io.BufferedWriter(self._open(path, flags)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def _sync_folder(self) -> None:
        folder = os.open(os.path.dirname(self._path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _open(self, path: str, flags: int) -> io.FileIO:
        file = io.FileIO(os.open(path, flags | os.O_RDWR | os.O_NOFOLLOW, 0o600), "r+")
        # A run by root must not take the file from the service's user.
        with contextlib.suppress(OSError):
            os.fchmod(file.fileno(), stat.S_IRUSR | stat.S_IWUSR)
            owner = os.stat(self._path)
            os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
        return file

    def _take_lock(self) -> None:
        with self._explained("lock"):
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateFileError(
                    f"another monitor is using the state file {self._name}: give each its own"
                ) from None

    def _unlock(self) -> None:
        with contextlib.suppress(OSError):
            self._lock.close()

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"cannot {verb} the state file {self._name}: {error.strerror}"
            raise StateFileError(message) from None


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(MAX_BYTES + 1)


def _remove(path: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
