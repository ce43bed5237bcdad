"""Reading a capture from a live source, for someone who is waiting."""

import math
import signal
from typing import NamedTuple

from stream_lrs._outputs.progress import Progress
from stream_lrs._service.pace import Rate


class ReadingLimits(NamedTuple):
    """The limits on reading an endless source: take `samples`, or `fewest` after `seconds`."""

    samples: int
    seconds: float
    fewest: int


class LiveReading:
    """A firmware_bridge watcher. Ctrl-C ends the reading, and a second one the command."""

    def __init__(self, wanted: int | None = None, limits: ReadingLimits | None = None) -> None:
        self.began = False
        self.satisfied = False
        self.progress = Progress("reading")
        self.rate = Rate()
        self._wanted = wanted
        self._limits = None if wanted else limits

    def begin(self) -> None:
        def stop(*_: object) -> None:
            self.satisfied = True
            self.end()

        self.began = True
        self.progress.line = "waiting for samples"
        self._previous_handler = signal.signal(signal.SIGINT, stop)

    def end(self) -> None:
        if self.began:
            signal.signal(signal.SIGINT, self._previous_handler)

    def add(self, samples: bytes, offset: int, bits: int | None) -> None:
        self.rate.note(len(samples))
        done = offset + len(samples)
        total = self._wanted
        rate = self.rate.value
        if limits := self._limits:
            if self.rate.seconds >= limits.seconds and done >= limits.fewest:
                self.satisfied = True
            in_time = done + (rate or math.inf) * (limits.seconds - self.rate.seconds)
            total = round(min(limits.samples, max(limits.fewest, in_time)))
        self.progress.update("reading (Ctrl-C gives the result so far)", done, total)
