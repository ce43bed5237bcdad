"""`--state-file`: the starts and a latched failure, on disk. docs/boots.md has the format."""

import base64
import contextlib
import fcntl
import hashlib
import io
import json
import os
import stat
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from stream_lrs._checks.fingerprints import (
    DIGEST_BYTES,
    MOST_PRINTS,
    MOST_STARTS,
    Fingerprint,
    RememberedStart,
)
from stream_lrs._errors import SettingError, StateFileError

VERSION = 1
MAX_BYTES = 1 << 20

_KIND = "stream-lrs state"
_PRINT = struct.Struct(f"<HQ{DIGEST_BYTES}s")


class StateFile:
    """It locks the file and reads it, or creates it. Each `save` replaces it whole."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
            raise SettingError(f"state_file must be the path of a file, got {path!r}")
        self._name = os.fspath(path)
        self._path = os.path.realpath(path)
        self.starts: Sequence[RememberedStart] = []
        self.failure: str | None = None
        self.probation = 0
        self._encoded: dict[RememberedStart, list[Any]] = {}
        if os.path.lexists(self._path) and not os.path.isfile(self._path):
            raise StateFileError(f"the state file {self._name} is not a regular file")
        with self._explained("open"):
            self._lock = self._open(f"{self._path}.lock", os.O_CREAT)
        try:
            self._take_lock()
            if os.path.exists(self._path):
                self._load()
            # An old file is saved again too, so that one which cannot be written shows at once.
            self.save(self.starts, self.failure, self.probation)
        except BaseException:
            self.close()
            raise

    def save(self, starts: Iterable[RememberedStart], failure: str | None, probation: int) -> None:
        """Replace the file. If that fails the run is over, so the lock is given up."""
        try:
            self._write(starts, failure)
        except StateFileError:
            self.close()
            raise

    def _write(self, starts: Iterable[RememberedStart], failure: str | None) -> None:
        self._encoded = {each: self._encoded.get(each) or _encode(each) for each in starts}
        state = {"failure": failure, "starts": list(self._encoded.values())}
        record = {"kind": _KIND, "version": VERSION, "sha256": _checksum(state), **state}
        draft = f"{self._path}.new"
        with self._explained("write"):
            with contextlib.suppress(FileNotFoundError):
                os.unlink(draft)
            try:
                with io.BufferedWriter(self._open(draft, os.O_CREAT | os.O_EXCL)) as file:
                    file.write(json.dumps(record).encode() + b"\n")
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(draft, self._path)
            except OSError:
                with contextlib.suppress(OSError):
                    os.unlink(draft)
                raise
            folder = os.open(os.path.dirname(self._path), os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        """Give up the lock. In a forked child, this leaves the parent its own."""
        self._lock.close()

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

    def _load(self) -> None:
        with self._explained("read"), open(self._path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        try:
            record = json.loads(raw)
            if record["kind"] == _KIND and record["version"] > VERSION:
                raise StateFileError(
                    f"the state file {self._name} is of version {record['version']!r:.20}, and "
                    f"this release reads up to {VERSION}: upgrade stream-lrs"
                )
            state = {name: record[name] for name in ("failure", "starts")}
            ours = record["kind"] == _KIND and record["version"] == VERSION
            whole = ours and record["sha256"] == _checksum(state)
            self.starts = [_decode(each) for each in state["starts"]]
            self.failure = state["failure"]
        except StateFileError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError, struct.error):
            whole = False
        if not (whole and len(self.starts) <= MOST_STARTS and isinstance(self.failure, str | None)):
            raise StateFileError(
                f"the state file {self._name} is damaged, or is none: restore it, or delete it to "
                "forget the earlier starts and any failure"
            )

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"cannot {verb} the state file {self._name}: {error.strerror}"
            raise StateFileError(message) from None


def _checksum(state: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(state, separators=(",", ":")).encode()).hexdigest()


def _encode(start: RememberedStart) -> list[Any]:
    prints = b"".join(_PRINT.pack(*each) for each in start.prints)
    return [start.bits, start.span, base64.b64encode(prints).decode()]


def _decode(entry: list[Any]) -> RememberedStart:
    bits, span, text = entry
    prints = tuple(Fingerprint(*each) for each in _PRINT.iter_unpack(base64.b64decode(text)))
    places = [each.place for each in prints]
    if not 1 <= len(prints) <= MOST_PRINTS or places != sorted(set(places)):
        raise ValueError
    return RememberedStart(int(bits), int(span), prints)
