"""Long lags, recurrences, and structure that is a fault at one claim and not at another."""

import fault_sources as sources
import numpy as np
import pytest
from command import json_lines, refusal, run
from streams import alarms, all_events, good_bytes, outline, windows

from stream_lrs import Monitor, SettingError
from stream_lrs._core import schedule

W = 1 << 20


def rng(seed=0):
    return np.random.default_rng(seed)


def packed(source, *args, count=W):
    return np.packbits(source(rng(), count, *args))


@pytest.mark.parametrize("claim", [0.05, 0.385, 0.85, 1])
@pytest.mark.parametrize("taps", [(64, 63, 61, 60), (521, 32), (9689, 84)])
def test_a_shift_register_never_passes_the_start_up_test(taps, claim):
    events = Monitor(claim).feed(packed(sources.xor_memory, taps, 1))
    assert [each.passed for each in windows(events)] == [False]


@pytest.mark.parametrize("window", [1024, 5000])
def test_short_windows_see_a_shift_register_once_enough_of_it_has_come(window):
    data = packed(sources.xor_memory, (64, 63, 61, 60), 1, count=1 << 15)
    assert "linear_recurrence" in alarms(Monitor(0.05, window=window).feed(data))


@pytest.mark.parametrize("form", [{}, {"bits": 8}, {"bits": 3}, {"claim": 0.05}], ids=str)
def test_the_mersenne_twister_fails_every_window(form):
    size = W // form.get("bits", 1)
    events = Monitor(**form, window=size).feed(packed(sources.mersenne_twister, count=4 * W))
    assert "19,937 bits of state" in alarms(events)["linear_recurrence"].message
    assert [each.passed for each in windows(events)] == [False] * 4


def test_an_unknown_long_generator_of_64_bit_words_is_found_by_the_third_window():
    lanes = [sources.xor_memory(rng(n), 3 * W // 64, (19_937, 881, 7, 3), 1) for n in range(64)]
    found = alarms(Monitor(format="samples").feed(np.stack(lanes, axis=1).ravel()))
    assert "19,937 bits of state" in found["linear_recurrence"].message


@pytest.mark.parametrize(
    ("source", "args"),
    [(sources.xorshift128_plus, ()), (sources.weak_bit, (1, 32)), (sources.lost_bytes, ())],
)
def test_what_the_source_is_known_to_be_decides_and_not_the_claim(source, args):
    data = packed(source, *args)
    assert alarms(Monitor(0.6, expect="uniform").feed(data))
    for monitor in (Monitor(0.6), Monitor(0.9, expect="raw")):
        assert [name for name, _ in outline(monitor.feed(data))] == ["notice", "healthy"]


def few_bytes(random, count):
    """Of 64 values, with each bit fair."""
    half = random.choice(128, 32, replace=False).astype(np.uint8)
    return np.unpackbits(random.choice(np.concatenate([half, ~half]), count // 8))


@pytest.mark.parametrize(
    ("source", "args", "left"),
    [
        (sources.checked_words, (32, 0x107), 0.75),
        (sources.checked_words, (24, 0x107), 0.667),
        (few_bytes, (), 0.75),
    ],
)
def test_structure_that_leaves_less_than_the_claim_alarms(source, args, left):
    data = packed(source, *args)
    alarm = alarms(Monitor(left + 0.04).feed(data))["structure"]
    assert left <= alarm.value < alarm.cutoff
    assert "structure" not in alarms(Monitor(left).feed(data))


@pytest.mark.parametrize(
    ("bits", "lag", "p"),
    [
        (1, 1025, 0.55),
        (1, 300_001, 0.45),
        (1, W // 2, 0.555),
        (4, 77_777, 0.12),
        (8, 400_003, 0.03),
    ],
)
def test_a_faint_long_lag_fails_the_start_up_test(bits, lag, p):
    samples = (
        sources.lag_copy(rng(), W, lag, p, bits)
        if bits > 1
        else sources.xor_memory(rng(), W, [lag], p)
    )
    if bits > 1:
        samples ^= np.resize(sources.fair_bytes(rng(1), lag) >> 8 - bits, W)
    assert (
        f"the one {lag:,} before"
        in alarms(Monitor(format="samples", bits=bits).feed(samples))["lag"].message
    )


def test_complemented_bytes_as_samples():
    alarm = alarms(Monitor(bits=8, window=1 << 16).feed(packed(sources.complemented, 3000)))["lag"]
    assert "are the complement of the one 3,000 before" in alarm.message


@pytest.mark.parametrize("threads", [1, 2])
def test_a_faint_lag_that_begins_later_meets_the_next_close_look_and_stays_failed(
    monkeypatch, threads
):
    monkeypatch.setattr(schedule, "CLOSE_LOOK_EVERY", 4 * W)
    data = good_bytes(W // 8) + packed(sources.xor_memory, [5001], 0.55, count=5 * W).tobytes()
    passed = [each.passed for each in windows(Monitor(threads=threads).feed(data))]
    assert passed == [True] * 3 + [False] * 3


@pytest.mark.parametrize("values", [range(255), range(1, 256), range(250), range(14, 256)], ids=str)
def test_wide_samples_that_lack_values_and_meet_the_claim_get_a_notice(values):
    samples = rng().choice(np.array(values, np.uint8), W // 4)
    events = all_events(Monitor(format="samples", bits=8), samples)
    assert [name for name, _ in outline(events)] == ["notice", "healthy"]


def test_an_adc_with_two_narrow_codes_gets_a_notice():
    samples = rng().choice(16, W, p=np.array([4, 4, 4, 4, 4, 4, 4, 1] * 2) / 58).astype(np.uint8)
    assert not alarms(all_events(Monitor(format="samples", bits=4), samples))


@pytest.mark.parametrize("eaten", [b"\x11\x13", b"\r", b"\x03\x1a\x1c\x11\x13"])
def test_what_a_link_eats_is_an_alarm_in_wide_samples_too(eaten):
    data = good_bytes(W // 4).translate(None, eaten)
    assert "missing" in alarms(Monitor(format="samples", bits=8).feed(data))["byte_value"].message


def test_the_flag_its_config_key_and_the_hint(tmp_path):
    (tmp_path / "config").write_text("claim = 0.85\nexpect = 'uniform'\n")
    stuck = packed(sources.weak_bit, 1, 32).tobytes()
    assert run("monitor", "--config", tmp_path / "config", stdin=stuck).returncode == 1
    events = json_lines(run("monitor", "--claim=0.85", "--json", stdin=good_bytes(W // 4)).stdout)
    assert sum("--expect uniform" in each.get("message", "") for each in events) == 1
    (tmp_path / "config").write_text("expect = 'hope'\n")
    assert "'uniform' or 'raw'" in refusal(run("monitor", "--config", tmp_path / "config"), 2)
    with pytest.raises(SettingError):
        Monitor(expect=True)
