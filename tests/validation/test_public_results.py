"""Against what NIST's tool and rngtest printed."""

import hashlib
import json

import numpy as np
import pytest
from command import run

import stream_lrs
from stream_lrs._assess.iid import permutation, track
from stream_lrs._assess.iid.ranks import Ranks

FILES = ["rand1_short", "rand4_short", "rand8_short", "truerand_1bit", "truerand_8bit", "normal"]


def recorded(public_data, name):
    if not (path := public_data / "validation" / f"{name}.json").exists():
        pytest.skip(f"{path.name} is not in ../shared/data")
    return json.loads(path.read_text())


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-300)


def assert_tests_match(ours, independence, fit, lrs):
    for mine, theirs in (
        (ours.chi_square_independence, independence),
        (ours.chi_square_goodness_of_fit, fit),
    ):
        assert {key: getattr(mine, key) for key in theirs} == close(theirs)
    figures = ours.lrs.collision_probability, ours.lrs.length, ours.lrs.probability
    assert figures == close((lrs["p_col"], lrs["W"], lrs["probability"]))


@pytest.mark.parametrize("name", [*FILES, "biased-random-bits"])
def test_iid_statistics_and_scores(public_data, name):
    theirs = recorded(public_data, "iid")["files"][f"{name}.bin"]
    samples = np.fromfile(public_data / f"nist/{name}.bin", np.uint8)
    ours = track.run_tests(samples, 1, with_permutations=False)
    assert_tests_match(
        ours, theirs["chi_square_independence"], theirs["chi_square_goodness_of_fit"], theirs["lrs"]
    )
    assert ours.passed == (theirs["passed"]["chi_square"] and theirs["passed"]["lrs"])
    statistics = permutation.run(Ranks(samples), shuffle=False, progress=print).statistics
    assert {key: each.value for key, each in statistics.items()} == close(theirs["statistics"])


@pytest.mark.parametrize("name", ["rand1_short", "rand8_short"])
def test_iid_verdicts(public_data, name):
    """benchmarks/validation.py has those of the long files."""
    theirs = recorded(public_data, "iid")["files"][f"{name}.bin"]
    samples = (public_data / f"nist/{name}.bin").read_bytes()
    ours = stream_lrs.assess(samples, theirs["bits"], iid=True).iid
    assert ours.passed == all(theirs["passed"].values())
    assert ours.min_entropy == (close(theirs["h_assessed"]) if ours.passed else None)


def test_the_ring_oscillator_is_rejected_without_a_shuffle(public_data):
    iid = json.loads(
        run("assess", public_data / "nist/ringOsc-nist.bin", "--iid", "--json").stdout
    )["iid"]
    assert (iid["passed"], iid["min_entropy"], iid["permutation"]["rounds"]) == (False, None, 0)


@pytest.mark.parametrize("case", range(5))
def test_restart(public_data, case):
    theirs = recorded(public_data, "restart")["cases"][case]
    samples, iid = (public_data / "nist" / theirs["file"]).read_bytes(), theirs["track"] == "iid"
    ours = stream_lrs.restart(samples, theirs["bits"], theirs["h_i"], iid=iid)
    assert (ours.greatest_count, ours.cutoff) == (
        theirs["x_max"],
        theirs["cutoff_exact_not_from_the_tool"],
    )
    assert (ours.sanity_passed, ours.passed) == (theirs["sanity_passed"], theirs["passed"])
    assert ours.min_entropy == (close(theirs["result"]) if ours.passed else None)
    for at, (key, direction) in enumerate(
        (("h_r", ours.rows), ("h_c", ours.columns)) * ours.sanity_passed
    ):
        assert direction.min_entropy == close(theirs[key])
        if iid:
            assert_tests_match(
                direction.iid, *(each[at] for each in theirs["rows_then_columns"].values())
            )
        else:
            assert list(direction.estimates.values()) == close(
                [each[key] for each in theirs["estimators"].values()]
            )


def test_conditioning(public_data):
    for theirs in recorded(public_data, "conditioning")["cases"]:
        sizes = (theirs[key] for key in ("n_in", "n_out", "nw", "h_in"))
        ours = stream_lrs.conditioning(*sizes, h_prime=theirs["h_prime"]).to_dict()
        for key in ("output_entropy", "h_out", "minus_log2_epsilon"):
            assert ours[key] == (None if theirs[key] is None else close(theirs[key]))
        assert ours["vetted"] == theirs["vetted"]
        assert ours["full_entropy"] == theirs["full_entropy_note"]


def test_fips_counts(public_data, tmp_path):
    (tmp_path / "shake").write_bytes(hashlib.shake_128(b"rngtest").digest(50_000_004))
    (tmp_path / "zeros").write_bytes(bytes(2504))
    keys = ("failures", "monobit", "poker", "runs", "long_run", "continuous_run")
    for theirs in recorded(public_data, "rngtest")["cases"]:
        if theirs["version"] == "6.17" and not theirs["pipe"]:
            made = tmp_path / ("shake" if "SHAKE" in theirs["input"] else "zeros")
            path = (
                public_data / "nist" / theirs["input"] if theirs["input"].endswith(".bin") else made
            )
            ours = json.loads(run("inspect", path, "--json", "--format=packed").stdout)["fips"]
            assert [ours[key] for key in keys] == [theirs[key] for key in keys]
            assert ours["blocks"] == theirs["successes"] + theirs["failures"]
