"""Says on standard error how a long run is going. A short run shows nothing."""

import contextlib
import sys
import threading
import time
from typing import Self

from stream_lrs._outputs.terminal import is_terminal, tell

_TERMINAL_SECONDS = 0.5
_LOG_SECONDS = 10.0


class Progress:
    """Its own thread draws, so the clock moves even while a kernel runs."""

    def __init__(self, task: str) -> None:
        self.line = task
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def update(self, task: str, done: int, total: int | None) -> None:
        self.line = f"{task}: {done / total:.0%}" if total else f"{task}: {done:,} samples"

    def _draw(self) -> None:
        began, terminal, drawn = time.monotonic(), is_terminal(sys.stderr), False
        with contextlib.suppress(OSError):
            while not self._done.wait(_TERMINAL_SECONDS if terminal else _LOG_SECONDS):
                line = f"{self.line} ({time.monotonic() - began:.0f} s)"
                if terminal:
                    print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
                    drawn = True
                else:
                    tell(line)
            if drawn:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
