"""SP 800-90B 4.4.1: a run of equal samples.

Each repeat has probability at most p, so a run of C ends at a given sample with probability at
most p^(C - 1).
"""

import math

from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks.base import Check
from stream_lrs._kernels.health.continuous import RepetitionCounter
from stream_lrs.events import Alarm

AFTER_OPENING = (
    "the source is stuck; or it sends filler each time that it is opened, which --discard skips"
)


def cutoff_for(claim: float, probability: float) -> int:
    return 1 + math.ceil(-math.log2(probability) / claim)


class RepetitionCount(Check):
    name = "repetition_count"
    cause = "the source is stuck, or sends filler"

    def prepare(self) -> None:
        self.start_over()

    def start_over(self) -> None:
        self._counter = RepetitionCounter(self.settings.bits, self.cutoff)

    @property
    def cutoff(self) -> int:
        return cutoff_for(self.settings.claim, self.share.per_sample)

    def scan(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        packed, _, first, last = tape.span(start, stop)
        if (index := self._counter.scan(packed, first, last)) < 0:
            return None
        run = self.cutoff
        message = f"a run of equal samples reached {run:,} (cutoff {run:,})"
        offset = tape.origin + index + 1
        cause = AFTER_OPENING if offset - run <= self.opened_at else None
        return self.alarm(offset, run, run, message, cause)
