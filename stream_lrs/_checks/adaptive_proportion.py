"""SP 800-90B 4.4.2: how often the first sample of a block occurs in it.

Each later sample matches with probability at most p, so the count is at most 1 + Binomial(W - 1, p)
in distribution. The standard's formula takes W trials, and so can be one too low. A block spends
the share of all its samples.
"""

import math
from collections.abc import Iterable, Iterator

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.continuous import ProportionCounter
from stream_lrs._settings import Settings


def cutoff_for(block: int, claim: float, probability: float) -> int | None:
    """Return the count that fires, or None if even a constant block is too likely.

    Capping the cutoff at the block instead would break the budget, and the repetition count test
    covers that case.
    """
    theta = 2.0**-claim
    trials = block - 1
    tail = 0.0
    for matches in range(trials, -1, -1):
        tail += math.exp(
            math.lgamma(trials + 1)
            - math.lgamma(matches + 1)
            - math.lgamma(trials - matches + 1)
            + matches * math.log(theta)
            + (trials - matches) * math.log1p(-theta)
        )
        if tail > probability:
            break
    return None if matches == trials else matches + 2


class AdaptiveProportion(Check):
    name = "adaptive_proportion"
    cause = "one value has become far too common: strong bias, or a dying source"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self.block = 1024 if settings.bits == 1 else 512
        self.turn = self.block
        self._cutoff = cutoff_for(self.block, settings.claim, share.of_window(self.block))
        self._start_counting()

    @property
    def cutoff(self) -> int | None:
        return self._cutoff

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, _, first, last = tape.span(start, stop)
        count = self._cutoff
        if count is None or (index := self._counter.scan(packed, first, last)) < 0:
            return
        message = f"one value came {count:,} times in {self.block:,} samples (cutoff {count:,})"
        yield self.alarm(tape.origin + index + 1, count, count, message)
        yield self.probation(tape.origin + index + 1, self.block)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why in (Reset.GAP_IN_ALARM, Reset.RETEST):
            self._start_counting()
        return ()

    def _start_counting(self) -> None:
        if self._cutoff is not None:
            self._counter = ProportionCounter(self.settings.bits, self.block, self._cutoff)
