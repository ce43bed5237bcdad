"""Too many of a window's samples equal the one d before; for bits, or differ from it.

Each sample matches with probability at most p, so Chernoff's bound holds. The share is divided
among the lags, and for bits between the two directions.
"""

import numpy as np

from stream_lrs._health.budget import chernoff_fraction
from stream_lrs._health.checks.base import Check
from stream_lrs._health.predictors.forecast import longest_lag
from stream_lrs._health.window import Counted
from stream_lrs.events import Alarm


class Lag(Check):
    name = "lag"
    cause = "periodic interference, a stuck bit of each word, or an echo of earlier samples"

    @property
    def cutoff(self) -> float | None:
        return self._cutoff(self.settings.window, self.settings.step)

    def _cutoff(self, samples: int, new_samples: int) -> float | None:
        longest, sides = longest_lag(samples), 2 if self.settings.bits == 1 else 1
        probability = self.share.of_window(new_samples) / (longest * sides)
        return chernoff_fraction(samples - longest, self.settings.theta, probability)

    def examine(self, window: Counted) -> Alarm | None:
        if (cutoff := self._cutoff(window.samples, window.new_samples)) is None:
            return None
        equal = window.lag_fractions
        # A bit that usually differs from an earlier one is as predictable as one that equals it.
        guessed = np.maximum(equal, 1 - equal) if self.settings.bits == 1 else equal
        index = int(guessed.argmax())
        fraction = float(guessed[index])
        if fraction < cutoff:
            return None
        relation = "equal" if fraction == equal[index] else "differ from"
        message = (
            f"{fraction:.3%} of the samples (cutoff {cutoff:.3%}) {relation} "
            f"the one {index + 1:,} before"
        )
        return self.alarm(window.stop, fraction, cutoff, message)
