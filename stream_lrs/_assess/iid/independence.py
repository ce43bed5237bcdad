"""The chi-square test of independence, SP 800-90B 5.2.1 and 5.2.3."""

import numpy as np

from stream_lrs._assess.iid.chi_square import LEAST_EXPECTED, bins_of, cannot_run, score_of, verdict
from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._assess.iid.results import ChiSquare

_WORD_BITS = range(2, 12)


def run(data: Ranks) -> ChiSquare:
    return _of_words(data) if data.k == 2 else _of_pairs(data)


def _of_pairs(data: Ranks) -> ChiSquare:
    pairs = data.ranks[: len(data) // 2 * 2].reshape(-1, 2)
    expected = np.outer(data.shares, data.shares).ravel() * len(pairs)
    observed = np.bincount(pairs[:, 0].astype(np.intp) * data.k + pairs[:, 1], minlength=data.k**2)
    bins = bins_of(expected)
    score = score_of(np.bincount(bins, observed), np.bincount(bins, expected))
    return verdict(score, int(bins.max()) + 1 - data.k)


def _of_words(data: Ranks) -> ChiSquare:
    zero, one = (data.counts / len(data)).tolist()
    fitting = [m for m in _WORD_BITS if min(zero, one) ** m * (len(data) // m) >= LEAST_EXPECTED]
    if not fitting:
        return cannot_run()
    m = max(fitting)
    words = np.zeros(len(data) // m, np.uint16)
    for column in data.ranks[: len(words) * m].reshape(-1, m).T:
        words = words << 1 | column
    ones = np.array([word.bit_count() for word in range(1 << m)])
    expected = one**ones * zero ** (m - ones) * len(words)
    return verdict(score_of(np.bincount(words, minlength=1 << m), expected), (1 << m) - 2)
