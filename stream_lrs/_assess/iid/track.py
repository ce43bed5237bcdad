"""Runs the IID tests, the cheap ones first, and stops when the answer is no."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid import goodness_of_fit, independence, longest_repeat, permutation
from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._assess.iid.results import IidResult

MIN_SAMPLES = 1000


def run_tests(
    samples: NDArray[np.uint8],
    min_entropy: float,
    *,
    with_permutations: bool = True,
    progress: Callable[[str, int], None] = lambda *_: None,
) -> IidResult:
    """`min_entropy` is the estimate that holds if they pass."""
    if len(samples) < MIN_SAMPLES:
        return IidResult(
            False, None, f"{len(samples):,} samples are too few; it takes {MIN_SAMPLES:,}"
        )
    if (data := Ranks(samples)).k == 1:
        return IidResult(False, None, "every sample has the same value: the source is stuck")
    pairs, parts, repeat = (
        independence.run(data),
        goodness_of_fit.run(data),
        longest_repeat.run(data),
    )
    reasons = [
        f"the chi-square test of {name} "
        + (f"cannot run: {each.reason}" if each.reason else "failed")
        for name, each in (("independence", pairs), ("goodness of fit", parts))
        if not each.passed
    ]
    reasons += ["the LRS test failed"] * (not repeat.passed)
    shuffles = None
    if with_permutations:
        shuffles = permutation.run(data, shuffle=not reasons, progress=progress)
        if failed := [name for name, each in shuffles.statistics.items() if each.passed is False]:
            reasons.append(f"the permutation test failed on {', '.join(failed)}")
    reason = "; ".join(reasons) or None
    return IidResult(
        not reason, None if reason else min_entropy, reason, pairs, parts, repeat, shuffles
    )
