"""The estimators of SP 800-90B that count, 6.3.1 to 6.3.6. predictors.py has the other four.

Each returns the min-entropy in bits a sample, or raises `CannotRun`.
"""

import math
from collections.abc import Callable

import numpy as np

from stream_lrs._assess.series import CannotRun, Series
from stream_lrs._estimate.confidence import Z, entropy_of, min_entropy_with_margin
from stream_lrs._kernels.assess import tallies

_CHAIN_BITS = 128
_BLOCK_BITS = 6
_BLOCK_VALUES = 1 << _BLOCK_BITS
_WARM_UP_BLOCKS = 1000
# The standard's c, which allows for the dependence between distances.
_DEVIATION_FACTOR = 0.5907
_ROOT_TOLERANCE = 1e-14


def most_common_value(series: Series) -> float:
    """Estimate from the share of the commonest value (6.3.1)."""
    series.require(2)
    return min_entropy_with_margin(max(series.value_counts) / len(series), len(series))


def collision(series: Series) -> float:
    """Estimate from the mean wait for a repeated bit (6.3.2)."""
    series.require_binary()
    series.require(6)  # Two waits, for a standard deviation.
    twos, threes = tallies.collision_times(series.samples)
    waits = twos + threes
    deviation = math.sqrt(twos * threes / (waits * (waits - 1)))
    lowest_mean = 2 + threes / waits - Z * deviation / math.sqrt(waits)
    # For bits, the standard's equation reduces to mean = 2 + 2p(1 - p).
    variance = min(max((lowest_mean - 2) / 2, 0), 0.25)
    return entropy_of(0.5 + math.sqrt(0.25 - variance))


def markov(series: Series) -> float:
    """Estimate from the likeliest 128 bits of a first-order chain (6.3.3)."""
    series.require_binary()
    series.require(2)
    bits = series.samples
    ones = int(np.count_nonzero(bits))
    leaving_one = ones - int(bits[-1])
    leaving_zero = len(bits) - 1 - leaving_one
    one_one = int(np.count_nonzero(bits[:-1] & bits[1:]))
    zero_one = ones - int(bits[0]) - one_one

    start = [_surprise(len(bits) - ones, len(bits)), _surprise(ones, len(bits))]
    stay = [_surprise(leaving_zero - zero_one, leaving_zero), _surprise(one_one, leaving_one)]
    leave = [_surprise(zero_one, leaving_zero), _surprise(leaving_one - one_one, leaving_one)]
    least = min(
        start[first] + path
        for first, other in ((0, 1), (1, 0))
        for path in (
            (_CHAIN_BITS - 1) * stay[first],
            _CHAIN_BITS // 2 * leave[first] + (_CHAIN_BITS // 2 - 1) * leave[other],
            leave[first] + (_CHAIN_BITS - 2) * stay[other],
        )
    )
    if least == math.inf:
        raise CannotRun("too few transitions to make a chain of 128 bits")
    return min(least / _CHAIN_BITS, 1.0)


def _surprise(count: int, total: int) -> float:
    return math.log2(total / count) if count else math.inf


def compression(series: Series) -> float:
    """Estimate from Maurer's statistic on blocks of 6 bits (6.3.4)."""
    series.require_binary()
    series.require(_BLOCK_BITS * (_WARM_UP_BLOCKS + 2))
    blocks = len(series) // _BLOCK_BITS
    tested = blocks - _WARM_UP_BLOCKS
    total, squares = tallies.log_distance_sums(series.samples, _WARM_UP_BLOCKS)
    mean = total / tested
    deviation = _DEVIATION_FACTOR * math.sqrt(max(squares / (tested - 1) - mean**2, 0))
    lowest_mean = mean - Z * deviation / math.sqrt(tested)
    if lowest_mean <= 0:
        return 0.0

    def expected_mean(p: float) -> float:
        commonest = tallies.expected_log_distance(p, blocks, _WARM_UP_BLOCKS)
        other = tallies.expected_log_distance(
            (1 - p) / (_BLOCK_VALUES - 1), blocks, _WARM_UP_BLOCKS
        )
        return commonest + (_BLOCK_VALUES - 1) * other

    return entropy_of(solve_falling(expected_mean, lowest_mean, 1 / _BLOCK_VALUES, 1)) / _BLOCK_BITS


def t_tuple(series: Series) -> float:
    """Return the counting engine's t-tuple estimate (6.3.5)."""
    if series.tuples.t_tuple is None:
        raise CannotRun(series.tuples.reasons["t_tuple"])
    return series.tuples.t_tuple


def lrs(series: Series) -> float:
    """Return the counting engine's LRS estimate (6.3.6)."""
    if series.tuples.nist_lrs is None:
        raise CannotRun(series.tuples.reasons["nist_lrs"])
    return series.tuples.nist_lrs


def generalized_lrs(series: Series, alpha: int) -> float:
    """Return the paper's replacement for the LRS estimate, at order `alpha`."""
    order = series.tuples.orders[alpha]
    if order.min_entropy is None:
        raise CannotRun(order.reason)
    return order.min_entropy


def solve_falling(
    function: Callable[[float], float], target: float, low: float, high: float
) -> float:
    """Find by bisection where a falling function reaches `target`, or else the nearer end.

    The function is never evaluated at `high`.
    """
    if low >= high or function(low) <= target:
        return low
    while high - low > _ROOT_TOLERANCE * high:
        middle = (low + high) / 2
        if function(middle) > target:
            low = middle
        else:
            high = middle
    return high
