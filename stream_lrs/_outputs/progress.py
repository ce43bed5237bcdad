"""This says on standard error how a long run is going. A short run shows nothing."""

import contextlib
import shutil
import sys
import threading
import time
from typing import Self

from stream_lrs._outputs.terminal import is_terminal, tell
from stream_lrs._service.pace import duration

_TERMINAL_SECONDS = 0.5
_LOG_SECONDS = 10.0


class Progress:
    """It draws a progress line on its own thread, so the clock moves even while a kernel runs."""

    def __init__(self, task: str) -> None:
        self.line = task
        self._done = threading.Event()
        self._task = ""
        self._first_time = 0.0
        self._first_done = 0
        self._latest = 0
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def update(self, task: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if task != self._task or done < self._latest:
            self._task = task
            self._first_time = now
            self._first_done = done
        self._latest = done
        seconds = now - self._first_time
        gained = done - self._first_done
        line = f"{task}: {min(1, done / total):.0%}" if total else f"{task}: {done:,} samples"
        if total and gained and seconds >= _TERMINAL_SECONDS:
            line += f", {duration(max(0, total - done) * seconds / gained)} left"
        self.line = line

    def tell(self, message: str) -> None:
        if is_terminal(sys.stderr):
            print("\x1b[K", end="", file=sys.stderr)
        tell(message)

    def _draw(self) -> None:
        began = time.monotonic()
        terminal = is_terminal(sys.stderr)
        drawn = False
        with contextlib.suppress(OSError):
            while not self._done.wait(_TERMINAL_SECONDS if terminal else _LOG_SECONDS):
                line = f"{self.line} ({time.monotonic() - began:.0f} s)"
                if terminal:
                    # The cursor goes back, so that a message overwrites the line whole.
                    line = line[: shutil.get_terminal_size().columns - 1]
                    print(f"{line}\x1b[K\r", end="", file=sys.stderr, flush=True)
                    drawn = True
                else:
                    tell(line)
            if drawn:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
