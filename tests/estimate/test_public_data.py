"""The published captures, through the command line."""

import json

import numpy as np
import pytest
from command import json_lines, run

NIST_FILES = {
    "biased-random-bits": 1,
    "normal": 8,
    "rand1_short": 1,
    "rand4_short": 4,
    "rand8_short": 8,
    "ringOsc-nist": 1,
    "truerand_1bit": 1,
    "truerand_8bit": 8,
}


def assert_contains(actual, expected):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_contains(actual[key], value)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, abs=1e-9)
        assert actual == pytest.approx(expected, rel=1e-9)
    else:
        assert (actual, type(actual)) == (expected, type(expected))


def test_estimate_matches_every_expected_entry(public_data):
    entries = json.loads((public_data / "expected.json").read_text())
    assert len(entries) == len(NIST_FILES) + 2
    for name, expected in entries.items():
        flags = ["--bits", expected["bits"]]
        if name.startswith("captures"):
            flags = ["--format", "packed", "--samples", "2^20"]
        result = run("estimate", public_data / name, *flags, "--alpha", "2,3,4,5,6", "--json")
        assert result.returncode == 0, result.stderr
        assert_contains(json.loads(result.stdout), expected)


@pytest.mark.parametrize(("name", "bits"), NIST_FILES.items())
def test_no_nist_file_alarms_at_its_assessed_entropy(public_data, name, bits):
    path = public_data / "nist" / f"{name}.bin"
    claim = path.with_suffix(".res").read_text().split()[-1]
    result = run("monitor", path, "--format", "samples", "--bits", bits, "--claim", claim)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(("name", "claim"), [("whitened", 0.9), ("whitened", 1), ("raw", 0.385)])
def test_infinite_noise_passes_whole_at_a_fair_claim(public_data, name, claim):
    path = public_data / "captures" / f"infnoise_{name}.bin"
    result = run("monitor", path, "--claim", claim, "--pipe")
    assert result.returncode == 0, result.stderr
    assert result.stdout == path.read_bytes()


def test_raw_infinite_noise_trips_theta_hat_at_a_high_claim(public_data):
    result = run("monitor", public_data / "captures/infnoise_raw.bin", "--claim", 0.95, "--json")
    assert result.returncode == 1
    assert "theta_hat" in {event.get("test") for event in json_lines(result.stdout)}


def test_the_hashlet_fault_is_caught_within_its_first_repeated_block(public_data):
    path = public_data / "captures/hashlet.hex"
    result = run("monitor", path, "--format", "hex", "--claim", 1, "--json")
    first = next(event for event in json_lines(result.stdout) if event["event"] == "alarm")
    blocks = np.frombuffer(bytes.fromhex(path.read_text()), np.uint8).reshape(-1, 32)
    block = (first["offset"] - 1) // 256
    assert (result.returncode, first["test"]) == (1, "replay")
    assert len(np.unique(blocks[:block], axis=0)) == block
    assert len(np.unique(blocks[: block + 1], axis=0)) == block
