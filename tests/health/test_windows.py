"""Where the windows fall, and that nothing depends on chunking or threads."""

import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of, sample_arrays, widths
from streams import WINDOW, all_events, bit_monitor, good_bits, good_bytes, outline, windows
from tiers import examples

from stream_lrs import InputError, Monitor, SettingError, estimate


def spans(events):
    return [(event.start, event.offset) for event in windows(events)]


@pytest.mark.slow
@examples(120)
@given(st.data(), widths, st.integers(1024, 1500), st.integers(100, 1024), st.integers(1, 3))
def test_any_chunking_and_any_threads_give_the_same_events(data, bits, window, step, threads):
    packed = data.draw(st.booleans())
    stream = data.draw(sample_arrays(8 if packed else bits, 200 * bits if packed else 2500))
    options = {"format": "packed" if packed else "samples", "bits": bits, "window": window}
    options |= {"step": data.draw(st.sampled_from([step, window])), "false_alarm": 2**-16}
    chunked = all_events(Monitor(**options, threads=threads), *data.draw(chunks_of(stream)))
    assert chunked == all_events(Monitor(**options), stream)
    offsets = [event.offset for event in chunked]
    assert offsets == sorted(offsets)


def test_byte_by_byte_and_packed_or_not_are_the_same():
    stream = good_bytes(3000) + bytes(20) + good_bytes(3000, seed=1) * 2
    expected = all_events(bit_monitor(), np.unpackbits(np.frombuffer(stream, np.uint8)))
    single_bytes = (stream[index : index + 1] for index in range(len(stream)))
    assert all_events(bit_monitor(format="packed"), *single_bytes) == expected
    assert {"repetition_count", "replay"} <= dict(outline(expected)).keys()


@pytest.mark.parametrize(
    ("size", "step", "expected"),
    [
        (8192, None, [(0, 4096), (4096, 8192)]),
        (10_000, None, [(0, 4096), (4096, 8192), (8192, 10_000)]),
        (8200, None, [(0, 4096), (4096, 8192), (7176, 8200)]),
        (7000, 1000, [(0, 4096), (1000, 5096), (2000, 6096), (3000, 7000)]),
        (5096, 1000, [(0, 4096), (1000, 5096)]),
        (1024, None, [(0, 1024)]),
    ],
)
def test_every_sample_is_in_some_window(size, step, expected):
    events = all_events(bit_monitor(step=step), good_bits(size))
    assert spans(events) == expected
    assert (events[-1].verdict, events[-1].tested, events[-1].untested) == ("healthy", size, 0)


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_each_window_and_interim_carries_the_exact_estimate(bits):
    samples = np.random.default_rng(bits).integers(0, 1 << bits, 60_001, dtype=np.uint8)
    monitor = Monitor(format="samples", bits=bits, window=25_000, step=9001, alphas=(2, 3))
    seen = windows(monitor.feed(samples))
    interim = monitor.interim()
    assert (len(seen), interim.start, interim.offset) == (4, 35_001, 60_001)
    for event in [*seen, interim]:
        expected = estimate(samples[event.start : event.offset], bits, (2, 3))
        assert event.stable_min_entropy == expected.stable_min_entropy
        assert event.longest_repeat == expected.longest_repeat
        for alpha, order in expected.orders.items():
            assert dataclasses.astuple(event.orders[alpha]) == (order.theta_hat, order.min_entropy)


def test_an_interim_estimate_is_no_verdict():
    monitor = bit_monitor()
    monitor.feed(good_bits(1000))
    assert monitor.interim() is None
    monitor.feed(good_bits(1000, seed=1))
    assert (monitor.interim().state, monitor.state) == ("starting", "starting")


@pytest.mark.parametrize("size", [0, 1, 1023])
def test_too_little_is_never_healthy(size):
    summary = all_events(bit_monitor(), good_bits(size))[-1]
    assert (summary.verdict, summary.state, summary.untested) == ("untested", "starting", size)


def test_a_fault_in_the_partial_window_is_found():
    tail = (np.random.default_rng(1).random(3000) < 0.62).view(np.uint8)
    events = all_events(bit_monitor(), good_bits(2 * WINDOW), tail)
    assert ("tuple_frequency", 2 * WINDOW + 3000) in outline(events)


def test_events_are_frozen_and_are_plain_json():
    events = all_events(bit_monitor(), good_bits(WINDOW), bytes(4 * WINDOW))
    assert len(set(events)) == len(events)
    for event in events:
        record = json.loads(json.dumps(event.to_dict(), allow_nan=False))
        assert (record["event"], record["offset"]) == (event.event, event.offset)
        with pytest.raises(dataclasses.FrozenInstanceError):
            event.offset = 0


def test_a_wide_sample_is_refused_and_nothing_is_lost():
    bits, monitor = good_bits(9000), bit_monitor()
    events = monitor.feed(bits[:5000])
    with pytest.raises(InputError, match="offset 5,002"):
        monitor.feed(b"\0\1\2")
    assert events + all_events(monitor, bits[5000:]) == all_events(bit_monitor(), bits)


def test_a_finished_monitor_takes_no_more():
    monitor = Monitor()
    monitor.finish()
    with pytest.raises(RuntimeError, match="finished"):
        monitor.feed(b"\1")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("claim", [0, -1, 1.01, math.nan, "high"]),
        ("window", [0, 1023, 2**26 + 1, 1e6]),
        ("step", [0, 255, 2**20 + 1]),
        ("false_alarm", [0, 0.5, 1e-40, math.nan]),
        ("threads", [0, 65]),
        ("format", ["hex"]),
        ("bits", [0, 9]),
    ],
)
def test_absurd_settings_are_named(name, values):
    for value in values:
        with pytest.raises(SettingError, match=name.replace("_", "-")):
            Monitor(**{name: value})
