"""`compare`: captures from different boots."""

import base64
import json

import boots
import numpy as np
import pytest
from command import refusal, run

from stream_lrs import InputError, compare


def noise(size, seed):
    return np.random.default_rng(seed).bytes(size)


def power_ups(count, cells, spread=0.075):
    random = np.random.default_rng(1)
    ones = random.standard_normal(cells) + random.normal(0, spread, (count, cells)) > 0
    return np.packbits(ones, axis=1)


def only_finding(captures, *args, **keywords):
    (finding,) = compare(captures, *args, **keywords).findings
    return finding


@pytest.mark.parametrize("count", [2, 20, 10_000])
@pytest.mark.parametrize("value", [noise(16, 1), bytes(16)])
def test_the_same(count, value):
    result = compare([value] * count)
    assert ([each.kind for each in result.findings], result.min_entropy) == (["same"], 0)


def test_few_states_and_one_clone_among_many():
    finding = only_finding([noise(32, seed % 5) for seed in range(100)])
    assert "only 5 different values in 100" in finding.message
    assert finding.min_entropy * 256 == pytest.approx(np.log2(5))
    clone = only_finding([noise(16, seed) for seed in [*range(9999), 7]])
    assert "capture 8 and capture 10,000" in clone.message


@pytest.mark.parametrize(
    ("count", "shared", "size"),
    [(20, 12, 4096), (2, 6, 16), (50, 2, 16), (20, 12, 16), (3, 3000, 4096)],
)
def test_the_same_start(count, shared, size):
    finding = only_finding([noise(shared, 0) + noise(size - shared, n + 1) for n in range(count)])
    assert finding.message.startswith(f"the first {shared:,} bytes are the same in every capture")


def test_a_start_that_only_some_share():
    captures = [noise(20, 0) * (n < 3) + noise(2000, n + 1) for n in range(30)]
    assert "3 of 30 captures" in only_finding(captures).message


@pytest.mark.parametrize(("size", "offset"), [(32, 11), (4096, 3000), (1 << 20, 500_001)])
def test_an_overlap_at_an_offset(size, offset):
    stream = noise(2 * size, 1)
    finding = only_finding([noise(size, 2), stream[:size], stream[offset:][:size]])
    assert finding.message == (
        f"{size - offset:,} bytes of capture 2, from sample {8 * offset:,}, come again in "
        "capture 3, from sample 0"
    )


@pytest.mark.parametrize(("count", "cells"), [(20, 1 << 18), (2, 4096), (5, 128), (100, 256)])
def test_an_sram(count, cells):
    result = compare(power_ups(count, cells))
    assert "agreement" in [each.kind for each in result.findings]
    assert result.min_entropy < 0.08
    if cells > 10_000:
        assert "96.6%" in result.findings[0].message
        assert result.min_entropy == pytest.approx(0.04, abs=0.005)


def test_a_faint_agreement_shows_in_enough_bits():
    assert only_finding(power_ups(10, 1 << 16, spread=8)).kind == "agreement"


@pytest.mark.parametrize("name", boots.GOOD)
def test_good_captures_of_raw_noise_are_not_alike(name):
    assert not any(boots.findings_in_a_good_set(name, seed) for seed in range(5))


def test_too_few_too_many_and_too_short():
    for captures in ([bytes(16)], [bytes(16)] * 10_001, [bytes(16), bytes(15)]):
        with pytest.raises(InputError):
            compare(captures)


STYLES = {
    "hex": lambda n, data: data.hex(),
    "labelled": lambda n, data: f"[{n:5}.000] boot {n}: random = 0x{data.hex().upper()}",
    "among other lines": lambda n, data: f"rst:0x1 (POWERON_RESET)\r\nseed {data.hex(' ')}\r",
    "colons": lambda n, data: f"12:00:{n:02} -> key: {data.hex(':')}",
    "decimal": lambda n, data: ", ".join(map(str, data)),
    "base64": lambda n, data: f"nonce={base64.b64encode(data).decode()}",
}


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_the_lines_of_a_log(tmp_path, style):
    lines = (STYLES[style](n, noise(32, n % 5)) + "\n" for n in range(40))
    (tmp_path / "log").write_text("".join(lines))
    result = run("compare", tmp_path / "log", "--json")
    found = json.loads(result.stdout)
    assert (result.returncode, found["captures"]) == (1, 40)
    assert found["samples"] * found["bits"] == 256
    assert "only 5 different" in found["findings"][0]["message"]


@pytest.mark.parametrize("save", [bytes, lambda data: data.hex().encode()], ids=["binary", "hex"])
def test_files_and_folders(tmp_path, save):
    for boot in range(20):
        (tmp_path / f"{boot}.dat").write_bytes(save(noise(16, boot)))
    result = run("compare", tmp_path)
    assert result.returncode == 0
    assert b"20 captures of 128 samples" in result.stdout
    assert b"rule out only a source of 63 states" in result.stdout
    (tmp_path / "20.dat").write_bytes(save(noise(16, 3)))
    result = run("compare", *sorted(tmp_path.iterdir()))
    assert result.returncode == 1
    assert b"3.dat" in result.stdout


def test_refusals_and_the_pointer_from_restart(tmp_path):
    for name, size in (("a", 16), ("b", 15)):
        (tmp_path / name).write_bytes(noise(size, size))
    assert "holds 15 bytes" in refusal(run("compare", tmp_path), 3)
    assert "one file" in refusal(run("compare", tmp_path / "a", tmp_path / "a"), 2)
    assert "a file for each capture" in refusal(run("compare", tmp_path / "a"), 3)
    assert "stream-lrs compare" in refusal(run("restart", tmp_path, "--claim=1"), 3)
