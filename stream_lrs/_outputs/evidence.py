"""This saves the input behind an alarm, for `--save-alarms`."""

import os
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from stream_lrs._core import link
from stream_lrs._errors import InputError
from stream_lrs._validation import checked_integer
from stream_lrs.events import Alarm, Event, Recovered

MAX_FILES = 10_000
SAVED_NAMES = "alarm-*.bin"
_MOST_WAITING_BYTES = 32 << 20


class EvidenceFolder:
    """It saves one file for each fault, and calls `saved` with that file's path.

    Once it is full it keeps the earliest files. Those of past runs count towards the limit.
    """

    def __init__(
        self,
        folder: str,
        limit: int,
        warn: Callable[[str], None],
        saved: Callable[[str], None] = lambda path: None,
    ) -> None:
        self._folder = Path(folder)
        self._limit = checked_integer("--save-limit", limit, 1, MAX_FILES)
        self._captured: dict[int, bytes] = {}
        self._warn = warn
        self._saved = saved
        self._fault_is_saved = False
        self._told_full = False
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"cannot save alarms in {folder}: {error.strerror}") from None

    def capture(self, event: Event, input_behind: Callable[[Alarm], bytes]) -> None:
        """Copy the input behind a fault's first alarm to memory, and write nothing.

        This runs on the worker's thread, while the input is still there.
        """
        if isinstance(event, Recovered) or getattr(event, "trigger", None) == "on_demand":
            self._fault_is_saved = False
        elif isinstance(event, Alarm) and event.test not in link.NAMES and not self._fault_is_saved:
            self._fault_is_saved = True
            if sum(map(len, list(self._captured.values()))) >= _MOST_WAITING_BYTES:
                self._warn(f"{self._folder} is too slow: the window of this alarm is not saved")
            elif window := input_behind(event):
                self._captured[event.offset] = window
            else:
                self._warn("the input behind a fault is not saved, since it could give keys away")

    def __call__(self, event: Event) -> None:
        window = self._captured.pop(event.offset, None)
        if window is not None:
            try:
                self._save(event.offset, window)
            except OSError as error:
                self._warn(f"cannot save the window in {self._folder}: {error.strerror}")

    def _save(self, offset: int, window: bytes) -> None:
        saved = [each for each in self._folder.glob(SAVED_NAMES) if each.stat().st_size > 0]
        full = len(saved) >= self._limit
        if full and not self._told_full:
            self._warn(f"{self._folder} holds {self._limit} windows; remove some to save more")
        self._told_full = full
        if full:
            return
        path = self._folder / f"alarm-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}-{offset}.bin"
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with open(descriptor, "wb") as file:
                file.write(window)
        except OSError:
            path.unlink()
            raise
        self._saved(str(path))
