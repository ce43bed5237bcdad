"""What the two chi-square tests share."""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid.ranks import LEVEL
from stream_lrs._assess.iid.results import ChiSquare

LEAST_EXPECTED = 5


def bins_of(expected: NDArray[np.float64]) -> NDArray[np.intp]:
    """Each cell's bin. From the rarest up, a bin takes cells until it expects LEAST_EXPECTED."""
    bins, current, held = np.empty(len(expected), np.intp), 0, 0.0
    order = np.argsort(expected, kind="stable")
    for cell, amount in zip(order.tolist(), expected[order].tolist(), strict=True):
        if held >= LEAST_EXPECTED:
            current, held = current + 1, 0.0
        bins[cell] = current
        held += amount
    return np.minimum(bins, max(0, current - 1)) if held < LEAST_EXPECTED else bins


def score_of(observed: NDArray[np.number], expected: NDArray[np.number]) -> float:
    return float(((observed - expected) ** 2 / expected).sum())


def verdict(score: float, df: int) -> ChiSquare:
    if df < 1:
        return cannot_run(score, df)
    p_value = _upper_tail(df, score / 2) if score > 0 else 1.0
    return ChiSquare(p_value >= LEVEL, score, df, p_value)


def cannot_run(score: float = 0.0, df: int = 0) -> ChiSquare:
    """NIST's tool passes such data, though nothing was tested."""
    return ChiSquare(False, score, df, 1.0, "there are too few samples for values this rare")


def _upper_tail(df: int, x: float) -> float:
    """The regularized upper incomplete gamma function at df / 2, which is a finite sum."""
    powers = (df % 2 / 2 + term for term in range(df // 2))
    terms = (math.exp(power * math.log(x) - x - math.lgamma(power + 1)) for power in powers)
    return min(1.0, math.fsum(terms) + df % 2 * math.erfc(math.sqrt(x)))
