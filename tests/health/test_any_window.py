"""The window sets when verdicts come, and not what is seen."""

import drawn_settings
import fault_sources as sources
import numpy as np
import pytest
from command import run
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of
from streams import Gated, alarms, all_events, good_bits, outline
from tiers import examples, slow_one_in

from stream_lrs import Monitor
from stream_lrs._settings import Settings

W = 1 << 20


def rng(seed=0):
    return np.random.default_rng(seed)


BEYOND_A_SHORT_WINDOW = {
    "rand()": lambda count: sources.congruential(rng(), count, 16),
    "complemented": lambda count: sources.complemented(rng(), count, 1024),
    "noisy loop": lambda count: sources.noisy_loop(rng(), count, 4096, 0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BEYOND_A_SHORT_WINDOW)
def test_a_lag_beyond_a_short_window_is_caught_and_latches(name):
    monitor = Monitor(format="samples", window=1 << 13)
    events = monitor.feed(BEYOND_A_SHORT_WINDOW[name](3 * W + W // 8))
    assert alarms(events)["computed" if name == "rand()" else "lag"].offset <= W
    assert "recovered" not in dict(outline(events))
    assert monitor.state == "failed"


@pytest.mark.parametrize("window", [1 << 10, 1 << 13])
def test_a_fault_that_takes_many_windows_to_show_latches_and_never_recovers(window):
    gated = Gated(False, 1, window=window)
    gated.feed(sources.xor_memory(rng(), W // 2, (2, 5, 8), 0.7))
    assert "recovered" not in dict(outline(gated.events))
    assert gated.engine.machine.state == "failed"
    assert len(gated.output) < min(each.offset for each in alarms(gated.events).values())


def test_a_long_window_sees_a_fault_as_soon_as_the_default():
    stream = np.concatenate([good_bits(3 * W), sources.xor_memory(rng(), W, [777], 0.6)])
    assert alarms(Monitor(format="samples", window=16 * W).feed(stream))["lag"].offset == 4 * W


@pytest.mark.parametrize("window", [1 << 13, 50_000])
def test_a_fault_that_is_over_fails_no_review(window):
    stream = good_bits(W + W // 4)
    stream[60_000:60_500] = 0
    events = all_events(Monitor(format="samples", window=window), stream)
    assert (events[-1].failed_windows, events[-1].state) == (1, "healthy")


@pytest.mark.slow
def test_a_rare_constant_is_found_although_each_window_ends_a_round():
    stream = sources.constant_words(rng(), W, 1 / 500, 32, 0xDEADBEEF)
    assert "repeated_word" in alarms(Monitor(format="samples", window=1024).feed(stream))


@pytest.mark.slow
@examples(6)
@given(st.data(), st.sampled_from([20_000, 2 * W + 1000]), st.booleans())
def test_reviews_do_not_depend_on_chunks_or_threads(data, window, fast):
    stream = np.concatenate([good_bits(W + 5000), BEYOND_A_SHORT_WINDOW["noisy loop"](2 * W)])
    tuning = {"format": "samples", "window": window, "fast": fast}
    whole = all_events(Monitor(**tuning), stream)
    assert all_events(Monitor(threads=2, **tuning), *data.draw(chunks_of(stream))) == whole


@pytest.mark.timeout(300)
@pytest.mark.parametrize("seed", slow_one_in(3, range(30)))
def test_a_drawn_setting_catches_what_the_defaults_do(seed):
    result = drawn_settings.trial(seed)
    assert result.problem is None, result.description


@pytest.mark.exhaustive
def test_the_draws_see_a_monitor_that_has_no_reviews(monkeypatch):
    monkeypatch.setattr(Settings, "has_reviews", False)
    assert any(drawn_settings.trial(seed).problem for seed in range(60))


@pytest.mark.slow
def test_the_saved_alarm_holds_what_the_review_saw(tmp_path):
    stream = np.packbits(BEYOND_A_SHORT_WINDOW["noisy loop"](W // 4)).tobytes()
    result = run("monitor", "--window=2^13", "--save-alarms", tmp_path, stdin=stream)
    assert b"ALARM lag" in result.stdout
    (saved,) = tmp_path.glob("alarm-*.bin")
    assert b"echo" in run("inspect", saved).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "bits", "window"),
    [
        ("stuck", 1, 1 << 13),
        ("stuck", 3, 1 << 12),
        ("a noisy loop of 4 KiB", 1, 1 << 13),
        ("32-bit LFSR", 2, 1 << 15),
        ("XOR of the bits 2, 5 and 8 before, 0.7", 1, 1 << 12),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_an_on_demand_test_passes_if_the_fault_ends_at_the_request(fault, bits, window, seed):
    random = rng(seed)
    faulty = drawn_settings.in_words(drawn_settings.BIT_FAULTS[fault], bits)
    monitor = Monitor(format="samples", bits=bits, window=window)
    samples = faulty(random, 8 * int(random.integers(20_000, 30_000)))
    assert alarms(monitor.feed(samples))
    monitor.test_on_demand()
    mended = random.integers(0, 1 << bits, W // 2, dtype=np.uint8)
    # A run or a copy that went on into the good samples would be the hardest case.
    mended[:8] = samples[-8:]
    assert not alarms(monitor.feed(mended))
    assert monitor.state == "healthy"
