"""No content hides a copy: the kernels that choose anchors, and `replay` on awkward sources."""

import itertools

import fault_sources as sources
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from inputs import chunks_of, span_of, widths
from streams import alarms, all_events, good_bytes, windows
from tiers import examples

from stream_lrs import Monitor
from stream_lrs._checks.replay import Replay
from stream_lrs._core import suite
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health import spans
from stream_lrs._kernels.health.replay import DESERT_BITS, ReplayTable
from stream_lrs._settings import checked_settings

GOLDEN = 0x9E3779B97F4A7C15
KINDS = ("fair", "biased", "stuck", "periodic", "few", "steady", "copy")

seeds = st.integers(0, 2**32)
often_one_bit = st.one_of(st.just(1), widths)


@pytest.fixture(scope="module", params=spans.LEVELS)
def tags_level(request):
    spans.use_level(request.param)
    yield
    spans.use_level(spans.LEVELS[-1])


def piece_of(kind, random, bits, size, earlier):
    fair = random.integers(0, 1 << bits, size, dtype=np.uint8)
    if kind == "biased":
        return np.where(random.random(size) < random.choice([0.8, 0.97, 0.999]), fair[0], fair)
    if kind == "stuck":
        return np.full(size, fair[0])
    if kind == "periodic":
        return np.resize(fair[: random.integers(1, random.choice([9, 70, 400]))], size)
    if kind == "few":
        return random.choice(fair[:3], size)
    if kind == "steady":
        return fair[0] >> 1 << 1 | fair & 1
    if kind == "copy" and len(earlier):
        return np.resize(earlier[random.integers(len(earlier)) :], size)
    return fair


@st.composite
def any_data(draw, bits, size):
    """Draw `size` samples, in up to four stretches of different kinds."""
    random = np.random.default_rng(draw(seeds))
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))
    cuts = np.sort(random.choice(size - 1, len(kinds) - 1, replace=False)) + 1
    samples = np.empty(0, np.uint8)
    for kind, stop in zip(kinds, [*cuts, size], strict=True):
        samples = np.append(samples, piece_of(kind, random, bits, stop - len(samples), samples))
    return samples


def bits_of(samples, bits):
    return [sample >> place & 1 for sample in samples.tolist() for place in range(bits)]


def quick_anchors(stream):
    lags = (2, 7, 13, 21, 22, 25)
    return [
        at >= 25 and all(stream[at] != stream[at - lag] for lag in lags)
        for at in range(len(stream))
    ]


def hash_of(stream):
    value = 0
    for at in range(0, len(stream), 56):
        value += GOLDEN + sum(bit << place for place, bit in enumerate(stream[at : at + 56]))
        value %= 2**64
        value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
        value ^= value >> 31
    return value


def anchored_samples(samples, bits):
    quick = quick_anchors(bits_of(samples, bits))
    return [
        index
        for index, end in enumerate(range(bits, len(quick) + 1, bits))
        if any(quick[end - bits : end])
        or (end - DESERT_BITS >= 64 and not any(quick[end - DESERT_BITS : end]))
    ]


def listed_tags(samples, bits, chunks, span, anchors_only, wanted=None):
    packed = span_of(samples, bits).packed
    listed = []
    for chunk in chunks:
        lasts, tags = spans.tags(packed, bits, chunk.start, chunk.stop, span, anchors_only, wanted)
        listed += zip((lasts + chunk.start).tolist(), tags.tolist(), strict=True)
    return listed


