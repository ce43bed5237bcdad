"""The Markov estimate, SP 800-90B 6.3.3: the likeliest 128 bits of a first-order chain."""

import math

import numpy as np

from stream_lrs._assess.series import CannotRun, Series

_LENGTH = 128


def min_entropy(series: Series) -> float:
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
            (_LENGTH - 1) * stay[first],
            _LENGTH // 2 * leave[first] + (_LENGTH // 2 - 1) * leave[other],
            leave[first] + (_LENGTH - 2) * stay[other],
        )
    )
    if least == math.inf:
        raise CannotRun("too few transitions to make a chain of 128 bits")
    return min(least / _LENGTH, 1.0)


def _surprise(count: int, total: int) -> float:
    return math.log2(total / count) if count else math.inf
