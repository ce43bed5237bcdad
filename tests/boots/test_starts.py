"""A source that begins as it began before."""

import tempfile

import boots
import fault_sources as sources
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import Gated, alarms
from tiers import examples

from stream_lrs import Monitor, events
from stream_lrs._core.inputs import Break


def noise(size, seed):
    return np.random.default_rng(seed).bytes(size)


def runs(monitor, *each_run):
    """The events of the last."""
    for data in each_run:
        monitor.mark_gap()
        found = monitor.feed(data)
    return found


@pytest.mark.parametrize("size", [16, 32, 700])
def test_a_short_start_is_caught_at_its_second_appearance(size):
    assert all(boots.is_caught(seed, size) for seed in range(3))


def test_a_banner_is_no_failure():
    banner, monitor = noise(300, 0), Monitor(window=1 << 14)
    found = runs(monitor, *(banner + noise(8000, seed) for seed in (1, 2)))
    assert alarms(found)["repeated_start"].offset == 8 * 8300 + 128
    (advice,) = (each.message for each in found if each.event == "notice")
    assert "as a banner would" in advice
    assert monitor.state == "healthy"


@pytest.mark.parametrize("late", [(0, 0), (0, 1), (1024, 0), (0, 1024), (333, 900)])
@pytest.mark.parametrize(
    ("tuning", "data"),
    [
        ({}, noise(9000, 1)),
        (
            {"format": "samples", "bits": 8, "claim": 1},
            sources.adc(np.random.default_rng(1), 9000, 2),
        ),
        ({"format": "samples", "claim": 0.05}, sources.ring(np.random.default_rng(1), 30000, 1e-3)),
    ],
    ids=["bits", "ADC", "ring"],
)
def test_a_copy_that_runs_on_latches_however_late_the_host_joins(late, tuning, data):
    monitor = Monitor(window=1024, **tuning)
    found = runs(monitor, *(data[each:] for each in late))
    assert "repeated_start" in alarms(found)
    assert monitor.state == "failed"
    assert not any(each.event == "recovered" for each in found)


def test_a_start_outlasts_the_replay_table_and_needs_no_gap():
    first, monitor = noise(1 << 12, 1), Monitor()
    monitor.feed(first + noise(1 << 16, 2))
    found = monitor.feed(first)
    assert alarms(found)["repeated_start"].offset < 8 * (4096 + 65536 + 128)
    (failed,) = (each for each in found if each.event == "failed")
    assert "may be a copy too" in failed.message
    monitor.test_on_demand()
    monitor.feed(noise(1 << 17, 3))
    assert monitor.state == "healthy"


def test_1088_short_starts_are_kept_and_older_ones_make_room():
    monitor = Monitor()
    assert not alarms(runs(monitor, *(noise(20, seed) for seed in range(1100))))
    assert "repeated_start" in alarms(runs(monitor, noise(20, 12)))
    assert "repeated_start" not in alarms(runs(monitor, noise(20, 11)))


@pytest.mark.parametrize("size", [20, pytest.param(1200, marks=pytest.mark.slow)])
def test_short_opens_evict_no_whole_start(size):
    boot = noise(2000, 5000)
    monitor = Monitor()
    runs(monitor, boot, *(noise(size, seed) for seed in range(1100)), boot)
    assert monitor.state == "failed"


@pytest.mark.slow
def test_1024_whole_starts_are_kept_and_none_goes_while_it_is_being_matched():
    monitor = Monitor()
    runs(monitor, *(noise(3000, seed)[1024:] for seed in range(1025)))
    found = runs(monitor, noise(3000, 1))
    assert any(each.event == "failed" for each in found)
    assert "repeated_start" not in alarms(runs(monitor, noise(3000, 0)))


def test_a_server_that_refuses_twice_in_the_same_words_latches_nothing():
    monitor = Monitor(window=1 << 14)
    runs(monitor, *[b"Port already in use\r\n"] * 2, noise(8000, 1))
    assert monitor.state == "healthy"


@pytest.mark.slow
@given(st.lists(st.integers(0, 3000), max_size=5), st.integers(0, 3000))
def test_the_events_do_not_depend_on_the_chunks(cuts, shared):
    first, seen = noise(3000, 1), []
    second = np.frombuffer(first[:shared] + noise(3000 - shared, 2), np.uint8)
    for pieces in ([second], np.split(second, sorted(cuts))):
        monitor = Monitor(window=4096)
        monitor.feed(first)
        monitor.mark_gap()
        seen.append([each for piece in pieces for each in monitor.feed(piece)])
    assert seen[0] == seen[1]
    assert any(isinstance(each, events.Alarm) for each in seen[0]) or shared < 16


@examples(20)
@given(st.lists(st.integers(1, 4000), min_size=1, max_size=5))
def test_the_gate_leaves_out_exactly_what_is_remembered_of_each_start(lengths):
    expected = b""
    with tempfile.TemporaryDirectory() as folder:
        gated = Gated(True, 1, window=1024, state_file=f"{folder}/state")
        for seed, length in enumerate([*lengths, 2000]):
            gated.reopen()
            gated.feed(run := noise(length, seed))
            gated.interrupt(Break.GAP)
            expected += run[1296:]
        gated.finish()
        gated.close()
    assert gated.output == expected
