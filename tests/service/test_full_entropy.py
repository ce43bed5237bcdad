"""From raw noise to keys."""

import hashlib
import json
import math
import os
import re
import select
import shlex
import subprocess
from fractions import Fraction
from pathlib import Path

import fault_sources as sources
import keys
import numpy as np
import pytest
from command import Running, eventually, json_lines, refusal, run
from fault_scenarios import FAULTS
from hypothesis import given
from hypothesis import strategies as st
from streams import Gated, alarms
from tiers import examples

from firmware_bridge import Data, Emulator, End, Gap, Options
from stream_lrs import CheckedReader, HealthError, InputError, Monitor, SettingError
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.pipeline import Pipeline
from stream_lrs._settings import checked_settings

ADC_BASELINE = Path(__file__).parents[1] / "release/8980218-baseline.json"


def noise(size, seed=1):
    return np.random.default_rng(seed).bytes(size)


class Script:
    """A stream that gives these arrivals."""

    description, live, head, whitened, packed = "script", False, b"", False, False

    def __init__(self, arrivals):
        self._arrivals = iter(arrivals)

    def poll(self, *_):
        return next(self._arrivals, End())

    def as_read(self, payload):
        return payload

    def stop(self):
        pass


def through_the_gate(arrivals, packed, bits, **tuning):
    buffer = OutputBuffer(drop_surplus=False, discard_on_alarm=False)
    chosen = checked_settings(packed, bits, window=1024, **tuning)
    pipeline = Pipeline(Script(arrivals), Options(), chosen, buffer, None)
    released = []
    carry_out = pipeline._engine.sink

    def note(decision, data):
        released.extend(decision.released)
        carry_out(decision, data)

    pipeline._engine.sink = note
    pipeline.run()
    assert pipeline.publisher.error is None
    return released, buffer.take(None)


@pytest.mark.slow
@examples(40)
@given(
    bits=st.integers(1, 8),
    packed=st.booleans(),
    hundredths=st.integers(10, 90),
    credits_less=st.booleans(),
    script=st.lists(st.sampled_from(["gap", "stuck"]) | st.integers(1, 2500), max_size=10),
)
def test_the_output_is_the_hash_of_whole_samples_that_the_gate_released(
    bits, packed, hundredths, credits_less, script
):
    random, arrivals = np.random.default_rng(hundredths), []
    for step in [8000, *script]:
        if step == "gap":
            arrivals.append(Gap("lost"))
        else:
            values = 256 if packed else 1 << bits
            data = bytes(700) if step == "stuck" else random.integers(0, values, step, np.uint8)
            arrivals.append(Data(bytes(data)))
    credit = Fraction(hundredths * bits, 100)
    tuning = {"claim": 0.9 * bits + 1e-9, "credit": float(credit)} if credits_less else {}
    tuning = tuning or {"claim": float(credit)}
    sample_bits = bits if packed else 8
    block = next(
        size
        for size in range(1, 4000)
        if 8 * size % sample_bits == 0 and 8 * size // sample_bits * credit >= 320
    )
    released, output = through_the_gate(arrivals, packed, bits, full_entropy=True, **tuning)
    stream = b"".join(each.payload for each in arrivals if isinstance(each, Data))
    # Whole groups of samples pass, in their order. Eight samples fill whole bytes at any width.
    group = math.lcm(sample_bits, 8)
    passing = np.zeros(8 * len(stream), bool)
    for samples in released:
        passing[samples.start * sample_bits : samples.stop * sample_bits] = True
    whole = passing[: len(passing) // group * group].reshape(-1, group).all(axis=1)
    passed = np.frombuffer(stream, np.uint8)[: len(whole) * group // 8][whole.repeat(group // 8)]
    assert output
    assert output == keys.hashed(passed.tobytes(), block)


def test_the_command_says_its_ratio_and_drops_a_last_short_block():
    data = noise(10_240)
    flags = ["--pipe", "--full-entropy", "--claim=0.9", "--credit=0.5", "--lsb-first", "--json"]
    result = run("monitor", *flags, "--window=2^13", stdin=data + b"x" * 5)
    start = json_lines(result.stderr)[0]
    assert (start["claim"], start["credit"], start["block_bytes"]) == (0.9, 0.5, 80)
    assert (start["output_ratio"], start["output_bits_per_sample"]) == (2.5, 0.4)
    assert result.stdout == keys.hashed(data[:8192], 80)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--full-entropy", "--claim=1"], "needs --pipe"),
        (["--pipe", "--full-entropy"], "no evidence"),
        (["--pipe", "--full-entropy", "--credit=0.5"], "no evidence"),
        (["--pipe", "--full-entropy", "--claim=0.5", "--credit=0.6"], "to 0.5, the claim"),
        (["--baseline", ADC_BASELINE, "--claim=5", "--credit=4.5"], "to 4.082, what the baseline"),
    ],
)
def test_refusals(flags, cause):
    assert cause in refusal(run("monitor", *flags), 2)


