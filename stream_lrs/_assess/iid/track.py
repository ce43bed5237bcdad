"""Runs the IID tests, the cheap ones first, and stops when the answer is no."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid import chi_square, permutation
from stream_lrs._assess.iid.ranks import LEVEL, Ranks
from stream_lrs._assess.iid.results import IidResult, LongestRepeat
from stream_lrs._estimate.estimator import estimate

MIN_SAMPLES = 1000


def run_tests(
    samples: NDArray[np.uint8],
    min_entropy: float,
    *,
    with_permutations: bool = True,
    progress: Callable[[str, int], None] = lambda *_: None,
) -> IidResult:
    """Test whether the samples are IID. `min_entropy` is the estimate that holds if they are."""
    if len(samples) < MIN_SAMPLES:
        return IidResult(
            False, None, f"{len(samples):,} samples are too few; it takes {MIN_SAMPLES:,}"
        )
    data = Ranks(samples)
    if data.k == 1:
        return IidResult(False, None, "every sample has the same value: the source is stuck")
    pairs = chi_square.independence(data)
    parts = chi_square.goodness_of_fit(data)
    repeat = _lrs_test(data)
    reasons = []
    for name, test in (("independence", pairs), ("goodness of fit", parts)):
        if not test.passed:
            how = f"cannot run: {test.reason}" if test.reason else "failed"
            reasons.append(f"the chi-square test of {name} {how}")
    if not repeat.passed:
        reasons.append("the LRS test failed")
    shuffles = None
    if with_permutations:
        shuffles = permutation.run(data, shuffle=not reasons, progress=progress)
        if failed := [name for name, each in shuffles.statistics.items() if each.passed is False]:
            reasons.append(f"the permutation test failed on {', '.join(failed)}")
    if reasons:
        return IidResult(False, None, "; ".join(reasons), pairs, parts, repeat, shuffles)
    return IidResult(True, min_entropy, None, pairs, parts, repeat, shuffles)


def _lrs_test(data: Ranks) -> LongestRepeat:
    """Test that chance explains the longest repeated substring (5.2.5)."""
    length = estimate(data.ranks, data.bits, [2]).longest_repeat
    collision = min(1.0, math.fsum(data.shares**2))
    # A chance too small for a float is 0, and so fails as it should.
    one_pair = collision**length
    pairs = math.comb(len(data) - length + 1, 2)
    probability = -math.expm1(pairs * math.log1p(-one_pair)) if one_pair < 1 else 1.0
    return LongestRepeat(probability >= LEVEL, length, collision, probability)
