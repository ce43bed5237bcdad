"""The stable estimate's length, from the ratio of the collisions at successive lengths.

Of the pairs of positions that agree on w samples, a fraction agrees on one more. That ratio is the
collision probability given w samples of context. Each length's ratio is discounted by its own
uncertainty before the greatest is taken, so a few chance collisions cannot decide the estimate.
docs/method.md derives the margin.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import OverlappingCounts, length_blocks
from stream_lrs._counting.tables import TupleTable

# Margins stand for evidence of about e^12 to 1, or five standard deviations.
EVIDENCE = 12.0


class Ratios(NamedTuple):
    lengths: NDArray[np.float64]
    ratio: NDArray[np.float64]
    pairs: NDArray[np.float64]
    most_common: NDArray[np.float64]


class PairRatio(NamedTuple):
    w: int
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
    """Return how far a ratio may exceed `collision` with probability e^-evidence, by Bernstein.

    `collision` and `triple` are the source's power sums of orders 2 and 3.
    """
    shared = np.maximum(triple - collision**2, 0.0)
    variance = pairs * (collision * (1 - collision) + 2 * np.maximum(most_common - 2, 0) * shared)
    return (np.sqrt(2 * evidence * variance) + most_common * evidence) / pairs


def exact_ratio(counts: OverlappingCounts, k: int) -> PairRatio:
    """Choose among the lengths from 0 to just below the longest repeat. Some value must repeat."""
    best = None
    for block in length_blocks(0, counts.longest_repeat):
        # No bound of the block is higher, since both counts fall with the length.
        least_margin = (
            EVIDENCE * int(counts.most_common[block.stop - 1]) / int(counts.pairs[block.start])
        )
        if best is None or 1 - least_margin >= best.least_ratio:
            found = _best_supported(_ratios(counts, block), k)
            if best is None or found.least_ratio > best.least_ratio:
                best = found
    assert best is not None
    return best


def table_ratio(table: TupleTable, k: int) -> PairRatio:
    """Choose among the lengths that the table holds."""
    pairs, most_common = np.array(table.collisions(), np.float64)
    lengths = np.arange(table.length, dtype=np.float64)
    before = np.maximum(pairs[:-1], 1)
    return _best_supported(Ratios(lengths, pairs[1:] / before, before, most_common[:-1]), k)


def _best_supported(ratios: Ratios, k: int) -> PairRatio:
    """Return the ratio whose lower bound is highest."""
    lengths, ratio, pairs, most_common = ratios
    # The near-uniform distribution has the greatest variance for a given ratio.
    theta = (np.sqrt((k - 1) * np.maximum(ratio * k - 1, 0.0)) + 1) / k
    rest = 1 - theta
    triple = theta * theta * theta + rest * rest * rest / (k - 1) ** 2
    lower_bound = ratio - _ratio_margin(ratio, triple, pairs, most_common, EVIDENCE)
    best = int(lower_bound.argmax())
    return PairRatio(int(lengths[best]), float(ratio[best]), float(lower_bound[best]))
