"""The C kit on the host: the same verdicts as ours, and frames that we read."""

import json
import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from bridge.rig import decode, only, payload
from command import json_lines, refusal, run
from diagnosis.test_baseline import VERSION_1
from hypothesis import given
from hypothesis import strategies as st
from inputs import sample_arrays, widths
from streams import alarms
from tiers import examples

from firmware_bridge import FrameGap
from stream_lrs import Monitor
from stream_lrs._cli.commands.firmware import cutoffs

pytestmark = pytest.mark.slow

ON_DEMAND, FLUSH, REBOOT = range(0x10000, 0x10003)
STARTING, REPETITION, PROPORTION = 1, 2, 4


@examples(120)
@given(st.data(), widths, st.floats(0.05, 1), st.sampled_from([2.0**-50, 2.0**-20, 0.01]))
def test_both_tests_fire_at_the_monitors_sample(on_the_host, data, bits, share, false_alarm):
    samples, claim = data.draw(sample_arrays(bits, 1500)), share * bits
    # The samples lie within 12-bit readings, whose other bits must not matter to either side.
    mask = (1 << bits) - 1 << (shift := data.draw(st.integers(0, 12 - bits)))
    others = np.random.default_rng(shift).integers(0, 1 << 12, len(samples)) & ~mask
    readings = samples.astype(int) << shift | others
    frames, statuses = on_the_host(readings, 12, *cutoffs(bits, claim, false_alarm), mask)
    assert payload(decode(frames, format="framed", mask=mask)) == samples.tobytes()
    ours = alarms(
        Monitor(claim, format="samples", bits=bits, false_alarm=false_alarm).feed(samples)
    )
    for name, flag in (("repetition_count", REPETITION), ("adaptive_proportion", PROPORTION)):
        fired = np.flatnonzero(statuses & flag)
        assert (fired[0] + 1 if len(fired) else None) == (
            ours[name].offset if name in ours else None
        )


@pytest.mark.parametrize("claim", [0.001, 0.02, 0.0517, 0.052, 1])
def test_a_constant_input_is_never_healthy(on_the_host, claim):
    _, statuses = on_the_host(np.full(60_000, 7), 8, *cutoffs(8, claim, 2.0**-50))
    assert statuses.all()


def test_start_up_the_latch_and_the_on_demand_test(on_the_host):
    good = [1, 2, 3, 4] * 300
    words = [*good, 9, 9, 9, *good, ON_DEMAND, *good[:10], 9, 9, 9, *good, ON_DEMAND, *good]
    frames, statuses = on_the_host(words, 4, repetitions=3)
    changes = np.flatnonzero(np.diff(statuses)) + 1
    assert [(0, statuses[0]), *zip(changes, statuses[changes], strict=True)] == [
        (0, STARTING),
        (1023, 0),
        (1202, REPETITION),
        (2403, REPETITION | STARTING),
        (2415, REPETITION),
        (3616, REPETITION | STARTING),
        (4639, 0),
    ]
    failed, recovered = only(FrameGap, decode(frames, format="framed"))
    assert (failed.board_failed, failed.failing, recovered.failing) == (True, True, False)


@examples(60)
@given(st.integers(1, 16), st.integers(0, 2**32), st.integers(1, 3000), st.integers(1, 300))
def test_frames_of_any_width_come_back(on_the_host, bits, seed, count, chunk):
    random = np.random.default_rng(seed)
    samples = random.integers(0, 1 << 16, count) * (random.random(count) < seed % 5 / 4)
    frames, _ = on_the_host(np.insert(samples, random.integers(count, size=3), FLUSH), bits)
    low = decode(frames, chunks=[chunk] * 9, format="framed")
    assert payload(low) == (samples % (1 << bits)).astype(np.uint8).tobytes()
    top = decode(frames, format="framed", mask=1 << bits - 1)
    assert top == [(samples >> bits - 1 & 1).astype(np.uint8).tobytes()]


@pytest.mark.parametrize("bits", range(1, 17))
def test_the_overhead_is_within_15_percent_even_for_zeros(on_the_host, bits):
    frames, _ = on_the_host(np.zeros(30_000), bits)
    assert len(frames) <= 1.15 * 30_000 * bits / 8


def test_it_is_cpp_too_and_needs_no_library(kit, tmp_path):
    if not shutil.which("c++"):
        pytest.skip("there is no C++ compiler")
    for source in kit.glob("src/*.c"):
        flags = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-O1", "-fno-stack-protector"]
        subprocess.run(["c++", "-x", "c++", *flags, "-c", source, "-o", tmp_path / "o"], check=True)
        assert subprocess.check_output(["nm", "--undefined-only", tmp_path / "o"]) == b""


def settings_in(folder):
    return dict(
        re.findall(
            r"define LRS_(\w+) ([0-9a-fx]+)", (folder / "src/stream_lrs_config.h").read_text()
        )
    )


def test_the_cutoffs_are_those_of_the_monitors_start_event(tmp_path):
    assert run("firmware", "--baseline", VERSION_1, "-o", tmp_path).returncode == 0
    ours = json_lines(run("monitor", "--baseline", VERSION_1, "--json").stdout)[0]["cutoffs"]
    assert settings_in(tmp_path) == {
        "BITS": "1",
        "MASK": "0x1",
        "SAMPLES_PER_KEY": str(math.ceil(320 / json.loads(VERSION_1.read_text())["claim"])),
        "REPETITION_CUTOFF": str(ours["repetition_count"]),
        "PROPORTION_WINDOW": "1024",
        "PROPORTION_CUTOFF": str(ours["adaptive_proportion"]),
    }


def test_writing_again_keeps_a_changed_sketch(tmp_path):
    run("firmware", "--bits=8", "--claim=1", "-o", tmp_path)
    (sketch := next(tmp_path.glob("examples/*/*.ino"))).write_text("mine")
    assert b"kept your changes" in run("firmware", "--bits=12", "--claim=9", "-o", tmp_path).stderr
    assert (sketch.read_text(), settings_in(tmp_path)["BITS"]) == ("mine", "12")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--bits=8", "--claim"),
        ("--bits=17 --claim=1", "1 to 16"),
        ("--bits=4 --claim=5", "to 4"),
        ("--bits=4 --claim=1 --mask=0x3c", "beyond --bits 4"),
        ("--bits=12 --claim=5 --mask=0x3c", "the 4 bits that are tested"),
        ("--bits=1 --claim=0.001 --false-alarm=2^-100", "counts to 65,535"),
    ],
)
def test_refusals(tmp_path, flags, cause):
    assert cause in refusal(run("firmware", *flags.split(), "-o", tmp_path), 2)
