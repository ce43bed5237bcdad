"""--fast leaves the costly tests out of most windows, and still lets no lasting fault through."""

import contextlib
import os
import threading
from pathlib import Path
from unittest import mock

import fast_fades
import fault_sources as sources
import numpy as np
import pytest
from command import Running, json_lines, run
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of
from streams import WINDOW, Gated, alarms, all_events, bit_monitor, good_bits, good_bytes, windows
from tiers import examples

from stream_lrs import CheckedReader, Monitor
from stream_lrs._core.inputs import Break, Lapse
from stream_lrs._measures import counts

W = 1 << 20
BASELINE = Path(__file__).parents[1] / "release/8980218-baseline.json"


def fully_tested(events):
    return [n for n, each in enumerate(windows(events)) if each.stable_min_entropy is not None]


def test_which_windows_are_fully_tested():
    bits = good_bits(40 * WINDOW)
    bits[20 * WINDOW + 99 :][:90] = 1
    events = all_events(bit_monitor(claim=0.9, fast=True), bits)
    # Each 16th, the one that alarmed, the start-up test after it, and the last once more.
    assert fully_tested(events) == [0, 16, 20, 21, 37, 40]
    assert windows(events)[40].start == 39 * WINDOW
    at_the_defaults = all_events(bit_monitor(claim=0.9), bits)
    assert alarms(events)["repetition_count"] == alarms(at_the_defaults)["repetition_count"]
    assert windows(events)[16] == windows(at_the_defaults)[16]
    assert (events[0].fast, events[-1].untested) == (True, 0)


def test_count_every_keeps_its_meaning():
    events = all_events(bit_monitor(claim=0.9, fast=True, count_every=40), good_bits(65 * WINDOW))
    assert fully_tested(events) == [0, 16, 32, 48, 64]
    assert [n for n, each in enumerate(windows(events)) if not each.lacks] == [0, 48]


@pytest.mark.slow
@examples(25)
@given(st.data(), st.sampled_from([1024, 400]), st.integers(1, 2))
def test_neither_chunks_nor_threads_change_an_event(data, step, threads):
    bits = good_bits(50_000)
    onset = data.draw(st.integers(0, 45_000))
    fault = data.draw(st.sampled_from([np.ones(90), np.resize(good_bits(100, 1), 5000)]))
    bits[onset:][: len(fault)] = fault
    tuning = {"fast": True, "claim": 0.7, "window": 1024, "step": step}
    chunks = data.draw(chunks_of(bits.tobytes()))
    whole = all_events(bit_monitor(**tuning), bits)
    assert all_events(bit_monitor(threads=threads, **tuning), *chunks) == whole
    assert [each.offset for each in whole] == sorted(each.offset for each in whole)


def test_bytes_wait_for_a_fully_tested_window():
    stream, gated = good_bytes(17 * 512), Gated(True, 1, window=4096, fast=True)
    gated.feed(stream[:-1])
    assert gated.output == stream[:512]
    assert gated.engine.machine.totals.tested == 4096
    gated.feed(stream[-1:])
    assert gated.output == stream


@pytest.mark.parametrize("event", [Break.GAP, Break.REBOOT, Break.ON_DEMAND, Lapse("")])
@pytest.mark.parametrize("size", [3 * 512, 2000])
def test_an_interruption_loses_no_good_byte(event, size):
    stream, gated = good_bytes(6000), Gated(True, 1, window=4096, fast=True)
    gated.feed(stream[:size])
    (gated.interrupt if isinstance(event, Break) else gated.engine.decide)(event)
    gated.feed(stream[size:])
    gated.finish()
    assert (gated.output, gated.events[-1].untested) == (stream, 0)


COSTLY_TO_SEE = {
    "lag": lambda random, count: sources.xor_memory(random, count, [777], 0.6),
    "byte_value": sources.lost_bytes,
    "linear_relation": lambda random, count: sources.checked_words(random, count, 32, 0b11),
    "linear_recurrence": sources.mersenne_twister,
    "theta_hat": lambda random, count: sources.xor_memory(random, count, (2, 5, 8), 0.6),
}