@pytest.mark.slow
@pytest.mark.parametrize("saves", [False, True])
def test_what_assess_prints_credits_no_more_than_it_assessed(tmp_path, saves):
    (tmp_path / "capture").write_bytes(noise(1 << 17))
    flags = ["--save-baseline", tmp_path / "baseline"] * saves
    report = json.loads(run("assess", tmp_path / "capture", "--json", *flags).stdout)
    command = shlex.split(report["monitor_command"])[1:]
    start = json_lines(run(*command, "--pipe", "--full-entropy", "--json").stderr)[0]
    assert start["credit"] == report["claim"] <= report["assessed"] < start["claim"] == 0.9


def test_a_broken_hash_stops_it_before_the_source_is_opened(monkeypatch):
    monkeypatch.setattr(hashlib, "sha256", hashlib.sha3_256)
    with pytest.raises(InputError, match="known-answer"):
        CheckedReader("/no/such/source", claim=1, full_entropy=True)


def test_read_exactly_gives_keys_until_it_raises(tmp_path):
    (tmp_path / "noise").write_bytes(noise(1200))
    # The last two windows are held back.
    data = noise(1200)[:400]
    with pytest.raises(SettingError):
        CheckedReader(tmp_path / "noise", full_entropy=True)
    with CheckedReader(tmp_path / "noise", claim=1, window=3200, full_entropy=True) as reader:
        assert reader.read_exactly(300) == keys.hashed(data, 40)[:300]
        with pytest.raises(HealthError, match="20 of 32 bytes"):
            reader.read_exactly(32)
        assert reader.read() == keys.hashed(data, 40)[300:]
        assert (reader.status.output_ratio, reader.status.output_bytes) == (1.25, 320)


@pytest.mark.parametrize(("mode", "warned"), [("normal", True), ("raw", False)])
def test_a_whitened_mode_gets_a_warning(mode, warned):
    seen, options = [], Options(device="onerng", mode=mode)
    with (
        Emulator("onerng", np.random.default_rng(1).bytes) as board,
        CheckedReader(
            board.address, options, claim=0.8, window=4096, full_entropy=True, on_event=seen.append
        ) as reader,
    ):
        reader.read_exactly(32)
    assert any("cannot be seen" in getattr(each, "message", "") for each in seen) is warned


def test_a_fifo_gives_each_key_to_one_reader_and_none_during_an_alarm(tmp_path):
    """As under systemd, which holds the FIFO open for reading and writing."""
    os.mkfifo(path := tmp_path / "keys")
    fifo, data = os.open(path, os.O_RDWR), noise(200_000)
    flags = ["--pipe", "--full-entropy", "--drop-surplus", "--claim=1", "--window=2^16", "--json"]
    with Running("monitor", *flags, stdout=fifo, events="stderr") as monitor:
        monitor.send(data)
        take = ["dd", f"if={path}", "bs=32", "count=500", "iflag=fullblock", "status=none"]
        readers = [subprocess.Popen(take, stdout=subprocess.PIPE) for _ in range(2)]
        taken = b"".join(each.communicate()[0] for each in readers)
        expected = keys.hashed(data, 40)[:32_000]
        assert sorted(taken[n : n + 32] for n in range(0, 32_000, 32)) == sorted(
            expected[n : n + 32] for n in range(0, 32_000, 32)
        )
        eventually(lambda: select.select([fifo], [], [], 0)[0])
        monitor.send(bytes(100))
        monitor.until("alarm")
        assert not select.select([fifo], [], [], 0.3)[0]
    os.close(fifo)


