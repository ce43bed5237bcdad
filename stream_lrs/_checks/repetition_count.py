"""SP 800-90B 4.4.1: a run of equal samples.

Each repeat has probability at most p, so a run of C ends at a given sample with probability at
most p^(C - 1).
"""

import math
from collections.abc import Iterable, Iterator

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.continuous import RepetitionCounter
from stream_lrs._settings import Settings

AFTER_OPENING = (
    "the source is stuck; or it sends filler each time that it is opened, which --discard skips"
)


def cutoff_for(claim: float, probability: float) -> int:
    return 1 + math.ceil(-math.log2(probability) / claim)


class RepetitionCount(Check):
    name = "repetition_count"
    cause = "the source is stuck, or sends filler"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self._cutoff = cutoff_for(settings.claim, share.per_sample)
        self._counter = RepetitionCounter(settings.bits, self._cutoff)
        self._last_gap = 0

    @property
    def cutoff(self) -> int:
        return self._cutoff

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, _, first, last = tape.span(start, stop)
        if (index := self._counter.scan(packed, first, last)) < 0:
            return
        run = self._cutoff
        message = f"a run of equal samples reached {run:,} (cutoff {run:,})"
        offset = tape.origin + index + 1
        cause = AFTER_OPENING if offset - run <= self._last_gap else None
        yield self.alarm(offset, run, run, message, cause)
        yield self.probation(offset, run)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why in (Reset.GAP, Reset.GAP_IN_ALARM):
            self._last_gap = offset
        if why in (Reset.GAP_IN_ALARM, Reset.RETEST):
            self._counter = RepetitionCounter(self.settings.bits, self._cutoff)
        return ()
