"""Reading a capture from a live source, for someone who is waiting."""

import math
import signal
from typing import NamedTuple

from stream_lrs._outputs.progress import Progress
from stream_lrs._service.pace import Rate


class Patience(NamedTuple):
    """For a source with no end: the samples to take, and how many will do after so long."""

    samples: int
    seconds: float
    fewest: int


class LiveReading:
    """A firmware_bridge watcher. Ctrl-C ends the reading, and a second one the command."""

    def __init__(self, wanted: int | None = None, patience: Patience | None = None) -> None:
        self.began = self.satisfied = False
        self.progress, self.rate = Progress("reading"), Rate()
        self._wanted, self._patience = wanted, None if wanted else patience

    def begin(self) -> None:
        def stop(*_: object) -> None:
            self.satisfied = True
            self.end()

        self.began = True
        self.progress.line = "waiting for samples"
        self._usual = signal.signal(signal.SIGINT, stop)

    def end(self) -> None:
        if self.began:
            signal.signal(signal.SIGINT, self._usual)

    def add(self, samples: bytes, offset: int, bits: int | None) -> None:
        self.rate.note(len(samples))
        done, total, rate = offset + len(samples), self._wanted, self.rate.value
        if patience := self._patience:
            self.satisfied |= self.rate.seconds >= patience.seconds and done >= patience.fewest
            in_time = done + (rate or math.inf) * (patience.seconds - self.rate.seconds)
            total = round(min(patience.samples, max(patience.fewest, in_time)))
        self.progress.update("reading (Ctrl-C gives the result so far)", done, total)
