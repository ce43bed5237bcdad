"""The chi-square tests of SP 800-90B, 5.2.1 to 5.2.4."""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid.ranks import LEVEL, Ranks
from stream_lrs._assess.iid.results import ChiSquare

_WORD_BITS = range(2, 12)
_PARTS = 10
_LEAST_EXPECTED = 5


def independence(data: Ranks) -> ChiSquare:
    """Test that neighbouring samples are independent (5.2.1 and 5.2.3)."""
    return _independence_of_words(data) if data.k == 2 else _independence_of_pairs(data)


def _independence_of_pairs(data: Ranks) -> ChiSquare:
    pairs = data.ranks[: len(data) // 2 * 2].reshape(-1, 2)
    expected = np.outer(data.shares, data.shares).ravel() * len(pairs)
    observed = np.bincount(pairs[:, 0].astype(np.intp) * data.k + pairs[:, 1], minlength=data.k**2)
    bins = _bins_of(expected)
    score = score_of(np.bincount(bins, observed), np.bincount(bins, expected))
    return verdict(score, int(bins.max()) + 1 - data.k)


def _independence_of_words(data: Ranks) -> ChiSquare:
    zero, one = (data.counts / len(data)).tolist()
    fitting = [m for m in _WORD_BITS if min(zero, one) ** m * (len(data) // m) >= _LEAST_EXPECTED]
    if not fitting:
        return _cannot_run()
    m = max(fitting)
    words = np.zeros(len(data) // m, np.uint16)
    for column in data.ranks[: len(words) * m].reshape(-1, m).T:
        words = words << 1 | column
    ones = np.array([word.bit_count() for word in range(1 << m)])
    expected = one**ones * zero ** (m - ones) * len(words)
    return verdict(score_of(np.bincount(words, minlength=1 << m), expected), (1 << m) - 2)


def goodness_of_fit(data: Ranks) -> ChiSquare:
    """Test that ten parts of the samples have one distribution (5.2.2 and 5.2.4)."""
    parts = data.ranks[: len(data) // _PARTS * _PARTS].reshape(_PARTS, -1)
    if data.k == 2:
        expected = data.counts / len(data) * parts.shape[1]
        bins = np.arange(2)
    else:
        expected = data.shares * parts.shape[1]
        bins = _bins_of(expected)
    observed = (np.bincount(bins, np.bincount(part, minlength=data.k)) for part in parts)
    score = sum(score_of(each, np.bincount(bins, expected)) for each in observed)
    return verdict(score, (_PARTS - 1) * int(bins.max()))


def _bins_of(expected: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give each cell a bin. From the rarest up, a bin takes cells until it expects enough."""
    bins = np.empty(len(expected), np.intp)
    current = 0
    held = 0.0
    order = np.argsort(expected, kind="stable")
    for cell, amount in zip(order.tolist(), expected[order].tolist(), strict=True):
        if held >= _LEAST_EXPECTED:
            current = current + 1
            held = 0.0
        bins[cell] = current
        held += amount
    if held < _LEAST_EXPECTED:
        # The last bin expects too little, so it joins the one before.
        return np.minimum(bins, max(0, current - 1))
    return bins


def score_of(observed: NDArray[np.number], expected: NDArray[np.number]) -> float:
    return float(((observed - expected) ** 2 / expected).sum())


def verdict(score: float, df: int) -> ChiSquare:
    if df < 1:
        return _cannot_run(score, df)
    p_value = _upper_tail(df, score / 2) if score > 0 else 1.0
    return ChiSquare(p_value >= LEVEL, score, df, p_value)


def _cannot_run(score: float = 0.0, df: int = 0) -> ChiSquare:
    """Fail data that is too sparse to test. NIST's tool passes it, though nothing was tested."""
    return ChiSquare(False, score, df, 1.0, "there are too few samples for values this rare")


def _upper_tail(df: int, x: float) -> float:
    """Return the regularized upper incomplete gamma function at df / 2, which is a finite sum."""
    powers = (df % 2 / 2 + term for term in range(df // 2))
    terms = (math.exp(power * math.log(x) - x - math.lgamma(power + 1)) for power in powers)
    odd_term = math.erfc(math.sqrt(x)) if df % 2 else 0.0
    return min(1.0, math.fsum(terms) + odd_term)
