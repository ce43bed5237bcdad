"""The kernels of the permutation and FIPS tests, against plain references."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import sample_arrays, widths
from tiers import examples

from stream_lrs._kernels.assess import fips, permutation

arrays = widths.flatmap(sample_arrays).filter(len)


@given(arrays, st.integers(1, 40))
def test_the_statistics(samples, lag):
    values = samples.tolist()
    mean = Fraction(sum(values), len(values))
    strays = (abs(total - n * mean) for n, total in enumerate(itertools.accumulate(values), 1))
    assert permutation.excursion(samples) == max(strays) * len(values)
    runs = [len(list(run)) for _, run in itertools.groupby(values)]
    assert permutation.runs(samples) == (len(runs), max(runs))
    pairs = list(zip(values, values[lag:], strict=False))
    assert permutation.lagged(samples, lag) == (
        sum(a == b for a, b in pairs),
        sum(a * b for a, b in pairs),
    )
    segments, seen = [], []
    for value in values:
        if value in seen:
            segments.append(len(seen) + 1)
        seen = [] if value in seen else [*seen, value]
    assert permutation.collisions(samples) == (
        len(segments),
        sum(segments),
        max(segments, default=0),
    )


def test_products_do_not_overflow():
    assert permutation.lagged(np.full(200_001, 255, np.uint8), 1) == (200_000, 200_000 * 255**2)


def test_every_order_is_as_likely():
    values = np.arange(4, dtype=np.uint8)
    orders = Counter(permutation.shuffled(values, seed).tobytes() for seed in range(24_000))
    assert set(orders) == set(map(bytes, itertools.permutations(range(4))))
    assert sum((count - 1000) ** 2 / 1000 for count in orders.values()) < 50


@examples(30)
@given(sample_arrays(1, 30_000), st.integers(20, 30), st.integers(0, 19_999))
def test_the_counts_of_a_fips_block(bits, run, start):
    bits = np.resize(np.append(bits, [0, 1]), 40_000).astype(np.uint8)
    bits[start : start + run] = run % 2
    for block, row in zip(bits.reshape(2, -1), fips.block_counts(np.packbits(bits)), strict=True):
        runs = [(bit, len(list(each))) for bit, each in itertools.groupby(block.tolist())]
        assert row.tolist() == [
            *np.bincount(block.reshape(-1, 4) @ [8, 4, 2, 1], minlength=16),
            *(
                sum(bit == value and n > least for bit, n in runs)
                for value in (0, 1)
                for least in range(6)
            ),
            max(n for _, n in runs) >= 26,
        ]


def test_empty_input_is_refused():
    with pytest.raises(ValueError, match="range"):
        permutation.runs(np.empty(0, np.uint8))
