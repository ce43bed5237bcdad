"""The estimators against the paper's algorithms written plainly, and on awkward inputs."""

import array
import dataclasses
import doctest
import math
import pickle
import threading

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of, orders, sample_arrays, widths
from tiers import examples

import stream_lrs
from stream_lrs import Estimator, InputError, SettingError, estimate, models
from stream_lrs._estimate import bounds


def random_samples(count, bits=1, seed=0):
    return np.random.default_rng(seed).integers(0, 1 << bits, count, dtype=np.uint8)


def close_to(value):
    return None if value is None else pytest.approx(value, abs=1e-7)


@examples(150)
@given(st.data(), widths, orders, st.booleans())
def test_every_figure_matches_the_plain_algorithms(data, bits, alphas, overlapping):
    samples = data.draw(sample_arrays(bits, 90))
    result = estimate(samples, bits, alphas, overlapping=overlapping)
    by_length = reference.counts_by_length(samples, overlapping)
    assert result.u == reference.find_u(by_length)
    assert result.t_tuple == close_to(reference.t_tuple(by_length, len(samples)))
    assert result.most_common == tuple(max(by_length[w]) for w in range(1, result.u))
    collision = max(reference.power_sums(by_length, 2).values(), default=None)
    assert result.nist_lrs == close_to(collision and reference.with_margin(collision, len(samples)))
    for alpha, order in result.orders.items():
        sums = reference.power_sums(by_length, alpha)
        assert order.v == reference.find_v(by_length, alpha)
        assert order.collisions == tuple(reference.collisions(by_length[w], alpha) for w in sums)
        if not sums:
            assert (order.w, order.theta_hat, order.min_entropy) == (None, None, None)
            assert order.reason
            continue
        assert order.power_sum == pytest.approx(max(sums.values()), rel=1e-12)
        assert order.power_sum == pytest.approx(sums[order.w], rel=1e-12)
        theta = reference.bisect_theta(order.power_sum, alpha, 1 << bits)
        assert order.theta_hat == close_to(theta)
        assert order.min_entropy == close_to(reference.with_margin(order.theta_hat, len(samples)))
        assert order.psi <= order.theta_hat + 1e-12


@given(st.data(), widths, orders, st.booleans())
def test_an_estimator_is_exact_at_every_moment(data, bits, alphas, overlapping):
    samples = data.draw(sample_arrays(bits, 700))
    estimator, fed = Estimator(bits, alphas, overlapping=overlapping), 0
    for chunk in data.draw(chunks_of(samples)):
        estimator.update(chunk)
        fed += len(chunk)
        assert estimator.estimate() == estimate(
            samples[:fed], bits, alphas, overlapping=overlapping
        )


def test_the_improved_estimate_is_algorithm_2():
    samples = models.NearUniform(0.2, 16, seed=1).read(5000)
    result = estimate(samples, 4, [6])
    collision = max(reference.power_sums(reference.counts_by_length(samples), 2).values())
    theta = (math.sqrt(15 * (collision * 16 - 1)) + 1) / 16
    assert result.improved_lrs == pytest.approx(reference.with_margin(theta, 5000), abs=1e-12)


@given(st.lists(st.floats(0.001, 1), min_size=2, max_size=40), st.integers(2, 16))
def test_the_bounds_enclose_the_greatest_probability(weights, alpha):
    p = np.array(weights) / sum(weights)
    power_sum = float((p**alpha).sum())
    assert bounds.psi(power_sum, alpha, len(p)) <= p.max() + 1e-7
    assert bounds.theta_hat(power_sum, alpha, len(p)) >= p.max() - 1e-7


@pytest.mark.parametrize("alpha", [2, 3, 16])
@pytest.mark.parametrize("theta", [0.02, 0.3, 0.45, 0.9])
def test_both_bounds_are_sharp(alpha, theta):
    near_uniform = theta**alpha + 63 * ((1 - theta) / 63) ** alpha
    inverted = int(1 / theta) * theta**alpha + (1 - int(1 / theta) * theta) ** alpha
    assert bounds.theta_hat(near_uniform, alpha, 64) == pytest.approx(theta, abs=1e-9)
    assert bounds.psi(inverted, alpha, 64) == pytest.approx(theta, abs=1e-7)


