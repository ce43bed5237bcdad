"""The kernels that search for a weighted sum, each against a plain reference."""

import itertools

import fault_sources as sources
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from stream_lrs._kernels.health import lattice, parities, residuals, stretches, three_terms

seeds = st.integers(0, 2**32)


def lowest_first(bits):
    return np.packbits(bits, bitorder="little")


@given(
    seed=seeds,
    modulus=st.sampled_from([2, 256]),
    lanes=st.integers(1, 9),
    terms=st.lists(st.tuples(st.integers(0, 40), st.integers(0, 255)), min_size=1, max_size=6),
    size=st.integers(40, 90),
)
def test_residuals(seed, modulus, lanes, terms, size):
    data = np.random.default_rng(seed).integers(0, 256, size, np.uint8)
    values = (np.unpackbits(data, bitorder="little") if modulus == 2 else data).tolist()

    def sum_at(place):
        return sum(weight * values[place - distance] for distance, weight in terms) % modulus

    expected = np.zeros((lanes, 256), int)
    for byte in range(40, size):
        of_bits = (sum_at(8 * byte + bit) << bit for bit in range(8))
        expected[byte % lanes, sum(of_bits) if modulus == 2 else sum_at(byte)] += 1
    distances, weights = zip(*terms, strict=True)
    arrays = np.array(distances, np.int32), np.array(weights, np.uint8)
    assert (residuals.count_residuals(data, 40, lanes, modulus, *arrays) == expected).all()


def squared_length(values, weights):
    sums = np.correlate(values.astype(int), weights)
    return sum(((sums + 128) % 256 - 128) ** 2) + sum(each**2 for each in weights)


@examples(30)
@given(seed=seeds, rows=st.integers(1, 3))
def test_the_lattice_gives_a_vector_within_the_bound_of_the_shortest(seed, rows):
    values = np.random.default_rng(seed).integers(0, 256, rows + 2, np.uint8)
    weights, square = lattice.small_weights(values, 3)
    assert square == pytest.approx(squared_length(values, weights))
    grid = np.array([x for x in itertools.product(range(-12, 13), repeat=3) if any(x)])
    sums = grid @ np.lib.stride_tricks.sliding_window_view(values.astype(int), 3).T
    shortest = (((sums + 128) % 256 - 128) ** 2).sum(axis=1) + (grid**2).sum(axis=1)
    # Lenstra, Lenstra and Lovász's bound, for a parameter of 0.85.
    assert square <= shortest.min() / (0.85 - 0.25) ** (rows + 2)


@given(seed=seeds, span=st.integers(1, 64))
def test_parities(seed, span):
    rows = np.random.default_rng(seed).integers(0, 1 << span, (3, 64), np.uint64)
    masks = parities.shared_parities(rows)
    for group, mask in zip(rows.tolist(), masks.tolist(), strict=True):
        assert mask
        assert len({(row & mask).bit_count() % 2 for row in group}) == 1
    every_row = rows.ravel()
    odd = [sum((x & mask).bit_count() % 2 for x in every_row.tolist()) for mask in masks.tolist()]
    assert parities.count_odd(every_row, masks).tolist() == odd


def first_recurrence(bits):
    """Berlekamp-Massey, until it has bits to spare. Bit i of the result is the tap i + 1."""
    taps, earlier, length, since = 1, 1, 0, 1
    for place, bit in enumerate(bits):
        guess = sum(bits[place - tap] for tap in range(1, length + 1) if taps >> tap & 1) % 2
        if guess != bit:
            mended = taps ^ earlier << since
            if 2 * length <= place:
                earlier, length, since = taps, place + 1 - length, 0
            taps = mended
        since += 1
        if length > stretches.LONGEST_RECURRENCE:
            return None
        if place + 1 >= 2 * length + stretches.SPARE_BITS:
            return taps >> 1
    return None


@examples(30)
@given(
    seed=seeds,
    taps=st.sets(st.integers(1, 135), min_size=1, max_size=6),
    noise=st.sampled_from([0, 0.01, 0.5]),
)
def test_stretches(seed, taps, noise):
    size = 8 * stretches.STRETCH_BYTES
    bits = sources.scrambled(np.random.default_rng(seed), 3 * size, noise, taps)
    used = 2 * stretches.LONGEST_RECURRENCE + stretches.SPARE_BITS
    fits = (first_recurrence(each[:used]) for each in bits.reshape(3, size).tolist())
    expected = [each for each in fits if each is not None]
    assert stretches.stretch_recurrences(lowest_first(bits)) == expected


@examples(30)
@given(seed=seeds, near=st.integers(1, 127), more=st.integers(1, 127), noise=st.floats(0.02, 0.25))
def test_the_strongest_taps(seed, near, more, noise):
    far = min(near + more, three_terms.FARTHEST_BIT)
    bits = sources.scrambled(np.random.default_rng(seed), 8192, noise, (near, far))

    def correlation(*taps):
        places = np.arange(128, len(bits) - 128)
        return 1 - 2 * (bits[places] ^ bits[places - taps[0]] ^ bits[places - taps[1]]).mean()

    *found, strength = three_terms.strongest_taps(lowest_first(bits))
    assert strength == pytest.approx(correlation(*found), abs=0.02)
    assert abs(strength) >= correlation(near, far) - 0.02


@examples(30)
@given(
    seed=seeds,
    near=st.integers(5, 500),
    more=st.integers(1, 500),
    sign=st.sampled_from([1, -1]),
    size=st.sampled_from([1, 4]),
)
def test_summed_lags(seed, near, more, sign, size):
    random = np.random.default_rng(seed)
    data = np.packbits(sources.lagged_fibonacci(random, 1 << 16, (near, near + more), sign, size))
    added, other, found_sign = three_terms.summed_lags(data)
    last = np.arange(len(data) - three_terms.CHECKED_BYTES, len(data))
    carries = found_sign * (data[last].astype(int) - data[last - added]) - data[last - other]
    assert set(carries % 256) <= {0, 1}
    assert three_terms.summed_lags(random.integers(0, 256, 8192, np.uint8)) is None


@pytest.mark.parametrize(
    "call",
    [
        lambda data: lattice.small_weights(data, 16),
        lambda data: three_terms.strongest_taps(data),
        lambda data: three_terms.summed_lags(data),
        lambda data: residuals.count_residuals(data, 2, 1, 256, np.int32([3]), np.uint8([1])),
        lambda data: parities.shared_parities(data.astype(np.uint64).reshape(1, -1)),
    ],
)
def test_too_little_data_is_refused(call):
    with pytest.raises(ValueError, match=r"too few|outside|64 rows"):
        call(np.zeros(10, np.uint8))
