"""The stable estimate at some tuple length is too low for the claim.

The collision ratio at each length is compared with the greatest that p allows, plus an allowance
for memory and a margin in Bernstein's form. This cutoff is calibrated by simulation, not proved.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._estimate.bounds import greatest_power_sum
from stream_lrs._estimate.stable import Ratios, entropy_of_ratio, ratio_margin
from stream_lrs._health.checks.base import Check
from stream_lrs._health.window import Counted
from stream_lrs.events import Alarm


class ThetaHat(Check):
    name = "theta_hat"
    cause = "the source has less entropy than claimed: bias, memory or repeated data"

    @property
    def cutoff(self) -> float:
        # Length 0 has the most pairs, so no length has a higher cutoff for the estimate.
        settings = self.settings
        tuples = np.array([settings.window + 1.0])
        shortest = Ratios(np.zeros(1), np.zeros(1), tuples * (tuples - 1) / 2, tuples)
        allowed = self._allowed(shortest, settings.window, settings.step)
        return entropy_of_ratio(float(allowed[0]), 1 << settings.bits)

    def _allowed(self, ratios: Ratios, samples: int, new_samples: int) -> NDArray[np.float64]:
        """The greatest ratio at each length that the claim can explain."""
        theta = self.settings.theta
        collision, triple = greatest_power_sum(theta, 2), greatest_power_sum(theta, 3)
        # A source with long memory can lean toward what followed a tuple's earlier occurrences.
        # That lifts the ratio to theta where there was one, and by 1 / sqrt(c) of that with c.
        leaning = (theta - collision) * np.sqrt(np.minimum(1.0, samples / ratios.pairs))
        # Length w takes 1 / ((w + 1)(w + 2)) of the test's budget; these sum to 1.
        spread = np.log((ratios.lengths + 1) * (ratios.lengths + 2))
        evidence = spread - math.log(self.share.of_window(new_samples))
        margin = ratio_margin(collision, triple, ratios.pairs, ratios.most_common, evidence)
        allowed: NDArray[np.float64] = collision + leaning + margin
        return allowed

    def examine(self, window: Counted) -> Alarm | None:
        worst = None
        for ratios in window.ratios:
            allowed = self._allowed(ratios, window.samples, window.new_samples)
            excess = ratios.ratio - allowed
            # Quote the window's stable estimate itself whenever that is evidence enough.
            excess[(ratios.lengths == window.stable.w) & (excess > 0)] = np.inf
            index = int(excess.argmax())
            if excess[index] > 0 and (worst is None or excess[index] > worst[0]):
                worst = excess[index], ratios.lengths[index], ratios.ratio[index], allowed[index]
        if worst is None:
            return None
        k = 1 << self.settings.bits
        value, cutoff = (entropy_of_ratio(float(each), k) for each in worst[2:])
        message = (
            f"the stable θ̂ estimate, from tuples of length {int(worst[1]) + 1:,}, is {value:.4f} "
            f"bits a sample (cutoff {cutoff:.4f}, claim {self.settings.claim:g})"
        )
        return self.alarm(window.stop, value, cutoff, message)
