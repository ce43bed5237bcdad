"""`stream_lrs.assess`: how the estimators combine, and what odd input gives."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stream_lrs
from stream_lrs import InputError, SettingError, assess
from stream_lrs._assess import predictors
from stream_lrs.models import Lagged, Markov, Memoryless, NearUniform

BINARY_ONLY = {"collision", "markov", "compression"}


def noise(count, bits, seed=0):
    return np.random.default_rng(seed).integers(0, 1 << bits, count, dtype=np.uint8)


def figures(result, data="samples"):
    return {each.estimator: each.min_entropy for each in result.results if each.data == data}


def reasons(result, data="samples"):
    return {
        each.estimator: each.reason for each in result.results if each.data == data and each.reason
    }


def bit_string(samples, bits):
    return [int(digit) for sample in samples for digit in f"{sample:0{bits}b}"]


def test_estimators_find_what_they_are_built_for():
    biased = figures(assess(Memoryless(0.3, seed=1).read(200_000)))
    for name in ("most_common_value", "markov", "multi_mcw", "multi_mmc", "lz78y"):
        assert biased[name] == pytest.approx(-math.log2(0.7), abs=0.015)
    assert biased["collision"] == pytest.approx(-math.log2(0.7), abs=0.03)

    lagged = assess(Lagged(100, 0.9, seed=1).read(200_000))
    assert lagged.deciding.estimator == "lag"
    assert lagged.assessed == pytest.approx(-math.log2(0.9), abs=0.01)


def test_compression_recovers_a_near_uniform_source_of_blocks():
    blocks = NearUniform(0.5, seed=1).read(200_000)
    assert 0.97 < 6 * figures(assess(blocks, 6), "bitstring")["compression"] < 1


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_wide_samples_take_the_lower_of_both_passes(bits):
    samples = noise(10_000, bits)
    result = assess(samples, bits)
    on_bits = assess(bit_string(samples, bits))
    assert figures(result, "bitstring") == figures(on_bits)
    assert set(reasons(result)) >= BINARY_ONLY
    on_samples = [
        value
        for name, value in figures(result).items()
        if value is not None and not name.startswith("generalized")
    ]
    assert result.assessed == min(*on_samples, bits * on_bits.assessed)


def test_the_generalized_figure_swaps_lrs_for_the_orders_asked_for():
    samples = noise(200_000, 1)
    samples[150_000:150_400] = samples[1000:1400]
    result = assess(samples)
    paper = stream_lrs.estimate(samples)
    assert (result.assessed, result.deciding.estimator) == (paper.nist_lrs, "lrs")
    assert result.assessed_generalized == paper.orders[2].min_entropy < result.assessed
    assert result.deciding_generalized.estimator == "generalized_lrs_2"
    # Order 6 cannot see what occurs twice.
    assert assess(samples, alphas=[6]).assessed_generalized > 0.7


def test_conditioned_uses_the_bit_string_alone():
    samples = noise(10_000, 4)
    result = assess(samples, 4, conditioned=True)
    assert {each.data for each in result.results} == {"bitstring"}
    assert result.assessed == 4 * assess(bit_string(samples, 4)).assessed


def test_truncate_cuts_the_bit_string_within_a_sample_and_leaves_the_samples():
    samples = noise(150_000, 7)
    samples[-1000:] = 0
    result = assess(samples, 7, truncate=True)
    assert figures(result, "bitstring") == figures(assess(bit_string(samples, 7)[:1_000_000]))
    assert (result.deciding.data, round(result.assessed, 1)) == ("samples", 0)


@pytest.mark.parametrize(("value", "bits"), [(0, 1), (1, 1), (0x55, 8), (255, 8)])
def test_a_stuck_source_has_no_entropy(value, bits):
    result = assess(bytes([value]) * 1_000_000, bits)
    assert set(figures(result).values()) == {0}
    assert result.assessed == result.assessed_generalized == 0
    assert result.notes == ("every sample has the same value: the source is stuck",)


def test_alternating_bits_have_no_entropy():
    assert assess(b"\0\1" * 100_000).assessed == 0


def test_two_values_are_assessed_as_bits():
    bits = Markov(0.3, seed=1).read(20_000)
    result = assess(np.where(bits, 200, 17), 8)
    assert result.results == assess(bits).results
    assert result.assessed == assess(bits).assessed
    assert "only two values" in result.notes[-1]


@pytest.mark.parametrize("bits", [1, 8])
def test_a_block_written_twice_is_found_and_named(bits):
    result = assess(np.tile(noise(65_536, bits), 2), bits)
    assert result.assessed < 0.001
    assert "65,536 samples at offset 0 repeat at offset 65,536" in result.notes[-1]


def test_a_stuck_stretch_is_located():
    bits = noise(1_000_000, 1)
    bits[399_999:406_001] = [1, *[0] * 6000, 1]
    (note,) = assess(bits).notes
    assert note.startswith("5,999 samples at offset 400,000 repeat at offset 400,001")


@pytest.mark.parametrize("source", [Memoryless(0.02, seed=1), Lagged(64, 0.9, seed=1)])
def test_a_poor_but_steady_source_gets_no_note(source):
    assert assess(source.read(1_000_000)).notes == ()


def test_estimators_that_cannot_run_stay_out_of_the_minimum():
    result = assess(np.random.default_rng(0).permutation(256), 8)
    assert set(reasons(result)) == BINARY_ONLY | {
        "t_tuple",
        "lrs",
        "multi_mcw",
        "generalized_lrs_2",
        "generalized_lrs_4",
    }
    assert reasons(result)["multi_mcw"] == "needs a length of 4,096"
    assert result.assessed > 2
    assert result.notes == ("only 256 samples: SP 800-90B asks for 1,000,000",)


@pytest.mark.parametrize(
    ("name", "length"),
    [("lag", 3), ("multi_mmc", 4), ("collision", 6), ("lz78y", 19), ("compression", 6012)],
)
def test_each_estimator_starts_at_its_least_length(name, length):
    assert name in reasons(assess(noise(length - 1, 1)))
    assert name not in reasons(assess(noise(length, 1)))


@given(st.integers(1, 8), st.binary(min_size=2, max_size=40), st.booleans())
def test_tiny_input_gives_a_figure_or_a_reason_for_each(bits, data, conditioned):
    result = assess([byte >> (8 - bits) for byte in data], bits, conditioned=conditioned)
    for each in result.results:
        assert (each.min_entropy is None) == bool(each.reason)
        assert each.reason or 0 <= each.min_entropy <= (bits if each.data == "samples" else 1)
    assert 0 <= result.assessed_generalized <= result.assessed + 1e-12
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["assessed"] == result.assessed


@pytest.mark.parametrize(
    ("p", "run", "trials"), [(0.5, 20, 20_000), (0.01, 3, 9000), (0.9, 99, 3000)]
)
def test_the_chance_of_no_run_against_the_exact_recurrence(p, run, trials):
    by_run_so_far = np.zeros(run)
    by_run_so_far[0] = 1
    for _ in range(trials):
        by_run_so_far = np.append((1 - p) * by_run_so_far.sum(), p * by_run_so_far[:-1])
    exact = math.log(by_run_so_far.sum())
    assert predictors._log_chance_of_no_run(p, run, trials) == pytest.approx(exact, rel=1e-6)


def test_progress_counts_every_estimator():
    calls = []
    assess(noise(100, 8), 8, progress=lambda *call: calls.append(call))
    assert calls == [(done, 24) for done in range(1, 25)]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((b"",), InputError, "at least 2 samples, got 0"),
        ((b"\1",), InputError, "at least 2 samples, got 1"),
        ((b"\0\2",), InputError, "offset 1 does not fit in 1 bit"),
        ((b"\0\1", 9), SettingError, "bits must be from 1 to 8"),
        ((b"\0\1", 1, [1]), SettingError, "order"),
        ((bytes(range(256)) * 65_537, 8), InputError, "truncate it, or take 16,777,216 samples"),
    ],
    ids=["empty", "one", "wide", "bits", "order", "long"],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        assess(*arguments)
