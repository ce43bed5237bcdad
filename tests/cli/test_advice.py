"""No hint turns a faulty input healthy without a warning, and no container passes for noise."""

import gzip
import json
import re
import shlex

import numpy as np
import pytest
import reported
from assess.commands import assessed, monitored
from command import json_lines, run

RANDOM = np.random.default_rng(1)
DEAD_BYTE = reported.lines(reported.words(RANDOM, 9000) & 0xFF00FFFF)
FAULTY = {name: make(RANDOM) for name, make in reported.FAULTS.items()} | {
    "dead byte": DEAD_BYTE,
    "dieharder": b"type: d\nnumbit: 32\n" + DEAD_BYTE,
    "dead generator": reported.lines(f"{x},512" for x in RANDOM.integers(0, 256, 9000)),
}
FLAGS = re.compile(r"(?:try|use) ((?:--[\w-]+ [\w-]+ ?)+)")


def said(result):
    messages = (event.get("message", "") for event in json_lines(result.stdout))
    return " ".join(messages) + result.stderr.decode()


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTY)
def test_following_the_hints(name):
    flags = []
    for _ in range(4):
        result = run("monitor", "--json", *flags, stdin=FAULTY[name])
        if result.returncode == 0:
            break
        warned = "that is a fault" in said(result)
        if hint := FLAGS.search(said(result)):
            flags = shlex.split(hint[1])
        elif "--mask (" in said(result):
            flags += ["--mask=0xff"]
        elif "--column N" in said(result):
            flags += ["--column=1"]
        else:
            return
    assert warned or re.search("never change|far larger", said(result)), flags


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "remark"),
    [
        ("steps of 256", ["--mask=0xff"], r"multiple of 256, .* use --mask 0xff00"),
        ("dead byte", ["--mask=0xff"], "bits 0xff0000 of each number never change"),
        ("lost newlines", ["--mask=7"], "3 numbers of 8,997 are far larger .* line 701"),
        ("first byte only", ["--format=u32le", "--mask=255"], "bits 0xffffff00 .* never change"),
        ("dead generator", ["--column=1"], "column 2 never changes"),
    ],
)
def test_what_a_mask_or_a_column_drops_is_said(name, flags, remark):
    assert re.search(remark, run("estimate", "-", *flags, stdin=FAULTY[name]).stderr.decode())


def test_a_dead_byte_is_named_by_its_place_in_the_number():
    result = run("monitor", "--format=dieharder", stdin=FAULTY["dieharder"])
    assert b"bits 16 to 23 of each 32-bit word are always 0" in result.stdout


def test_a_short_pattern_gets_no_hint():
    assert b"--format" not in run("monitor", stdin=FAULTY["ffff0000"]).stdout


def test_words_read_as_bytes_get_the_doubt_and_no_claim():
    result = run("assess", "-", "--json", stdin=FAULTY["left-aligned ADC"][:20_000])
    assert json.loads(result.stdout)["claim"] is None
    assert b"--format u16le --mask 0xff0" in result.stderr


def test_a_compressed_capture_is_judged_by_its_contents(tmp_path):
    path = tmp_path / "biased.gz"
    path.write_bytes(gzip.compress(np.packbits(RANDOM.random(1 << 17) < 0.6)))
    assert b"ALARM bias" in run("monitor", path).stdout
    assert monitored(assessed(path)["monitor_command"])[-1]["tested"] == 1 << 17


@pytest.mark.parametrize("head", [b"RIFF\0\0\0\0WAVE", b"\x93NUMPY", b"\x28\xb5\x2f\xfd"])
def test_other_containers_get_no_verdict(head):
    result = run("monitor", stdin=head + RANDOM.bytes(9000))
    assert result.returncode == 3
    assert b"--format" in result.stderr
    assert run("monitor", "--format=packed", stdin=head + RANDOM.bytes(9000)).returncode == 0


def test_an_endless_input_that_ends_is_a_failure_and_its_last_bytes_are_held_back():
    data = RANDOM.bytes(2500)
    result = run("monitor", "--endless", "--pipe", "--json", "--window=8192", stdin=data)
    assert json_lines(result.stderr)[-1]["alarms"] == {"device": 1}
    assert (result.returncode, result.stdout) == (1, data[:2048])
