"""--count-every skips only what it says, and the short cuts of the tests change no event."""

import dataclasses

import fault_sources as sources
import numpy as np
import pytest
from command import json_lines, run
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

from stream_lrs import Monitor, SettingError
from stream_lrs._checks import bit_period, lag
from stream_lrs._core.suite import PROVED

W = 1 << 20


@pytest.mark.parametrize("threads", [1, 2])
def test_which_windows_are_counted(threads):
    bits = with_run(good_bits(12 * WINDOW), 5 * WINDOW + 99, 80)
    every = all_events(bit_monitor(), bits)
    some = all_events(bit_monitor(count_every=4, threads=threads), bits)
    assert outline(some) == outline(every)
    # Each fourth, the one that alarmed, and the start-up test after it.
    assert [n for n, each in enumerate(windows(some)) if not each.lacks] == [0, 4, 5, 6, 8]
    for skipped, full in zip(windows(some), windows(every), strict=True):
        lacking = {name: getattr(full, name) for name in skipped.lacks}
        assert skipped.stable_min_entropy == pytest.approx(full.stable_min_entropy, abs=0.05)
        lacking |= {x: getattr(full, x) for x in ("stable_min_entropy", "theta_hat", "stable_w")}
        assert dataclasses.replace(skipped, lacks=(), **lacking) == full
        assert not any(getattr(skipped, name) for name in skipped.lacks)


@pytest.mark.slow
def test_the_command_its_config_key_and_its_plot(tmp_path):
    (tmp_path / "config").write_text("count-every = 3\nwindow = 8192\n")
    flags = ["--config", tmp_path / "config", "--log", tmp_path / "log"]
    result = run("monitor", *flags, stdin=good_bytes(4096))
    assert result.returncode == 0
    logged = [each for each in json_lines((tmp_path / "log").read_text()) if "passed" in each]
    assert [each["longest_repeat"] is None for each in logged] == [False, True, True, False]
    assert run("plot", tmp_path / "log", "-o", tmp_path / "log.svg").returncode == 0
    with pytest.raises(SettingError):
        Monitor(count_every=0)


def test_a_long_lag_is_caught_in_a_window_that_is_not_counted():
    random = np.random.default_rng(1)
    bits = np.concatenate([sources.fair(random, W), sources.xor_memory(random, W, [777], 0.545)])
    assert (
        "777 before" in alarms(Monitor(format="samples", count_every=16).feed(bits))["lag"].message
    )


def echo(random, count):
    bits = sources.fair(random, count)
    bits[W // 3 : W // 2] = sources.xor_memory(random, W // 2 - W // 3, [500], 0.76)
    return bits


FAULTS = {
    "a lag just over the cutoff": lambda r, n: sources.xor_memory(r, n, [1000], 0.459),
    "an echo in a sixth of a window": echo,
    "one bit in 251": lambda r, n: sources.weak_bit(r, n, 1, 251),
    "one weak bit in 31": lambda r, n: sources.weak_bit(r, n, 0.62, 31),
    "bias": lambda r, n: sources.biased(r, n, 0.6),
    "a stuck bit": lambda r, n: sources.weak_bit(r, n, 1, 16),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_short_cuts_change_no_event(monkeypatch, name):
    bits = FAULTS[name](np.random.default_rng(2), 2 * W)
    quick = Monitor(format="samples").feed(bits)
    monkeypatch.setattr(lag, "_FEWEST_STRETCHES", W)
    monkeypatch.setattr(bit_period, "_GLANCED_AT", ())
    for row in PROVED:
        monkeypatch.setattr(row.check, "forgets_all", False)
    assert alarms(quick)
    assert quick == Monitor(format="samples").feed(bits)
