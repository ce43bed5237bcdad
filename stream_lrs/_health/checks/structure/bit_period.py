"""One bit in every d is stuck or weak, for any d up to 256: frames, or interference in step.

Such a bit lifts the matches at every multiple of its period, which proposes a d. Each bit at one
position of d is then a guess with a chance of p, so Chernoff's bound holds for the window. The same
samples chose d, so the share is divided among all periods, their positions and the two values.
"""

import math

import numpy as np

from stream_lrs._health.budget import chernoff_fraction
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.structure.base import StructureCheck
from stream_lrs._health.predictors.forecast import MAX_LAG
from stream_lrs._health.settings import Settings
from stream_lrs._health.window import WindowStats
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health import lags

_PERIODS = np.arange(2, 257)
# The multiples of each period in turn, as indices of the lags, and where each period's begin.
_MULTIPLES = np.concatenate([np.arange(period - 1, MAX_LAG, period) for period in _PERIODS])
_COUNTS = MAX_LAG // _PERIODS
_FIRSTS = np.cumsum(_COUNTS) - _COUNTS
# A period is counted exactly only if the screen shows a bias of so many standard deviations.
_WORTH_COUNTING = 5
# In windows of these lengths, a quick count of some rows finds every period that the lags would.
_GLANCED_AT = range(1 << 18, (1 << 20) + 1)


class BitPeriod(StructureCheck):
    name = "bit_period"
    cause = "framing bits left in the data, or interference in step with the sampling clock"
    weight = 1 / 16

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return settings.uniform and settings.bits == 1

    def examine(self, window: WindowStats) -> Outcome | None:
        packed, _, first, last = window.span
        if (
            window.samples in _GLANCED_AT
            and lags.greatest_lean(packed, first, last) < _WORTH_COUNTING
        ):
            return None
        if len(equal := window.lag_fractions) < MAX_LAG:
            return None
        lift = np.add.reduceat((equal - equal.mean())[_MULTIPLES], _FIRSTS) / np.sqrt(_COUNTS)
        period = int(_PERIODS[lift.argmax()])
        # bit_position has the words of whole bytes, and names their bits.
        if 64 % period == 0 or period == 24:
            return None
        if 2 * math.sqrt(window.samples) * lift.max() < _WORTH_COUNTING:
            return None
        rows = window.samples // period
        bits = packing.unpack(*window.span)[: rows * period]
        ones = bits.reshape(rows, period).sum(axis=0, dtype=np.uint32) / rows
        place = int(abs(ones - 0.5).argmax())
        rate = float(max(ones[place], 1 - ones[place]))
        probability = self.share.of_window(window.new_samples) / (2 * period * len(_PERIODS))
        cutoff = chernoff_fraction(rows, self.chance_of(1, 1), probability)
        if cutoff is None or rate < cutoff:
            return None
        message = (
            f"one bit in every {period}, from offset {window.start + place:,} on, has the same "
            f"value in {rate:.1%} of {rows:,} cases (cutoff {cutoff:.1%})"
        )
        return self.alarm(window.stop, rate, cutoff, message)
