"""The collision estimate, SP 800-90B 6.3.2: the mean wait for a repeated bit."""

import math

from stream_lrs._assess.series import Series
from stream_lrs._estimate.confidence import Z, entropy_of
from stream_lrs._kernels.assess import tallies


def min_entropy(series: Series) -> float:
    series.require_binary()
    series.require(6)  # Two waits, for a standard deviation.
    twos, threes = tallies.collision_times(series.samples)
    waits = twos + threes
    deviation = math.sqrt(twos * threes / (waits * (waits - 1)))
    lowest_mean = 2 + threes / waits - Z * deviation / math.sqrt(waits)
    # For bits, the standard's equation reduces to mean = 2 + 2p(1 - p).
    variance = min(max((lowest_mean - 2) / 2, 0), 0.25)
    return entropy_of(0.5 + math.sqrt(0.25 - variance))
