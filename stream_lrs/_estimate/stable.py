"""The stable estimate: θ̂ from the ratio of the collisions at successive lengths.

Of the pairs of positions that agree on w samples, a fraction agrees on one more. That ratio is the
collision probability given w samples of context. Each length's ratio is discounted by its own
uncertainty before the greatest is taken, so a few chance collisions cannot decide the estimate.
docs/method.md derives the margin.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import OverlappingCounts, length_blocks
from stream_lrs._estimate import bounds
from stream_lrs._estimate.confidence import entropy_of

MIN_SAMPLES = 1024

# A longer length is preferred only on evidence of about e^12 to 1, or five standard deviations.
_EVIDENCE = 12.0


class Ratios(NamedTuple):
    lengths: NDArray[np.float64]
    ratio: NDArray[np.float64]
    pairs: NDArray[np.float64]
    most_common: NDArray[np.float64]


class StableEstimate(NamedTuple):
    w: int
    theta_hat: float
    min_entropy: float
    ratio: float
    least_ratio: float
    """The ratio less its margin."""


def _ratios(counts: OverlappingCounts, block: slice) -> Ratios:
    lengths = np.arange(block.start, block.stop, dtype=np.float64)
    pairs = counts.pairs[block.start : block.stop + 1].astype(np.float64)
    tuples = counts.tuples(lengths)
    # C(l, 2) / C(l - 1, 2): there is one tuple fewer at the next length.
    ratio = np.minimum(1.0, pairs[1:] / pairs[:-1] * tuples / (tuples - 2))
    return Ratios(lengths, ratio, pairs[:-1], counts.most_common[block].astype(np.float64))


def _ratio_margin(collision: Any, triple: Any, pairs: Any, most_common: Any, evidence: Any) -> Any:
    """How far a ratio may exceed `collision` with probability e^-evidence, in Bernstein's form.

    `collision` and `triple` are the source's power sums of orders 2 and 3.
    """
    shared = np.maximum(triple - collision**2, 0.0)
    variance = pairs * (collision * (1 - collision) + 2 * (most_common - 2) * shared)
    return (np.sqrt(2 * evidence * variance) + most_common * evidence) / pairs


def stable_estimate(counts: OverlappingCounts, k: int) -> StableEstimate | None:
    """None below MIN_SAMPLES; from there on some value must repeat, so a ratio exists."""
    if counts.samples < MIN_SAMPLES:
        return None
    return stable_of(counts, k)


def stable_of(counts: OverlappingCounts, k: int) -> StableEstimate:
    """Over the lengths from 0 to just below the longest repeat."""
    best = None
    for block in length_blocks(0, counts.longest_repeat):
        # No bound of the block is higher, since both counts fall with the length.
        least_margin = (
            _EVIDENCE * int(counts.most_common[block.stop - 1]) / int(counts.pairs[block.start])
        )
        if best is None or 1 - least_margin >= best.least_ratio:
            found = most_telling(_ratios(counts, block), k)
            best = found if best is None or found.least_ratio > best.least_ratio else best
    assert best is not None
    return best


def most_telling(ratios: Ratios, k: int) -> StableEstimate:
    """The estimate from the ratio whose lower bound is highest."""
    lengths, ratio, pairs, most_common = ratios
    # The near-uniform distribution has the greatest variance for a given ratio.
    theta = (np.sqrt((k - 1) * np.maximum(ratio * k - 1, 0.0)) + 1) / k
    rest = 1 - theta
    triple = theta * theta * theta + rest * rest * rest / (k - 1) ** 2
    lower_bound = ratio - _ratio_margin(ratio, triple, pairs, most_common, _EVIDENCE)
    best = int(lower_bound.argmax())
    chosen = float(ratio[best])
    theta_hat = bounds.theta_hat(chosen, 2, k)
    return StableEstimate(
        int(lengths[best]), theta_hat, entropy_of(theta_hat), chosen, float(lower_bound[best])
    )
