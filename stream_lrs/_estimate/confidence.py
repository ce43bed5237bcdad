"""The last two steps of every SP 800-90B estimate: a 99% upper bound, then the entropy."""

import math

Z = 2.5758293035489008
"""The normal distribution's 99.5% point; the standard and the paper print it as 2.576."""


def entropy_of(probability: float) -> float:
    return abs(math.log2(probability))


def min_entropy_with_margin(probability: float, samples: int) -> float:
    margin = Z * math.sqrt(probability * (1 - probability) / (samples - 1))
    return entropy_of(min(1.0, probability + margin))
