"""C samples occur twice in a window.

Each of the C(n, 2) pairs of positions agrees on C samples with probability at most p^C.
"""

import math

from stream_lrs._health.checks.base import Check
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Alarm


class LongestRepeat(Check):
    name = "longest_repeat"
    cause = "a stuck stretch, a loop, or a buffer or packet sent twice"
    needs_counts = True

    @property
    def cutoff(self) -> int:
        return self._cutoff(self.settings.window, self.settings.step)

    def _cutoff(self, samples: int, new_samples: int) -> int:
        odds = math.comb(samples, 2) / self.share.of_window(new_samples)
        return math.ceil(math.log2(odds) / self.settings.claim)

    def examine(self, window: WindowStats) -> Alarm | None:
        length, offsets = window.exact.longest_repeat, window.exact.repeat_offsets
        cutoff = self._cutoff(window.samples, window.new_samples)
        if length < cutoff or offsets is None:
            return None
        first, second = (window.start + offset for offset in offsets)
        message = (
            f"the {length:,} samples (cutoff {cutoff:,}) at offset {first:,} "
            f"come again at offset {second:,}"
        )
        return self.alarm(window.stop, length, cutoff, message)
