"""`assess --iid` and `--export`, `restart` and `conditioning`, on sources with known answers."""

import decimal
import json
import math
import os

import numpy as np
import pytest
from command import refusal, run

import stream_lrs
from stream_lrs._assess.iid import permutation
from stream_lrs._assess.restart import sanity_cutoff

pytestmark = pytest.mark.slow


def good(bits, count, seed=1):
    return np.random.default_rng(seed).integers(0, 1 << bits, count, dtype=np.uint8)


def test_iid_data_passes_with_the_same_result_on_any_number_of_cores(monkeypatch):
    result = stream_lrs.assess(good(2, 5000), 2, iid=True)
    assert result.iid.passed
    assert result.assessed < result.iid.min_entropy < 2
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(5))
    assert stream_lrs.assess(good(2, 5000), 2, iid=True) == result
    printed = json.loads(
        run("assess", "-", "--iid", "--json", stdin=good(2, 5000).tobytes()).stdout
    )
    assert printed["iid"] == result.to_dict()["iid"]


@pytest.mark.parametrize(("copied", "rounds"), [(0.2, 100), (0.04, permutation.ROUNDS)])
def test_memory_that_only_the_shuffles_see(copied, rounds):
    samples = good(3, 4000)
    places = 32 + np.flatnonzero(np.random.default_rng(2).random(len(samples) - 32) < copied)
    samples[places] = samples[places - 32]
    iid = stream_lrs.assess(samples, 3, iid=True).iid
    assert (iid.passed, iid.min_entropy, iid.permutation.rounds) == (False, None, rounds)
    assert "periodicity(32)" in iid.reason
    assert iid.permutation.statistics["compression"].passed is None


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (good(1, 50), "too few"),
        (np.ones(5000, np.uint8), "stuck"),
        (np.arange(5000) == 7, "cannot run"),
        (np.tile(good(1, 3000), 2), "LRS test failed"),
        (np.sort(good(1, 5000)), "goodness of fit failed"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_why_there_is_no_iid_estimate(samples, reason):
    assert reason in stream_lrs.assess(samples, iid=True).iid.reason


def test_the_report_gives_the_chance_of_failure_and_claims_no_validation():
    report = run("assess", "-", "--iid", stdin=good(2, 5000).tobytes()).stdout
    assert all(each in report for each in (b"IID estimate: 1.", b"2.6%", b"does not validate"))


def test_export(tmp_path):
    bits = good(1, 4000)
    result = run(
        "assess",
        "-",
        "--export",
        tmp_path / "out",
        stdin=np.packbits(bits).tobytes().hex().encode(),
    )
    assert (tmp_path / "out").read_bytes() == bits.tobytes()
    assert b"4,000 samples of width 1" in result.stderr
    assert "overwrite" in refusal(run("assess", tmp_path / "out", "--export", tmp_path / "out"), 2)


def test_the_sanity_cutoffs():
    claims = (0.1, 0.3, 0.5, 0.829677, 1, 2, 4, 7, 7.233861, 8)
    assert list(map(sanity_cutoff, claims)) == [965, 865, 769, 631, 572, 316, 104, 27, 25, 19]


def test_a_sample_that_is_the_same_after_every_restart_is_named():
    matrix = good(1, 10**6).reshape(1000, 1000)
    matrix[:, 41] = 1
    result = run("restart", "-", "--claim=0.8", stdin=matrix.tobytes())
    assert result.returncode == 1
    assert b"1,000 times in column 42" in result.stdout


def test_restarts_that_repeat_each_other_fail_on_the_rows():
    result = stream_lrs.restart(np.tile(good(1, 500_000), 2), 1, 0.8)
    assert (result.sanity_passed, result.passed, result.min_entropy) == (True, False, None)
    assert "the rows have" in result.reason


def test_a_folder_with_a_file_for_each_restart(tmp_path):
    matrix = good(1, 1000 * 1008).reshape(1000, -1)
    for number, row in enumerate(matrix):
        (tmp_path / f"boot{number}.hex").write_text(np.packbits(row).tobytes().hex())
    result = run("restart", tmp_path, "--claim=0.7", "--json")
    assert json.loads(result.stdout) == stream_lrs.restart(matrix[:, :1000], 1, 0.7).to_dict()
    assert (result.returncode, json.loads(result.stdout)["min_entropy"]) == (0, 0.7)
    (tmp_path / "boot77.hex").write_text("0" * 250)
    assert b"boot77.hex" in run("restart", tmp_path, "--claim=0.7").stdout
    (tmp_path / "boot5.hex").write_text("ab")
    assert b"boot5.hex holds 8 samples" in run("restart", tmp_path, "--claim=0.7").stderr
    (tmp_path / "boot5.hex").unlink()
    assert "999 files" in refusal(run("restart", tmp_path, "--claim=0.7"), 3)


@pytest.mark.parametrize(
    ("count", "claim", "status", "cause"),
    [(5000, 1, 3, "exactly 1,000,000"), (10**6, 3, 2, "at most 2")],
)
def test_restart_refusals(count, claim, status, cause):
    result = run(
        "restart", "-", "--format=samples", "--bits=2", "--claim", claim, stdin=bytes(count)
    )
    assert cause in refusal(result, status)


@pytest.mark.parametrize(
    "sizes",
    [
        (512, 256, 256, 320),
        (2048, 256, 256, 2048),
        (300, 256, 512, 299.5),
        (40, 8, 8, 25),
        (9, 8, 4, 3),
    ],
    ids=str,
)
def test_conditioning_against_big_numbers(sizes):
    n_in, n_out, nw, h_in = sizes
    with decimal.localcontext(prec=800):
        two, n = decimal.Decimal(2), min(n_out, nw, n_in)
        high = two ** decimal.Decimal(-h_in)
        low, inputs = (1 - high) / (two**n_in - 1), two ** (n_in - n)
        likeliest = max(inputs * low + high, (inputs + (2 * n * inputs * two.ln()).sqrt()) * low)
        h_out = -likeliest.ln() / two.ln()
        closeness = -(1 - h_out / n_out).ln() / two.ln()
    result = stream_lrs.conditioning(*sizes)
    assert result.h_out == pytest.approx(float(h_out), rel=1e-12)
    expected = pytest.approx(float(closeness), rel=1e-12) if h_out > 0.999 * n_out else None
    assert result.minus_log2_epsilon == expected


def test_the_conditioning_command():
    sizes = ["conditioning", "--n-in=1024", "--n-out=256", "--nw=256"]
    result = json.loads(run(*sizes, "--h-in=394", "--claim=0.385", "--json").stdout)
    assert (result["h_out"], result["full_entropy"]) == (256, True)
    assert result["samples_for_full_entropy"] == math.ceil(320 / 0.385)
    assert b"h_out = 230.4 " in run(*sizes, "--h-in=394", "--h-prime=0.9").stdout
    assert b"not full entropy" in run(*sizes, "--h-in=319").stdout
    assert "at most 1,024" in refusal(run(*sizes, "--h-in=2000"), 2)
    assert "--h-prime" in refusal(run(*sizes, "--h-in=9", "--non-vetted"), 2)


def test_fips_counts_of_each_kind_and_what_chance_allows():
    data = bytearray(np.random.default_rng(1).bytes(4 + 2500 * 1000))
    clean = stream_lrs.fips_counts(data)
    assert (clean.blocks, clean.expected_failures, clean.allowed_failures) == (1000, 0.8, 5)
    data[2504:2508], data[9000:9004] = data[2500:2504], bytes(4)
    faulty = stream_lrs.fips_counts(data)
    assert (faulty.continuous_run, faulty.long_run) == (1, clean.long_run + 1)
    assert faulty.failures == clean.failures + 2
    assert stream_lrs.fips_counts(b"abc").blocks == 0
