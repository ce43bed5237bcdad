"""The false-alarm budget, and the bound that several tests spend it by.

A source meets the claim if no sample, whatever came before, is likelier than p = 2^-claim. Each
test bounds its own chance of firing on such a source by its share, and the shares sum to the whole.
"""

import functools
import math
from typing import NamedTuple


class Share(NamedTuple):
    false_alarm: float
    fraction: float

    @property
    def per_sample(self) -> float:
        return self.false_alarm * self.fraction

    def of_window(self, new_samples: float) -> float:
        """Spend for the samples that no earlier window held, so that sliding costs nothing."""
        return min(self.per_sample * new_samples, self.fraction)


@functools.lru_cache(maxsize=256)
def chernoff_fraction(trials: float, chance: float, probability: float) -> float | None:
    """Return the least q with exp(-trials * KL(q, chance)) <= probability, if there is one."""
    needed = -math.log(probability) / trials
    if -math.log(chance) < needed:
        return None
    low = chance
    high = 1.0
    while low < (middle := (low + high) / 2) < high:
        rest = 1 - middle
        divergence = middle * math.log(middle / chance) + rest * math.log(rest / (1 - chance))
        if divergence >= needed:
            high = middle
        else:
            low = middle
    return high
