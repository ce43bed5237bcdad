"""A tuple of up to 16 bits, or 3 samples, is too common in a window.

The l tuples of length w fall into w classes that do not overlap, so Chernoff's bound holds with
l / w trials of probability p^w. The share is divided among the lengths and their k^w tuples.
"""

from collections.abc import Iterator

from stream_lrs._checks.base import Check
from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._checks.turns import Turn
from stream_lrs._measures.window import WindowStats
from stream_lrs.events import Alarm


class TupleFrequency(Check):
    name = "tuple_frequency"
    cause = "bias, a stuck bit, or each sample depending on the last few"

    @property
    def cutoff(self) -> tuple[float | None, ...]:
        return self.cutoffs(self.settings.window, self.settings.window_budget)

    def cutoffs(self, samples: int, budget: float) -> tuple[float | None, ...]:
        """Return the fractions that fire, for tuples of 1, 2, ... samples."""
        theta = self.settings.theta
        k = 1 << self.settings.bits
        longest = max(3, 16 // self.settings.bits)
        probability = self.share.of_window(budget)
        return tuple(
            chernoff_fraction((samples - w + 1) / w, theta**w, probability / (longest * k**w))
            for w in range(1, longest + 1)
        )

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        cutoffs = self.cutoffs(window.samples, turn.budget)
        most_common = window.counts.exact.most_common
        for w, (count, cutoff) in enumerate(zip(most_common, cutoffs, strict=False), 1):
            fraction = count / (window.samples - w + 1)
            if cutoff is not None and fraction >= cutoff:
                what = "one value" if w == 1 else f"one tuple of {w} samples"
                message = f"{what} makes up {fraction:.3%} of the window (cutoff {cutoff:.3%})"
                yield self.alarm(window.stop, fraction, cutoff, message)
                return
