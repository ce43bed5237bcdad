"""A planted fault for each test, with the exact offset of its alarm."""

import numpy as np
import pytest
from streams import (
    WINDOW,
    alarms,
    all_events,
    bit_monitor,
    good_bits,
    good_bytes,
    outline,
    windows,
    with_run,
)

from stream_lrs import Monitor, models

CUTOFFS = bit_monitor().feed(b"")[0].cutoffs


@pytest.mark.parametrize("start", [5000, 2 * WINDOW - 20])
def test_a_run_alarms_at_its_cutoff_and_not_one_short(start):
    run, bits = CUTOFFS.repetition_count, good_bits(5 * WINDOW)
    short, full = with_run(bits, start, run - 1), with_run(bits, start, run)
    assert not alarms(all_events(bit_monitor(), short[: start + 9], short[start + 9 :]))
    events = all_events(bit_monitor(), full[: start + 9], full[start + 9 :])
    recovery = ((start + run) // WINDOW + 2) * WINDOW
    assert outline(events)[1:] == [("repetition_count", start + run), ("recovered", recovery)]


@pytest.mark.parametrize(("bits", "size"), [(1, 1024), (8, 512)])
def test_a_proportion_alarms_at_its_cutoff_and_not_one_short(bits, size):
    random = np.random.default_rng(3)

    def offset_of_alarm(shortfall):
        monitor = Monitor(bits, format="samples", bits=bits)
        matches = monitor.feed(b"")[0].cutoffs.adaptive_proportion - shortfall
        block = random.integers(1, 1 << bits, size, dtype=np.uint8)
        block[[0, size - 1]] = 0
        block[1 + random.permutation(size - 2)[: matches - 2]] = 0
        monitor.feed(random.integers(0, 1 << bits, size, dtype=np.uint8))
        found = alarms(monitor.feed(block) + monitor.feed(bytes(1)))
        return found["adaptive_proportion"].offset if found else None

    assert (offset_of_alarm(0), offset_of_alarm(1)) == (2 * size, None)


def test_a_repeat_alarms_at_its_cutoff_whatever_the_orders():
    def with_repeat(length):
        bits = good_bits(2 * WINDOW)
        bits[6999 : 7001 + length] = bits[4999 : 5001 + length]
        bits[[6999, 7000 + length]] ^= 1
        return alarms(all_events(bit_monitor(alphas=[6]), bits))

    assert "longest_repeat" not in with_repeat(CUTOFFS.longest_repeat - 1)
    alarm = with_repeat(CUTOFFS.longest_repeat)["longest_repeat"]
    assert (alarm.offset, alarm.value) == (2 * WINDOW, alarm.cutoff)
    assert "offset 5,000 come again at offset 7,000" in alarm.message


@pytest.mark.parametrize(("p", "relation"), [(0.65, "equal"), (0.35, "differ from")])
@pytest.mark.parametrize("lag", [40, 1024])
def test_long_memory_is_named_by_its_lag(lag, p, relation):
    found = alarms(all_events(bit_monitor(), models.Lagged(lag, p, seed=1).read(WINDOW)))
    assert list(found) == ["lag"]
    assert found["lag"].message.endswith(f"{relation} the one {lag:,} before")


def test_theta_hat_quotes_the_stable_estimate():
    events = all_events(Monitor(format="samples"), models.Lagged(16, 0.6, seed=1).read(1 << 20))
    alarm = alarms(events)["theta_hat"]
    assert alarm.value == windows(events)[0].stable_min_entropy < alarm.cutoff < 0.9


def test_a_loose_theta_hat_on_a_wide_alphabet_is_no_alarm():
    source = models.InvertedNearUniform(1 / 32, 256, seed=1)
    events = all_events(Monitor(5, format="samples", bits=8), source.read(1 << 18))
    assert windows(events)[0].orders[2].min_entropy < 3
    assert not alarms(events)


def test_wide_samples_with_a_common_value_or_an_echo():
    def tests_fired(samples):
        return set(alarms(all_events(Monitor(format="samples", bits=8), samples)))

    common = models.NearUniform(0.012, 256, seed=1).read(1 << 18)
    assert tests_fired(common) == {"bias", "byte_value", "tuple_frequency"}
    echo = np.frombuffer(good_bytes(1 << 18), np.uint8).copy()
    echo[1000::97] = echo[:-1000:97]
    assert tests_fired(echo) == {"lag"}


@pytest.mark.parametrize("bits", [1, 5, 8])
def test_a_packet_repeated_across_a_window_edge(bits):
    samples = np.random.default_rng(bits).integers(0, 1 << bits, 2 * WINDOW, dtype=np.uint8)
    packet = 512 // bits
    samples[WINDOW : WINDOW + packet] = samples[WINDOW - packet : WINDOW]
    found = alarms(all_events(bit_monitor(bits=bits, claim=bits), samples))
    assert list(found) == ["replay"]
    assert WINDOW < found["replay"].offset <= WINDOW + packet
    assert f"{packet} samples earlier" in found["replay"].message


def test_a_stream_sent_again_after_a_gap_never_turns_healthy():
    bits, monitor = good_bits(3 * WINDOW), bit_monitor()
    monitor.feed(bits)
    monitor.mark_gap()
    events = monitor.feed(bits[3:])
    assert [name for name, _ in outline(events)] == ["replay", "repeated_start", "failed"]
    assert {event.state for event in windows(events)} <= {"alarmed", "failed"}


def test_a_run_is_counted_across_a_gap():
    monitor, half = bit_monitor(), np.ones(CUTOFFS.repetition_count // 2, np.uint8)
    events = monitor.feed(np.concatenate([good_bits(2000), [0], half])) + monitor.mark_gap()
    assert not alarms(events + monitor.feed(half[1:]))
    assert list(alarms(monitor.feed([1]))) == ["repetition_count"]


@pytest.mark.parametrize("claim", [0.001, 0.02])
def test_a_stuck_source_is_caught_at_the_lowest_claims(claim):
    assert "repetition_count" in alarms(all_events(Monitor(claim, window=1024), bytes(8000)))
