"""The packing, lag and continuous-test kernels against plain loops, and a long replay."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of, sample_arrays, span_of, widths
from tiers import examples

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health import lags
from stream_lrs._kernels.health.continuous import ProportionCounter, RepetitionCounter
from stream_lrs._kernels.health.replay import ReplayTable

pytestmark = pytest.mark.usefixtures("vector_level")


@given(st.data(), widths, st.integers(0, 40))
def test_the_tape_keeps_the_latest_samples_under_any_chunking(data, bits, keep):
    samples = data.draw(sample_arrays(bits))
    tape = Tape(bits, keep=keep)
    for chunk in data.draw(chunks_of(samples)):
        start = max(0, tape.stop - keep)
        tape.append_samples(chunk)
        held = packing.unpack(*tape.span(start, tape.stop))
        assert held.tolist() == samples[start : tape.stop].tolist()
    assert tape.stop == len(samples)


@given(st.binary(max_size=200))
def test_a_bit_stream_is_read_highest_bit_first(stream):
    stream = np.frombuffer(stream, np.uint8)
    tape = Tape(1)
    tape.append_bit_stream(stream)
    assert packing.unpack(*tape.span(0, tape.stop)).tolist() == np.unpackbits(stream).tolist()


def test_packing_checks_its_input():
    packed = np.zeros(20, np.uint8)
    with pytest.raises(ValueError, match="wider"):
        packing.write_samples(packed, 2, 0, np.array([0] * 8 + [4], np.uint8))
    with pytest.raises(ValueError, match="too short"):
        packing.write_samples(packed, 8, 0, np.zeros(5, np.uint8))
    with pytest.raises(ValueError, match="too short"):
        packing.write_msb_first(packed, 3, np.zeros(2, np.uint8))


def assert_lags_match(samples, bits, max_lag, before):
    expected = [np.count_nonzero(samples[lag:] == samples[:-lag]) for lag in range(1, max_lag + 1)]
    assert lags.count_matches(*span_of(samples, bits, before), max_lag).tolist() == expected


@given(st.data(), st.one_of(st.just(1), widths), st.integers(0, 20))
def test_lag_matches(data, bits, before):
    samples = np.append(data.draw(sample_arrays(bits, 6000)), np.array([0, 1], np.uint8))
    assert_lags_match(samples, bits, data.draw(st.integers(1, min(70, len(samples) - 1))), before)


@pytest.mark.parametrize(("bits", "size"), [(1, 98_305), (1, 200_003), (4, 12_289), (8, 30_001)])
@pytest.mark.parametrize("period", [1, 2, None])
def test_lag_matches_across_blocks_and_at_the_extremes(bits, size, period):
    noise = np.random.default_rng(size).integers(0, 1 << bits, size, dtype=np.uint8)
    samples = noise if period is None else (np.arange(size) % period).astype(np.uint8)
    assert_lags_match(samples, bits, 1024, before=3)


def first_in_each_chunk(flags, chunks):
    return [next((index for index in chunk if flags[index]), -1) for chunk in chunks]


def scan_chunks(counter, samples, bits, chunks):
    packed = span_of(samples, bits).packed
    return [counter.scan(packed, chunk.start, chunk.stop) for chunk in chunks]


@examples(300)
@given(st.data(), st.one_of(st.just(1), widths), st.integers(2, 70))
def test_repetition_count(data, bits, cutoff):
    samples = data.draw(sample_arrays(bits))
    flags = [
        index + 1 >= cutoff and len(set(samples[index + 1 - cutoff : index + 1])) == 1
        for index in range(len(samples))
    ]
    chunks = data.draw(chunks_of(range(len(samples))))
    found = scan_chunks(RepetitionCounter(bits, cutoff), samples, bits, chunks)
    assert found == first_in_each_chunk(flags, chunks)


@pytest.mark.parametrize("cutoff", [21, 55, 56, 57, 58, 130])
def test_a_run_is_measured_exactly_at_every_alignment(cutoff):
    for before in range(1, 120):
        for run, expected in ((cutoff - 1, -1), (cutoff, before + cutoff - 1)):
            edge = np.arange(before) % 2
            samples = np.concatenate([edge[::-1], np.ones(run), np.arange(80) % 2]).astype(np.uint8)
            whole = [range(len(samples))]
            assert scan_chunks(RepetitionCounter(1, cutoff), samples, 1, whole) == [expected]


@examples(300)
@given(st.data(), widths, st.integers(1, 130), st.integers(1, 70))
def test_adaptive_proportion(data, bits, window, cutoff):
    samples = data.draw(sample_arrays(bits)).tolist()
    so_far = [samples[index - index % window : index + 1] for index in range(len(samples))]
    flags = [seen.count(seen[0]) >= cutoff for seen in so_far]
    chunks = data.draw(chunks_of(range(len(samples))))
    counter = ProportionCounter(bits, window, cutoff)
    found = scan_chunks(counter, np.array(samples, np.uint8), bits, chunks)
    assert found == first_in_each_chunk(flags, chunks)


def test_a_long_span_is_still_recognised_with_fewer_anchors():
    loop = np.random.default_rng(1).integers(0, 2, 50_001, dtype=np.uint8)
    packed = span_of(np.tile(loop, 2), 1).packed
    index, _, distance = ReplayTable(1, 8000, 1000, False, 12).scan(packed, 0, 100_002, 0)
    assert distance == 50_001
    assert 58_000 <= index < 68_000


@given(st.data(), widths, st.integers(0, 9))
def test_matches_at_one_lag(data, bits, before):
    samples = np.append(data.draw(sample_arrays(bits)), np.uint8(0))
    lag = data.draw(st.integers(1, len(samples)))
    expected = sum(a == b for a, b in zip(samples, samples[lag:], strict=False))
    assert lags.count_at(*span_of(samples, bits, before), lag) == expected


@examples(10)
@given(st.integers(0, 2**32), st.integers(2, 256), st.integers(65_536, 200_000), st.integers(0, 9))
def test_the_greatest_lean(seed, period, count, before):
    bits = np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)
    bits[seed % period :: period] |= seed % 2
    room, leans = (count - 256) // 255, []
    for each in range(2, 257):
        width = 256 - 256 % each
        rows = bits[np.arange(255)[:, None] * (room - room % width) + np.arange(width)].reshape(
            -1, each
        )
        leans.append(abs(2 * rows.sum(axis=0, dtype=int) - len(rows)).max() / len(rows) ** 0.5)
    packed, _, start, stop = span_of(bits, 1, before)
    assert lags.greatest_lean(packed, start, stop) == pytest.approx(max(leans))


@given(st.integers(0, 2**32), widths, st.integers(2, 70), st.integers(0, 6000))
def test_a_run_is_found_after_a_long_stretch_without_one(seed, bits, cutoff, cut):
    random = np.random.default_rng(seed)
    samples = random.integers(0, 1 << bits, 6000, dtype=np.uint8)
    for length in (cutoff - 1, cutoff - 2, cutoff):
        start = int(random.choice([random.integers(5900), max(0, cut - random.integers(cutoff))]))
        samples[start : start + length] = samples[min(start, 5999)]
    runs = [1]
    for earlier, sample in itertools.pairwise(samples.tolist()):
        runs.append(runs[-1] * (sample == earlier) + 1)
    counter, packed = RepetitionCounter(bits, cutoff), span_of(samples, bits).packed
    for start, stop in ((0, cut), (cut, 6000)):
        expected = next((at for at in range(start, stop) if runs[at] >= cutoff), -1)
        assert counter.scan(packed, start, stop) == expected
