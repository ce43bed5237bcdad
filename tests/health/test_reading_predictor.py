"""The predictor of whole readings, and its kernel against plain references."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from stream_lrs._kernels.health import readings as kernel
from stream_lrs._measures.readings import ORDER, ReadingPredictor

WORD = 1 << 64
SEEDS = st.integers(0, 1 << 32)
COUNT = 1 << 15
RANDOM = np.random.default_rng(1)
WAVES = np.sin(0.0351 * np.arange(COUNT)) + 0.3 * np.sin(0.87 * np.arange(COUNT))
NOISE = RANDOM.normal(0, 0.15, COUNT)
HUM = np.rint(300 * WAVES + NOISE).astype(np.int64)


def rows_of(values):
    return np.array([[1, *values[n : n + ORDER][::-1]] for n in range(len(values) - ORDER)])


@examples(15)
@given(SEEDS, st.integers(150, 400), st.sampled_from([0, 0.02, 0.4]))
def test_the_fit_is_least_squares_on_the_usable_rows(vector_level, seed, count, left_out):
    random = np.random.default_rng(seed)
    values = random.normal(3, 50, ORDER + count).cumsum()
    usable = random.random(count) >= left_out
    expected = np.linalg.lstsq(rows_of(values)[usable], values[ORDER:][usable], rcond=None)[0]
    weights = kernel.fit(values, usable.view(np.uint8))
    assert weights == pytest.approx(expected, abs=1e-5)
    assert kernel.predict(values, weights) == pytest.approx(rows_of(values) @ weights, abs=1e-6)


@examples(20)
@given(SEEDS, st.integers(0, 600), st.integers(0, WORD - 1), st.sampled_from([1, 2, 16]))
def test_the_hits_are_those_of_the_rounded_sum(vector_level, seed, count, centre, step):
    random = np.random.default_rng(seed)
    flipped = int(random.integers(2)) << int(random.integers(64))
    mask = int(random.integers(1, 8)) * step
    slope = int(random.integers(1 << 62)) * (seed % 2)
    values = random.integers(-999, 999, ORDER + count).tolist()
    # Eighths add up exactly, in any order.
    weights = (random.integers(-20, 20, ORDER + 1) / 8).tolist()

    def reading(value, at):
        return (centre + slope * at + step * value) % WORD ^ flipped

    expected = []
    for at in range(ORDER, len(values)):
        total = weights[0] + sum(weights[lag] * values[at - lag] for lag in range(1, ORDER + 1))
        guess = reading(math.floor(total + 0.5), at)
        expected.append(guess & mask == reading(values[at], at) & mask)
    readings = np.array([reading(x, at) for at, x in enumerate(values)], np.uint64).view(np.int64)
    hits = kernel.hits(readings, np.array(weights), flipped, centre, slope, step, mask)
    assert hits.tolist() == expected


def test_the_kernel_checks_its_arguments():
    weights = np.zeros(ORDER + 1)
    for call in (
        lambda: kernel.fit(np.zeros(40), np.ones(9, np.uint8)),
        lambda: kernel.predict(np.zeros(ORDER - 1), weights),
        lambda: kernel.predict(np.zeros(40), weights[1:]),
        lambda: kernel.hits(np.zeros(40, np.int64), weights, 0, 0, 0, 0, 1),
    ):
        with pytest.raises(ValueError, match=r"ORDER|step"):
            call()


def rate_of(readings, mask):
    return ReadingPredictor(mask).play(readings)[len(readings) // 2 :].mean()


@pytest.mark.parametrize(
    ("readings", "mask"),
    [
        (HUM + 512, 1),
        (HUM, 0xFF),
        (HUM & 0xFFFF, 1),
        (HUM & 0x3FF, 0b101),
        (HUM + 512 << 6, 0x1C0),
        (25 * HUM + 3, 7),
        (HUM + (1 << 60), 3),
        (np.rint(400_000 * WAVES + NOISE).astype(np.int64), 3),
        (np.where(RANDOM.random(COUNT) < 0.001, 99_999, HUM + 512), 1),
        (HUM[np.repeat(RANDOM.random(COUNT // 256) < 0.8, 256)], 1),
        (HUM + 1000 * np.arange(COUNT), 3),
    ],
    ids=str.split(
        "unsigned negative signed-16 signed-10 left-aligned steps huge 20-bit spikes gaps ramp"
    ),
)
def test_hum_is_guessed_however_it_is_written(readings, mask):
    assert rate_of(readings, mask) > 0.7


def test_no_guess_sees_its_own_reading():
    readings = RANDOM.integers(0, 1 << 12, 3000)
    for at in (255, 256, 383, 384, 2999):
        hits = 0
        for value in range(4):
            # The other bits repeat the sample, and so would give it away.
            readings[at] = value * 0x555
            hits += int(ReadingPredictor(3).play(readings)[at])
        assert hits == (at >= 256)


@pytest.mark.parametrize("most", [1, 1 << 63])
def test_constant_and_wild_numbers_are_no_error(most):
    readings = RANDOM.integers(-most + 1, most, COUNT)
    assert rate_of(readings, 1) == pytest.approx(1 if most == 1 else 0.5, abs=0.02)


@examples(15)
@given(st.lists(st.integers(0, COUNT), max_size=12))
def test_chunking_changes_no_guess(cuts):
    predictor = ReadingPredictor(3)
    hits = [predictor.play(piece) for piece in np.split(HUM, sorted(cuts))]
    assert np.array_equal(np.concatenate(hits), ReadingPredictor(3).play(HUM))
