"""Start-up, recovery, latching and on-demand tests."""

import numpy as np
import pytest
from streams import WINDOW, all_events, bit_monitor, good_bits, outline, windows, with_run

from stream_lrs import models
from stream_lrs._core.engine import Engine
from stream_lrs._core.machine import Trigger, next_state
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import checked_settings
from stream_lrs.events import State


def stream(pattern, seed=0):
    """A window for each character: `.` is good, and `x` holds one run that is too long."""
    bits = good_bits(len(pattern) * WINDOW, seed)
    for index, kind in enumerate(pattern):
        if kind == "x":
            bits = with_run(bits, index * WINDOW + 1000, 54)
    return bits


def states(events):
    return "".join(event.state[0] for event in windows(events))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("...", "hhh"),
        ("x..", "ahh"),
        (".xx.", "haah"),
        (".xxx...", "haaffff"),
        ("x.x.x..", "ahahfff"),
        ("xx" + "." * 200 + "x.", "aa" + "h" * 200 + "ff"),
    ],
    ids=["good", "at start", "twice", "lasting", "recurring", "many short windows apart"],
)
def test_the_state_after_each_window(pattern, expected):
    assert states(all_events(bit_monitor(), stream(pattern))) == expected


@pytest.mark.slow
@pytest.mark.parametrize("window", [1 << 20, 1 << 17])
@pytest.mark.parametrize(("between", "state"), [(97, "failed"), (99, "alarmed")])
def test_a_strike_is_forgotten_after_100_default_windows(window, between, state):
    monitor = bit_monitor(window=window, fast=True)
    for seed, kind in enumerate("xx" + "." * between + "x"):
        bits = good_bits(1 << 20, seed)
        monitor.feed(with_run(bits, len(bits) - 1000, 54) if kind == "x" else bits)
    assert monitor.state == state


def test_only_a_passed_test_leads_to_healthy_and_only_on_demand_leaves_failed():
    for trigger in Trigger:
        after = {state: next_state(state, trigger) for state in State}
        assert (State.HEALTHY in after.values()) == trigger.name.startswith("PASS")
        assert (after[State.FAILED] is not State.FAILED) == (trigger is Trigger.PASS_ON_DEMAND)


def test_the_state_changes_at_the_sample_and_not_at_the_window():
    monitor = bit_monitor()
    monitor.feed(good_bits(WINDOW - 1))
    assert monitor.state == "starting"
    monitor.feed([0])
    assert monitor.state == "healthy"
    monitor.feed([1] * 54)
    assert monitor.state == "alarmed"


def test_a_run_is_reported_before_its_window_is_counted(monkeypatch):
    monkeypatch.setattr(WindowStats, "figures", lambda _: 1 / 0)
    events = []
    settings = checked_settings(True, 1, window=WINDOW)
    engine = Engine(settings, (), lambda decision, _: events.extend(decision.events))
    with pytest.raises(ZeroDivisionError):
        engine.feed(bytes(WINDOW))
    assert [events[0].event, events[1].test] == ["start", "repetition_count"]


def test_a_lasting_fault_reports_each_test_once():
    events = all_events(bit_monitor(), good_bits(WINDOW), bytes(50 * WINDOW))
    names = [name for name, _ in outline(events)]
    assert len(names) == len(set(names))
    assert {"repetition_count", "adaptive_proportion", "theta_hat", "failed"} <= set(names)
    assert (events[-1].failed_windows, events[-1].verdict) == (50, "alarm")


def test_one_fault_in_many_sliding_windows_does_not_latch():
    bits = good_bits(6 * WINDOW)
    bits[6000:6300] = bits[5000:5300]
    events = all_events(bit_monitor(step=128), bits)
    last_failure = max(event.offset for event in windows(events) if not event.passed)
    assert events[-1].failed_windows > 20
    assert outline(events)[-1] == ("recovered", last_failure + WINDOW)
    assert "f" not in states(events)


def test_a_short_window_cannot_clear_an_alarm():
    biased = models.Memoryless(0.53, seed=1).read((1 << 16) + 1500)
    events = all_events(bit_monitor(window=1 << 16), biased)
    assert [(each.passed, each.state) for each in windows(events)] == [
        (False, "alarmed"),
        (True, "alarmed"),
    ]


def test_on_demand_clears_a_failure_only_if_its_own_window_passes():
    monitor = bit_monitor()
    monitor.feed(stream("xxx."))
    assert outline(monitor.test_on_demand()) == [("restart", 4 * WINDOW)]
    events = monitor.feed(stream("x.", seed=1))
    assert (states(events), outline(events)[0][0]) == ("ff", "repetition_count")
    monitor.feed(good_bits(100, seed=2))
    monitor.test_on_demand()
    events = monitor.feed(stream(".x.", seed=3))
    assert (states(events), outline(events)[0]) == ("hah", ("recovered", 7 * WINDOW + 100))


@pytest.mark.parametrize("restart", ["mark_gap", "test_on_demand"])
def test_a_restart_tests_what_came_before_and_starts_up_again(restart):
    monitor = bit_monitor()
    monitor.feed(good_bits(WINDOW + 2000))
    assert [event.event for event in getattr(monitor, restart)()] == ["window", "restart"]
    assert monitor.state == "starting"
    assert outline(monitor.feed(good_bits(WINDOW, seed=1))) == [("healthy", 2 * WINDOW + 2000)]


def test_a_gap_does_not_clear_a_failure():
    monitor = bit_monitor()
    monitor.feed(stream("xxx"))
    monitor.mark_gap()
    assert states(monitor.feed(stream("..", seed=1))) == "ff"


def test_a_board_that_replaces_a_stuck_one_is_not_blamed_for_its_run():
    monitor = bit_monitor()
    monitor.feed(bytes(WINDOW + 700))
    monitor.mark_gap()
    assert states(monitor.feed(np.concatenate([[0], good_bits(WINDOW)]))) == "h"
