"""C samples occur twice in a window.

Each of the C(n, 2) pairs of positions agrees on C samples with probability at most p^C.
"""

import math
from collections.abc import Iterator

from stream_lrs._checks.base import Check
from stream_lrs._checks.turns import Turn
from stream_lrs._measures.window import WindowStats
from stream_lrs.events import Alarm


class LongestRepeat(Check):
    name = "longest_repeat"
    cause = "a stuck stretch, a loop, or a buffer or packet sent twice"

    @property
    def cutoff(self) -> int:
        return self._cutoff(self.settings.window, self.settings.window_budget)

    def _cutoff(self, samples: int, budget: float) -> int:
        odds = math.comb(samples, 2) / self.share.of_window(budget)
        return math.ceil(math.log2(odds) / self.settings.claim)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        length = window.counts.exact.longest_repeat
        offsets = window.counts.exact.repeat_offsets
        cutoff = self._cutoff(window.samples, turn.budget)
        if length < cutoff or offsets is None:
            return
        first, second = (window.start + offset for offset in offsets)
        message = (
            f"the {length:,} samples (cutoff {cutoff:,}) at offset {first:,} "
            f"come again at offset {second:,}"
        )
        yield self.alarm(window.stop, length, cutoff, message)
