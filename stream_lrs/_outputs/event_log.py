"""The event log is JSON Lines, appended a whole record at a time, as docs/events.md describes."""

import json
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from stream_lrs._errors import InputError
from stream_lrs.events import Event, Interim, Notice, Start, Window

VERSION = 1
_LONGEST_LINE = 1 << 20


def record_of(fields: Mapping[str, Any], name: str) -> bytes:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    return json.dumps({"version": VERSION, "time": time, "name": name, **fields}).encode() + b"\n"


class EventLog:
    """This listener appends events to a file.

    Nothing is buffered, so a killed process loses nothing. A failed write is only reported.
    """

    def __init__(
        self, path: str, name: str, warn: Callable[[str], None], *, live: bool = True
    ) -> None:
        self._path = path
        self._name = name
        self._live = live
        self._warn = warn
        self._lost = 0
        try:
            self._open()
        except OSError as error:
            raise InputError(f"cannot open the event log {path}: {error.strerror}") from None

    def __call__(self, event: Event) -> None:
        if isinstance(event, Interim):
            return
        try:
            self._follow_rotation()
            if self._lost:
                self._append(Notice(event.offset, f"{self._lost:,} events could not be logged"))
                self._warn(f"the event log works again; {self._lost:,} events are missing from it")
                self._lost = 0
            self._append(event)
        except OSError as error:
            if not self._lost:
                self._warn(f"cannot write the event log {self._path}: {error.strerror}; testing on")
            self._lost += 1

    def _open(self) -> None:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o644)
        self._file = os.fstat(self._descriptor)
        size = self._file.st_size
        self._line_is_open = size > 0 and os.pread(self._descriptor, 1, size - 1) != b"\n"

    def _follow_rotation(self) -> None:
        try:
            if os.path.samestat(os.stat(self._path), self._file):
                return
        except FileNotFoundError:
            pass
        rotated = self._descriptor
        self._open()
        os.close(rotated)

    def _append(self, event: Event) -> None:
        fields = event.to_dict()
        if isinstance(event, Start) and not self._live:
            fields["live"] = False
        pending = record_of(fields, self._name)
        if self._line_is_open:
            # A record that a crash or a full disk cut short must not swallow the next one.
            pending = b"\n" + pending
        while pending:
            written = os.write(self._descriptor, pending)
            self._line_is_open = not pending[:written].endswith(b"\n")
            pending = pending[written:]
        if not isinstance(event, Window) and stat.S_ISREG(self._file.st_mode):
            os.fsync(self._descriptor)


def read_log(path: str, warn: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    """Yield the records of a log, or of `monitor --json`, skipping lines that were cut short."""
    damaged = []
    try:
        with open(path, "rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 1):
                if not line.strip():
                    continue
                try:
                    record = json.loads(line)
                except (ValueError, RecursionError):
                    record = None
                if not (isinstance(record, dict) and "event" in record):
                    damaged.append(number)
                elif record.get("version", VERSION) != VERSION:
                    raise InputError(
                        f"{path}, line {number}: log version {record['version']!r} is not one that "
                        f"this release reads ({VERSION}); upgrade stream-lrs"
                    )
                else:
                    yield record
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if damaged:
        warn(f"{path}: skipped {len(damaged):,} damaged lines, the first being line {damaged[0]}")