@pytest.mark.slow
@pytest.mark.parametrize("index", [1, 4, 13])
def test_a_fault_stops_the_output(index):
    assert keys.stops_at_the_fault(index)


@pytest.mark.slow
def test_a_raw_board_gives_uniform_bytes():
    monitor = Monitor(1)
    monitor.feed(keys.keys_from("neug", "raw", 1 << 18))
    assert monitor.finish()[-1].verdict == "healthy"


def test_the_kit_says_how_many_samples_make_a_key(tmp_path):
    run("firmware", "--baseline", ADC_BASELINE, "--claim=5", "-o", tmp_path)
    assert "LRS_SAMPLES_PER_KEY 79ul" in (tmp_path / "src/stream_lrs_config.h").read_text()


W = 1 << 20


def key_gate(**tuning):
    return Gated(True, 1, claim=0.9, full_entropy=True, **tuning)


@pytest.mark.parametrize(("window", "held"), [(W, 2 * W), (W // 8, W // 4), (4 * W, 2 * W)])
def test_key_bytes_wait_for_two_windows_and_never_longer_than_two_default_ones(window, held):
    data = noise((3 * window + 1000) // 8)
    gated = key_gate(window=window)
    gated.feed(data)
    gated.finish()
    assert gated.output == data[: (3 * window - held) // 8]
    assert gated.events[0].held_samples == held


@pytest.mark.parametrize("size", [128, W // 8, 3 * W // 8 - 1])
def test_too_little_input_gives_no_key_and_says_why(size):
    result = run("monitor", "--pipe", "--full-entropy", "--claim=0.9", stdin=noise(size))
    assert (result.returncode, result.stdout) == (0, b"")
    assert b"the first take at least 3,145,728 samples" in result.stderr


@pytest.mark.parametrize("onset", [0.01, 0.4, 0.99, 1.3])
def test_a_twister_that_comes_and_goes_gets_no_key_out(onset):
    good = noise(int((3 + onset) * W / 8))
    twister = np.packbits(sources.mersenne_twister(np.random.default_rng(1), int(1.7 * W)))
    gated = key_gate()
    later = noise(6 * W // 8, 2)
    gated.feed(good + twister.tobytes() + later)
    assert "linear_recurrence" in alarms(gated.events)
    assert gated.engine.machine.state == "healthy"
    assert not any(
        twister[at : at + 16].tobytes() in gated.output for at in range(0, len(twister) - 16, 999)
    )
    assert gated.output[-16:] in later


def test_a_short_window_says_how_much_can_get_out_and_keeps_to_it():
    flags = ["--pipe", "--full-entropy", "--claim=0.9", "--window=2^13", "--exit-on-alarm"]
    good = noise(W // 8 + 9000)
    loop = sources.noisy_loop(np.random.default_rng(1), 3 * W, 1 << 15, 0.1)
    result = run("monitor", *flags, stdin=good + np.packbits(loop).tobytes())
    bound = re.search(rb"or ([0-9,]+) outputs of 32 bytes", result.stderr)[1].replace(b",", b"")
    assert result.returncode == 1
    assert 0 < len(result.stdout) // 32 - len(good) // 45 <= int(bound)


def test_count_every_spares_no_test_of_key_bytes():
    flags = ["--pipe", "--full-entropy", "--claim=0.9", "--window=2^15", "--count-every=4"]
    events = json_lines(run("monitor", *flags, "--json", stdin=noise(36_000)).stderr)
    assert any("despite --count-every" in each.get("message", "") for each in events)
    assert not any(each.get("lacks") for each in events)


@pytest.mark.slow
@pytest.mark.parametrize("fault", keys.GRAVE_FAULTS, ids=lambda fault: fault.name)
def test_a_grave_fault_gets_no_key_out(fault):
    assert [keys.faulty_keys(FAULTS.index(fault), seed) for seed in range(2)] == [0, 0]
