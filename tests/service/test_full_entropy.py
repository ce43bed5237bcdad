"""From raw noise to keys."""

import hashlib
import json
import os
import select
import shlex
import subprocess
from fractions import Fraction
from pathlib import Path

import keys
import numpy as np
import pytest
from command import Running, eventually, json_lines, refusal, run
from hypothesis import given, settings
from hypothesis import strategies as st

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

    description, live, head, whitened = "script", False, b"", False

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
    pipeline.run()
    assert pipeline.publisher.error is None
    return buffer.take(None)


@settings(max_examples=40)
@given(
    bits=st.integers(1, 8),
    packed=st.booleans(),
    hundredths=st.integers(10, 90),
    credits_less=st.booleans(),
    script=st.lists(st.sampled_from(["gap", "stuck"]) | st.integers(1, 2500), max_size=10),
)
def test_the_output_is_the_hash_of_the_plain_gates(bits, packed, hundredths, credits_less, script):
    random, arrivals = np.random.default_rng(hundredths), []
    for step in [4000, *script]:
        if step == "gap":
            arrivals.append(Gap("lost"))
        else:
            values = 256 if packed else 1 << bits
            data = bytes(700) if step == "stuck" else random.integers(0, values, step, np.uint8)
            arrivals.append(Data(bytes(data)))
    credit = Fraction(hundredths * bits, 100)
    tuning = {"claim": 0.9 * bits + 1e-9, "credit": float(credit)} if credits_less else {}
    tuning = tuning or {"claim": float(credit)}
    each_byte = credit * (Fraction(8, bits) if packed else 1)
    block = next(size for size in range(1, 4000) if size * each_byte >= 320)
    plain = through_the_gate(arrivals, packed, bits, **tuning)
    assert plain
    assert through_the_gate(arrivals, packed, bits, full_entropy=True, **tuning) == keys.hashed(
        plain, block
    )


def test_the_command_says_its_ratio_and_drops_a_last_short_block():
    data = noise(10_000)
    flags = ["--pipe", "--full-entropy", "--claim=0.9", "--credit=0.5", "--lsb-first", "--json"]
    result = run("monitor", *flags, stdin=data + b"x" * 5)
    start = json_lines(result.stderr)[0]
    assert (start["claim"], start["credit"], start["block_bytes"]) == (0.9, 0.5, 80)
    assert (start["output_ratio"], start["output_bits_per_sample"]) == (2.5, 0.4)
    assert result.stdout == keys.hashed(data, 80)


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
    (tmp_path / "noise").write_bytes(data := noise(400))
    with pytest.raises(SettingError):
        CheckedReader(tmp_path / "noise", full_entropy=True)
    with CheckedReader(tmp_path / "noise", claim=1, full_entropy=True) as reader:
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