@pytest.mark.usefixtures("tags_level")
@examples(40)
@given(st.data(), often_one_bit, st.integers(1, 90), st.booleans(), seeds)
def test_tags_of_each_span_or_of_those_at_anchors(data, bits, span, anchors_only, seed):
    samples = data.draw(any_data(bits, 100 + 1200 // bits))
    lasts = range(max(-(-64 // bits), span - 1), len(samples))
    chosen = set(anchored_samples(samples, bits) if anchors_only else lasts)
    stream = bits_of(samples, bits)
    expected = []
    for last in sorted(chosen.intersection(lasts)):
        held = stream[(last + 1 - span) * bits : (last + 1) * bits]
        expected.append((last, hash_of(held) >> 18 << 18 | hash_of(held[-112:]) % 2**18))
    chunks = data.draw(chunks_of(lasts))
    assert listed_tags(samples, bits, chunks, span, anchors_only) == expected
    wanted = np.random.default_rng(seed).integers(0, 2, 1 << 18, np.uint16)
    passing = [(last, tag) for last, tag in expected if wanted[tag % 2**18] and wanted[tag >> 46]]
    assert listed_tags(samples, bits, chunks, span, anchors_only, wanted) == passing


@pytest.mark.usefixtures("tags_level")
@examples(60)
@given(st.data(), often_one_bit)
def test_tags_leave_no_stretch_without_an_anchor(data, bits):
    samples = data.draw(any_data(bits, 10_000 // bits))
    lasts = range(-(-64 // bits), len(samples))
    chunks = data.draw(chunks_of(lasts))
    found = [last for last, _ in listed_tags(samples, bits, chunks, 1, True)]
    assert found == [each for each in anchored_samples(samples, bits) if each in lasts]
    gaps = np.diff([lasts.start - 1, *found, lasts.stop])
    assert gaps.max() <= -(-spans.DESERT_BITS // bits)


def look_ups(samples, bits, span, choices, quick):
    """List (sample at which it is chosen, last sample of its span) for each anchor of `replay`."""
    weights = np.array([pow(GOLDEN, span - place, 2**64) for place in range(span)], np.uint64)
    rolling = np.lib.stride_tricks.sliding_window_view(samples.astype(np.uint64), span) @ weights
    hashes = [None] * (span - 1) + rolling.tolist()
    is_quick = quick_anchors(bits_of(samples, bits)) if quick else [False] * len(samples)
    found = []
    latest_quick = span - 2
    previous = None
    next_tie = 0
    for now in range(span - 1, len(samples)):
        if is_quick[now]:
            found.append((now, now))
            latest_quick = now
            previous = None
        if now - latest_quick < (DESERT_BITS if quick else choices):
            continue
        anchor = min(range(now, now - choices, -1), key=hashes.__getitem__)
        if previous is None or hashes[anchor] != hashes[previous]:
            found.append((now, anchor))
            next_tie = now
        elif anchor != previous and now >= next_tie:
            found.append((now, anchor))
            next_tie = now + choices
        previous = anchor
    return found


def replays(samples, span, anchors):
    """List what the kernel says of each anchor that has come before, with no forgetting."""
    last_seen = {}
    found = []
    for now, last in anchors:
        key = samples[last + 1 - span : last + 1].tobytes()
        if key in last_seen:
            found.append((now, last, last - last_seen[key]))
        last_seen[key] = last
    return found


@pytest.mark.usefixtures("vector_level")
@examples(100)
@given(st.data(), often_one_bit, st.integers(64, 1300), st.integers(1, 130), st.booleans())
def test_replay_against_a_plain_loop(data, bits, span_bits, choices, quick):
    quick = quick and bits == 1
    span = -(-span_bits // bits)
    samples = data.draw(any_data(bits, span + data.draw(st.sampled_from([300, 900, 2500]))))
    samples = np.append(samples, samples[data.draw(st.integers(0, 9)) :])
    anchors = look_ups(samples, bits, span, choices, quick)
    expected = replays(samples, span, anchors)
    table = ReplayTable(bits, span, choices, quick, 22)
    lasts = [last for _, last in anchors]
    assert lasts == sorted(set(lasts))
    for (_, before), (now, _) in itertools.pairwise([(0, span - 2), *anchors, (len(samples), 0)]):
        assert now - before <= table.longest_gap
    step = data.draw(st.sampled_from([1, 37, 700, len(samples)]))
    tape = Tape(bits, keep=span + choices)
    due = {}
    for each in expected:
        due.setdefault(each[0] // step, each)
    for number, start in enumerate(range(0, len(samples), step)):
        tape.append_samples(samples[start : start + step])
        packed, _, first, stop = tape.span(start, tape.stop)
        found = table.scan(packed, first, stop, tape.origin)
        if found is not None:
            found = (tape.origin + found[0], tape.origin + found[1], found[2])
        assert found == due.get(number)


def test_the_table_refuses_a_scan_that_would_raise_a_false_alarm_or_leave_the_buffer():
    packed = span_of(np.zeros(1000, np.uint8), 8).packed
    table = ReplayTable(8, 100, 24, False, 10)
    table.scan(packed, 0, 500, 0)
    with pytest.raises(ValueError, match="scanned already"):
        table.scan(packed, 499, 600, 0)
    with pytest.raises(ValueError, match="before the buffer"):
        table.scan(packed, 110, 600, 390)


def replay_for(bits, claim, **tuning):
    return suite.check_for(checked_settings(False, bits, claim=claim, **tuning), Replay)


@pytest.mark.usefixtures("vector_level")
@examples(150)
@given(st.data(), often_one_bit, st.sampled_from([1, 0.9, 0.3, 0.05, 0.01]), seeds)
def test_any_copy_of_the_stated_length_is_found(data, bits, share, seed):
    check = replay_for(bits, share * bits)
    original = data.draw(any_data(bits, check.sure_length))
    random = np.random.default_rng(seed)
    before, between = (
        random.integers(0, 1 << bits, data.draw(st.integers(0, 700)), np.uint8) for _ in range(2)
    )
    tape = Tape(bits)
    tape.append_samples(np.concatenate([before, original, between, original]))
    first_end = tape.stop - len(original) + check.cutoff
    check.first_copy(tape, 0, first_end - 1)
    found = (check.first_copy(tape, at, at + 1) for at in range(first_end - 1, tape.stop))
    assert any(copy and copy.end >= first_end for copy in found)


def test_the_stated_lengths_at_the_defaults():
    assert replay_for(1, 0.9).sure_length == 593
    assert replay_for(8, 7.2).sure_length == 58


@pytest.mark.parametrize(("noise", "claim"), [(1.2, 1.2), (0.5, 0.4)])
@examples(3)
@given(level=st.integers(16, 239))
@example(level=87)
def test_an_adc_that_resends_a_buffer_is_caught_at_any_level(noise, claim, level):
    buffer = np.random.default_rng(level).normal(level, noise, 1_100_000).round().astype(np.uint8)
    monitor = Monitor(claim, format="samples", bits=8, fast=True)
    assert not alarms(monitor.feed(buffer))
    found = alarms(monitor.feed(buffer[:2000]))
    assert "1,100,000 samples earlier" in found["replay"].message


@examples(60)
@given(st.binary(min_size=1, max_size=8), st.sampled_from([1, 8]))
def test_a_short_loop_is_caught_in_a_light_window(loop, bits):
    monitor = Monitor(0.5, bits=bits, window=1 << 13, fast=True)
    assert not alarms(monitor.feed(good_bytes(4500 * bits)))
    assert "replay" in alarms(monitor.feed((loop * 200)[:200]))


@pytest.mark.parametrize(("claim", "window"), [(0.9, 1024), (0.001, 1024), (0.001, 1 << 14)])
@pytest.mark.parametrize("period", [1, 32, 500])
def test_a_loop_is_found_in_every_window(claim, window, period):
    check = replay_for(1, claim, window=window)
    settled = check.sure_length + period
    loop = np.random.default_rng(period).integers(0, 2, period, np.uint8)
    tape = Tape(1)
    tape.append_samples(np.resize(loop, settled + 20 * window))
    check.first_copy(tape, 0, settled)
    for start in range(settled, tape.stop, window):
        assert check.first_copy(tape, start, start + window)


@pytest.mark.parametrize(
    ("source", "claim"),
    [
        (lambda random, count: random.random(count) < 0.5, 1),
        (lambda random, count: random.random(count) > 0.97, -np.log2(0.97)),
        (lambda random, count: random.random(count) > 0.999, -np.log2(0.999)),
        (lambda random, count: sources.ring(random, count, 0.01), 0.02),
        (lambda random, count: sources.ring(random, count, 0.001), 0.005),
    ],
    ids=["fair", "97% zeros", "99.9% zeros", "slow ring", "slower ring"],
)
def test_a_sound_source_raises_no_alarm(source, claim):
    samples = source(np.random.default_rng(1), 1 << 23).astype(np.uint8)
    monitor = Monitor(float(claim), format="samples", window=1 << 14, fast=True)
    events = all_events(monitor, samples[: 1 << 18])
    assert windows(events)
    assert not alarms(events)
    tape = Tape(1)
    tape.append_samples(samples)
    assert replay_for(1, float(claim)).first_copy(tape, 0, tape.stop) is None
