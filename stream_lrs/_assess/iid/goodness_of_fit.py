"""The chi-square test that ten parts have one distribution, SP 800-90B 5.2.2 and 5.2.4."""

import numpy as np

from stream_lrs._assess.iid.chi_square import bins_of, score_of, verdict
from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._assess.iid.results import ChiSquare

_PARTS = 10


def run(data: Ranks) -> ChiSquare:
    parts = data.ranks[: len(data) // _PARTS * _PARTS].reshape(_PARTS, -1)
    if data.k == 2:
        expected, bins = data.counts / len(data) * parts.shape[1], np.arange(2)
    else:
        expected = data.shares * parts.shape[1]
        bins = bins_of(expected)
    observed = (np.bincount(bins, np.bincount(part, minlength=data.k)) for part in parts)
    score = sum(score_of(each, np.bincount(bins, expected)) for each in observed)
    return verdict(score, (_PARTS - 1) * int(bins.max()))