@pytest.mark.parametrize(
    ("length", "end"), [(3, Break.REBOOT), pytest.param(17, Break.END, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("test", COSTLY_TO_SEE)
def test_a_lasting_fault_is_caught_and_none_of_it_passes(test, length, end):
    good, gated = good_bytes(W // 8), Gated(True, 1, fast=True)
    gated.feed(good)
    gated.feed(np.packbits(COSTLY_TO_SEE[test](np.random.default_rng(1), length * W)))
    gated.interrupt(end)
    assert alarms(gated.events)[test].offset == min(17, 1 + length) * W
    assert gated.output == good


@pytest.mark.slow
def test_a_fault_that_takes_several_windows_gets_no_further_than_at_the_defaults():
    def until_the_alarm(fast):
        gated, random = Gated(True, 1, fast=fast), np.random.default_rng(1)
        gated.feed(good_bytes(W // 8))
        while not alarms(gated.events):
            window = random.integers(0, 256, W // 8, np.uint8)
            window[random.random(W // 8) < 0.0044] = 0x3A
            gated.feed(window)
        return alarms(gated.events)["byte_value"].offset, len(gated.output)

    (usual, passed_usually), (fast, passed_fast) = until_the_alarm(False), until_the_alarm(True)
    assert 2 * W < usual < 17 * W < fast <= usual + 16 * W
    assert passed_fast <= passed_usually


@pytest.mark.parametrize(("seed", "fades"), [(1, 2), pytest.param(3, 6, marks=pytest.mark.slow)])
def test_a_passing_fade_gets_no_further_beside_a_baseline(seed, fades):
    trials = fast_fades.trials(seed, fades)
    assert any(each.caught for each in trials)
    assert not any(each.further or each.false_alarm for each in trials)


def test_a_steady_source_with_a_baseline_is_spared_the_count():
    random = np.random.default_rng(1)
    design = fast_fades.draw_design(random, 0)
    monitor = Monitor(baseline=fast_fades.baseline_of(design, random), fast=True)
    with mock.patch.object(counts, "count_exactly", wraps=counts.count_exactly) as count:
        events = monitor.feed(design.sound(random, 5 * W))
    assert (fully_tested(events), count.call_count, alarms(events)) == ([0], 1, {})


def test_a_short_window_with_a_baseline_is_always_counted():
    data = good_bytes(5 * WINDOW)
    result = run("monitor", "--fast", "--baseline", BASELINE, "--json", "--window=2^13", stdin=data)
    events = json_lines(result.stdout)
    assert any("despite --fast" in each.get("message", "") for each in events)
    assert not events[0]["fast"]
    assert all(each["baseline_margin"] is not None for each in events if "passed" in each)


def test_the_config_key_the_reader_and_the_plot(tmp_path):
    data, log = good_bytes(20 * 1024), tmp_path / "log"
    (tmp_path / "config").write_text("fast = true\nwindow = 8192\n")
    result = run("monitor", "--config", tmp_path / "config", "--pipe", "--log", log, stdin=data)
    assert (result.returncode, result.stdout) == (0, data)
    assert len([x for x in json_lines(log.read_text()) if x.get("theta_hat")]) == 3
    assert run("plot", log, "-o", tmp_path / "log.svg").returncode == 0
    (tmp_path / "data").write_bytes(data)
    with CheckedReader(tmp_path / "data", window=8192, fast=True) as reader:
        assert reader.read_exactly(len(data)) == data
    assert Monitor(fast=True).feed(b"")[0].fast


@pytest.mark.slow
def test_a_monitor_that_holds_its_source_back_suggests_the_flag(tmp_path):
    def flood():
        with contextlib.suppress(BrokenPipeError), open(tmp_path / "fifo", "wb", 0) as fifo:
            while True:
                fifo.write(os.urandom(1 << 16))

    os.mkfifo(tmp_path / "fifo")
    threading.Thread(target=flood, daemon=True).start()
    with Running("monitor", tmp_path / "fifo", "--json", "--quiet") as monitor:
        assert "--fast" in str(monitor.until("notice"))
