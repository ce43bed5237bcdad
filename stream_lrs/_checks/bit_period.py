"""One bit in every d is stuck or weak, for any d up to 256: frames, or interference in step.

Such a bit lifts the matches at every multiple of its period, which proposes a d. Each bit at one
position of d is then a guess with a chance of p, so Chernoff's bound holds for the window. The same
samples chose d, so the share is divided among all periods, their positions and the two values.
"""

import math
from collections.abc import Iterator

import numpy as np

from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._checks.turns import Turn
from stream_lrs._kernels.health import lags
from stream_lrs._measures.forecast import MAX_LAG
from stream_lrs._measures.places import WORD_SIZES, count_places
from stream_lrs._measures.window import WindowStats
from stream_lrs.events import Alarm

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

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        if (period := _suspected_period(window)) is None:
            return
        rows = window.samples // period
        start = window.start
        ones = count_places(window.tape, start, start + rows * period, period, origin=start).rates
        place = int(abs(ones - 0.5).argmax())
        rate = float(max(ones[place], 1 - ones[place]))
        probability = self.share.of_window(turn.budget) / (2 * period * len(_PERIODS))
        cutoff = chernoff_fraction(rows, self.chance_of(1, 1), probability)
        if cutoff is not None and rate >= cutoff:
            message = (
                f"one bit in every {period}, from offset {start + place:,} on, has the same "
                f"value in {rate:.1%} of {rows:,} cases (cutoff {cutoff:.1%})"
            )
            yield self.alarm(window.stop, rate, cutoff, message)


def _suspected_period(window: WindowStats) -> int | None:
    packed, _, first, last = window.span
    if window.samples in _GLANCED_AT and lags.greatest_lean(packed, first, last) < _WORTH_COUNTING:
        return None
    equal = window.predictions.lag_fractions
    if len(equal) < MAX_LAG:
        return None
    lift = np.add.reduceat((equal - equal.mean())[_MULTIPLES], _FIRSTS) / np.sqrt(_COUNTS)
    period = int(_PERIODS[lift.argmax()])
    # `bit_position` has the words of whole bytes, and names their bits.
    if period in WORD_SIZES or 8 % period == 0:
        return None
    return period if 2 * math.sqrt(window.samples) * lift.max() >= _WORTH_COUNTING else None
