"""The compression estimate, SP 800-90B 6.3.4: Maurer's statistic on blocks of 6 bits."""

import math

from stream_lrs._assess.bisection import solve_falling
from stream_lrs._assess.series import Series
from stream_lrs._estimate.confidence import Z, entropy_of
from stream_lrs._kernels.assess import tallies

_BLOCK_BITS = 6
_VALUES = 1 << _BLOCK_BITS
_WARM_UP = 1000
# The standard's c, which allows for the dependence between distances.
_DEVIATION_FACTOR = 0.5907


def min_entropy(series: Series) -> float:
    series.require_binary()
    series.require(_BLOCK_BITS * (_WARM_UP + 2))
    blocks = len(series) // _BLOCK_BITS
    tested = blocks - _WARM_UP
    total, squares = tallies.log_distance_sums(series.samples, _WARM_UP)
    mean = total / tested
    deviation = _DEVIATION_FACTOR * math.sqrt(max(squares / (tested - 1) - mean**2, 0))
    lowest_mean = mean - Z * deviation / math.sqrt(tested)
    if lowest_mean <= 0:
        return 0.0

    def expected_mean(p: float) -> float:
        commonest = tallies.expected_log_distance(p, blocks, _WARM_UP)
        other = tallies.expected_log_distance((1 - p) / (_VALUES - 1), blocks, _WARM_UP)
        return commonest + (_VALUES - 1) * other

    return entropy_of(solve_falling(expected_mean, lowest_mean, 1 / _VALUES, 1)) / _BLOCK_BITS
