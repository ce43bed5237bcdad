"""The kernels that search long lags and linear recurrences, against plain references."""

import fault_sources as sources
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import sample_arrays, span_of, widths
from tiers import examples

from stream_lrs._kernels.health import lags, long_lags, recurrence

offsets = st.integers(0, 70)
seeds = st.integers(0, 2**32)


def obeys(lane, taps, first):
    return all(lane[n] == sum(lane[n - tap] for tap in taps) % 2 for n in range(first, len(lane)))


def linear_complexity(lane):
    """The fewest bits before it that give each bit by one XOR, by solving for each length."""
    number = int("".join(map(str, lane)), 2)
    for length in range(len(lane) + 1):
        basis = []
        for shift in range(len(lane) - length):
            row = number >> shift & (2 << length) - 1
            for each in basis:
                row = min(row, row ^ each)
            basis += [row] * (row > 0)
        # The equations contradict each other if they reduce to 0 = 1.
        if 1 not in basis:
            return length
    raise AssertionError


@examples(60)
@given(seeds, st.sets(st.integers(1, 80), min_size=1), st.integers(1, 200), st.data())
def test_the_shortest_recurrence(seed, taps, count, data):
    random, stride, before = (
        np.random.default_rng(seed),
        data.draw(st.integers(1, 64)),
        data.draw(offsets),
    )
    lane = sources.xor_memory(random, 200, taps, data.draw(st.sampled_from([1, 1, 0.995])))[:count]
    bits = sources.fair(random, count * stride)
    bits[::stride] = lane
    packed, _, start, _ = span_of(bits, 1, before)
    found, length = recurrence.shortest(packed, start, stride, count), linear_complexity(lane)
    assert (found is None) == (2 * length + recurrence.SPARE_BITS > count)
    if found is not None:
        assert found[0] == length
        assert obeys(lane.tolist(), found[1].tolist(), length)


@given(seeds, st.integers(1, 64), st.sets(st.integers(1, 9)), st.integers(1, 5), offsets)
def test_the_lanes_that_obey(seed, stride, taps, count, before):
    words = sources.fair(np.random.default_rng(seed), (9 + count) * stride).reshape(-1, stride)
    packed, _, start, _ = span_of(words.ravel(), 1, before)
    found = recurrence.obeying_lanes(
        packed, start + 9 * stride, stride, count, np.array([*taps], np.int32)
    )
    assert found == sum(obeys(lane, taps, 9) << n for n, lane in enumerate(words.T.tolist()))


@given(widths, offsets, st.data())
def test_matches_with_the_complement(bits, before, data):
    samples = data.draw(sample_arrays(bits, 300).filter(len))
    lag = data.draw(st.integers(1, len(samples)))
    expected = np.count_nonzero(samples[lag:] ^ samples[:-lag] == (1 << bits) - 1)
    assert lags.count_at(*span_of(samples, bits, before), -lag) == expected


def plain_candidates(samples, bits, before, references):
    """The best lag of each group, and its strength, one lag at a time."""
    per_byte, cluster, longest = (
        (8, 1, len(samples) // 2) if bits == 1 else (1, 8, len(samples) // 2)
    )
    origin, rows = before * (bits in (1, 8)), longest // (64 * per_byte) + 1
    first = -(-origin // per_byte) + 64 * rows
    room, index = (origin + len(samples)) // per_byte - 8 * cluster - first, np.arange(references)
    spread = (room * ((index // cluster + 1) * 0.6180339887498949 % 1)).astype(int)
    places = (first + spread + 8 * (index % cluster)) * per_byte - origin

    def matches(lag, flip, length, shift=0):
        at = (places[:, None] + shift + np.arange(length)).ravel()
        return int(np.count_nonzero(samples[at] ^ samples[at - lag] == flip))

    found = {}
    for column in range(64):
        tried = []
        for row in range(rows):
            lag = (64 * (row + 1) - column) * per_byte
            if bits == 1:
                tried += [
                    (abs(matches(lag + n, 0, 8, n) - 4 * references), lag + n, 0) for n in range(8)
                ]
            else:
                tried += [(matches(lag, flip, 1), lag, flip) for flip in (0, (1 << bits) - 1)]
        _, lag, flip = max(tried, key=lambda each: each[0])
        if lag <= longest:
            flip = flip if bits > 1 else matches(lag, 0, 64) < 32 * references
            found[-lag if flip else lag] = matches(lag, flip, 8 * per_byte)
    return found


@pytest.mark.usefixtures("vector_level")
@examples(8)
@given(
    seeds,
    st.sampled_from([1, 1, 1, 2, 5, 8]),
    st.integers(2048, 3000),
    offsets,
    st.sampled_from([1, 24, 40, 300]),
)
def test_the_candidate_lags(seed, bits, count, before, references):
    samples = np.random.default_rng(seed).integers(0, 1 << bits, count, dtype=np.uint8)
    found = long_lags.candidates(*span_of(samples, bits, before), references)
    assert dict(zip(*(x.tolist() for x in found), strict=True)) == plain_candidates(
        samples, bits, before, references
    )


SHORT = np.zeros(40, np.uint8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: recurrence.shortest(SHORT, 0, 64, 100),
        lambda: recurrence.obeying_lanes(SHORT, 8, 8, 1, np.array([2], np.int32)),
        lambda: recurrence.obeying_lanes(SHORT, 8, 8, 1, np.array([-99], np.int32)),
        lambda: long_lags.candidates(SHORT, 1, 0, 100, 8),
        lambda: long_lags.candidates(SHORT, 1, 0, 4096, 8),
    ],
)
def test_arguments_that_would_leave_a_buffer_are_refused(call):
    with pytest.raises(ValueError, match=r"range|must"):
        call()
