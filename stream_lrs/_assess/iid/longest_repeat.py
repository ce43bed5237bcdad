"""The test of the longest repeated substring, SP 800-90B 5.2.5."""

import math

from stream_lrs._assess.iid.ranks import LEVEL, Ranks
from stream_lrs._assess.iid.results import LongestRepeat
from stream_lrs._estimate.estimator import estimate


def run(data: Ranks) -> LongestRepeat:
    length = estimate(data.ranks, data.bits, [2]).longest_repeat
    collision = min(1.0, math.fsum(data.shares**2))
    # A chance too small for a float is 0, and so fails as it should.
    one_pair, pairs = collision**length, math.comb(len(data) - length + 1, 2)
    probability = -math.expm1(pairs * math.log1p(-one_pair)) if one_pair < 1 else 1.0
    return LongestRepeat(probability >= LEVEL, length, collision, probability)