@pytest.mark.parametrize(("bits", "period"), [(1, 1), (1, 2), (8, 1), (1, 1 << 19), (8, 1 << 19)])
def test_a_million_samples_of_one_long_repeat(bits, period):
    block = random_samples(period, bits) if period > 2 else np.arange(period, dtype=np.uint8)
    result = estimate(np.resize(block, 1 << 20), bits)
    assert result.longest_repeat == (1 << 20) - period
    assert result.longest_repeat_offsets == (0, period)
    assert result.orders[2].min_entropy < 0.001
    assert result.stable_min_entropy < 0.001


def test_a_stuck_stretch_is_located():
    samples = random_samples(1_000_000)
    samples[400_000 - 1 : 406_001] = [1, *[0] * 6000, 1]
    result = estimate(samples)
    assert (result.longest_repeat, result.longest_repeat_offsets) == (5999, (400_000, 400_001))


def test_non_overlapping_counts_may_pass_64_bits():
    samples = np.tile(random_samples(211), 400)
    order = (result := estimate(samples, 1, [16], overlapping=False)).orders[16]
    assert order.collisions[211 - result.u] == math.comb(400, 16) > 2**64


@pytest.mark.parametrize("samples", [b"", b"\x01", bytes(range(256))])
def test_without_repeats_there_is_no_estimate_and_a_reason(samples):
    result = estimate(samples, 8)
    for name in ("nist_lrs", "improved_lrs", "t_tuple", "stable_min_entropy"):
        assert getattr(result, name) is None
        assert result.reasons[name]
    assert (result.longest_repeat, result.longest_repeat_offsets) == (0, None)


def test_any_buffer_gives_the_same_frozen_result():
    samples = random_samples(2000)
    expected = estimate(samples)
    raw = samples.tobytes()
    forms = [raw, bytearray(raw), memoryview(raw), memoryview(raw).cast("c"), list(raw)]
    forms += [array.array("H", list(raw)), samples.astype(bool), samples.repeat(2)[::2]]
    assert {estimate(form) for form in forms} == {expected}
    assert pickle.loads(pickle.dumps(expected)) == expected
    with pytest.raises(dataclasses.FrozenInstanceError):
        expected.u = 1
    with pytest.raises(TypeError):
        expected.orders[2].collisions[0] = 1


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(b"\0\1\2", "offset 5 "), ([0, -1], "offset 4 "), ([0.5], "float"), ("0101", "text")],
)
def test_bad_samples_are_refused_and_nothing_is_lost(samples, cause):
    estimator = Estimator()
    estimator.update(b"\1\0\1")
    with pytest.raises(InputError, match=cause):
        estimator.update(samples)
    assert estimator.estimate() == estimate(b"\1\0\1")


@pytest.mark.parametrize(
    "options",
    [{"bits": 0}, {"bits": 9}, {"bits": 1.0}, {"alphabet_size": 3}, {"alphabet_size": 1}]
    + [{"alphas": alphas} for alphas in ((), (1,), (17,), (2.5,), 4)],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(SettingError):
        estimate(b"\0\1", **options)


def test_the_alphabet_size_may_be_given_but_not_contradicted():
    dice = np.random.default_rng(1).integers(1, 7, 20_000, dtype=np.uint8)
    fair = estimate(dice, 3, alphabet_size=6).stable_min_entropy
    assert fair == pytest.approx(math.log2(6), abs=0.05)
    assert estimate(dice, 3).improved_lrs < estimate(dice, 3, alphabet_size=6).improved_lrs - 0.3
    with pytest.raises(InputError, match="6 values"):
        estimate(dice, 3, alphabet_size=5)


def test_the_size_limit_points_to_the_monitor():
    with pytest.raises(InputError, match=r"134,217,728.*monitor"):
        estimate(np.zeros(2**27 + 1, np.uint8))


def test_threads_may_share_an_estimator():
    estimator, block = Estimator(), random_samples(5000)

    def work():
        for _ in range(5):
            estimator.update(block)
            estimator.estimate()

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert estimator.estimate() == estimate(np.tile(block, 20))


@pytest.mark.parametrize(
    "public",
    [
        estimate,
        stream_lrs.Monitor,
        models,
        stream_lrs.advise,
        stream_lrs.inspect,
        stream_lrs.with_fault,
    ],
)
def test_the_docstring_examples(public):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public):
        runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)
