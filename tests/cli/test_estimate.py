import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from command import Running, refusal, run

import stream_lrs
from firmware_bridge import Emulator
from stream_lrs import estimate

pytestmark = pytest.mark.slow

SAMPLES = np.random.default_rng(1).integers(0, 16, 5000, dtype=np.uint8).tobytes()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--alpha", "6,3"], {"alphas": (3, 6)}),
        (["--non-overlapping"], {"overlapping": False}),
    ],
)
def test_json_is_the_library_result(flags, options):
    result = run("estimate", "-", "--bits", 4, "--json", *flags, stdin=SAMPLES)
    assert json.loads(result.stdout) == estimate(SAMPLES, 4, **options).to_dict()


def test_the_report_shows_its_working():
    noise = np.random.default_rng(1).bytes(20_000)
    doubled = noise + noise[1000:1100]
    expected = estimate(doubled, 8, (2, 16))
    flags = ["--bits", 8, "--alpha", "2,16", "--counts"]
    report = run("estimate", "-", *flags, stdin=doubled).stdout.decode()
    assert f"{expected.orders[2].min_entropy:.6f}" in report
    assert f"u = {expected.u}" in report
    assert f"{expected.orders[2].collisions[0]:,}" in report
    assert f"u = {expected.u} occurs 16 times" in report
    assert "longest repeat: 100 samples, at 1,000 and at 20,000" in report


def test_input_with_no_repeat_is_no_estimate():
    result = run("estimate", "-", "--format", "samples", "--json", stdin=bytes(range(256)))
    assert "too little data" in refusal(result, 3)
    assert json.loads(result.stdout)["orders"]["2"]["min_entropy"] is None


@pytest.mark.parametrize(
    ("args", "stdin", "status", "cause"),
    [
        (["-"], b"", 3, "empty"),
        (["-", "--format", "packed"], b"\x81\x92", 3, "too short"),
        (["-", "--format", "samples", "--bits", 3], SAMPLES, 3, "--bits"),
        (["no-such-file"], b"", 3, "no-such-file"),
        (["-", "--alpha", "1"], SAMPLES, 2, "from 2 to 16"),
        (["-", "--alpha", "two"], SAMPLES, 2, "2,4,6"),
        (["-", "--bits", 9], SAMPLES, 2, "--bits"),
        (["-", "--samples", "1e12"], SAMPLES, 2, "monitor"),
        ([], b"", 2, "FILE"),
    ],
    ids=lambda value: None if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(args, stdin, status, cause):
    assert cause in refusal(run("estimate", *args, stdin=stdin), status)


def test_a_file_beyond_the_limit_is_sent_to_monitor(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**24 + 1)
    message = refusal(run("estimate", tmp_path / "huge", "--format", "packed"), 3)
    assert "134,217,728" in message
    assert "monitor" in message


@pytest.mark.parametrize("args", [["--help"], ["monitor", "--help"], ["estimate", "--help"]])
def test_help_loads_nothing_heavy(args):
    command = [sys.executable, "-X", "importtime", "-m", "stream_lrs", *args]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "serial", "rich"}


@pytest.mark.parametrize("address", [None, "tcp://127.0.0.1:0"])
def test_a_live_source_shows_its_figures_until_ctrl_c_and_then_the_exact_result(address):
    data = np.random.default_rng(1).bytes(200_000)
    with (
        Emulator("serial", io.BytesIO(data).read, rate=100_000, address=address) as board,
        Running("estimate", board.address, "--json") as command,
    ):
        shown = (line for line in command.process.stderr if b"t-tuple 0." in line)
        assert next(shown) != next(shown)
        command.process.send_signal(signal.SIGINT)
        result = json.loads(command.process.stdout.read())
        assert command.process.wait(20) == 0
    bits = np.unpackbits(np.frombuffer(data, np.uint8))[: result["samples"]]
    assert result == stream_lrs.estimate(bits).to_dict()
