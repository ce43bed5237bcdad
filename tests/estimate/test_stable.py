import math
from collections import Counter
from fractions import Fraction

import fault_sources as sources
import numpy as np
import pytest
import wide_accuracy
from hypothesis import given
from hypothesis import strategies as st
from tiers import slow_one_in

from stream_lrs import Estimator, Monitor, estimate, models
from stream_lrs._counting import tape as tape_module
from stream_lrs._counting.tables import tuple_length
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate import bounds, stable

W = 1 << 20


def both_estimates(samples, bits):
    """(of order 2 alone, stable)"""
    source = wide_accuracy.Source(lambda *_: samples, 0, bits)
    window = wide_accuracy.window_of(source, None, len(samples))
    return stable.at_order_2(window.exact.pairs, 1 << bits), window.stable


@given(st.integers(1, 8), st.integers(0, 1 << 32), st.data())
def test_a_table_made_of_rounds_counts_each_tuple_once(bits, seed, data):
    samples = np.random.default_rng(seed).integers(0, 1 << bits, 700, np.uint8)
    length, tape = tuple_length(bits), Tape(bits)
    tape.append_samples(samples)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tape_module, "TABLE_ROUND", 16)
        for _ in range(5):
            start = data.draw(st.integers(0, 700))
            stop = data.draw(st.integers(start, 700))
            expected = Counter(
                sum(int(each) << bits * place for place, each in enumerate(samples[at:][:length]))
                for at in range(start, stop - length + 1)
            )
            cells = tape.table(start, stop).cells
            assert {cell: cells[cell] for cell in np.flatnonzero(cells)} == expected


@given(st.integers(0, 1 << 32), st.sampled_from([20, 300, 100_000]))
def test_the_ratios_are_those_of_falling_factorials(seed, mean):
    counts = np.random.default_rng(seed).poisson(mean, (8, 8)).astype(np.uint32)
    found = stable.order_ratios(counts)
    assert found[0].order == 2
    for order, ratio, margin in found:
        agree, before = (
            sum(math.perm(count, order) for count in each.ravel().tolist())
            for each in (counts, counts.sum(axis=0))
        )
        assert ratio == pytest.approx(float(Fraction(agree, before)), rel=1e-9, abs=0)
        assert margin >= 1


@given(st.floats(1 / 64, 1))
def test_raising_a_uniform_distribution_gives_the_papers_bound(ratio):
    assert stable._raised(1 / 64, 1 / 64, ratio) == pytest.approx(bounds.theta_hat(ratio, 2, 64))


@given(st.integers(2, 8), st.integers(1024, 4000), st.integers(1, 3000), st.integers(1, 256))
def test_higher_orders_only_tighten_and_any_chunking_agrees(bits, count, period, values):
    random = np.random.default_rng([count, period])
    samples = np.resize(random.integers(0, min(values, 1 << bits), period).astype(np.uint8), count)
    loose, tight = both_estimates(samples, bits)
    assert 2.0**-bits <= tight.least_theta_hat <= tight.theta_hat <= loose.theta_hat
    estimator = Estimator(bits)
    for piece in np.split(samples, [1, 2, period % count + 2]):
        estimator.update(piece)
    result = estimator.estimate()
    assert result == estimate(samples, bits)
    assert (result.stable_min_entropy, result.stable_order) == (tight.min_entropy, tight.order)


@pytest.mark.parametrize("name", wide_accuracy.SOURCES)
def test_it_is_within_3_percent_at_the_default_window(name):
    source = wide_accuracy.SOURCES[name]
    result = estimate(source.read(np.random.default_rng(7), W), source.bits, [2])
    assert result.stable_min_entropy == pytest.approx(source.truth, rel=0.03)


@pytest.mark.parametrize("name", wide_accuracy.MAIN)
def test_a_short_window_does_not_read_much_too_high(name):
    source, random = wide_accuracy.SOURCES[name], np.random.default_rng(8)
    for samples in [1 << 13, 1 << 14, 1 << 15] * 10:
        found = wide_accuracy.window_of(source, random, samples).stable.min_entropy
        assert 0.7 * source.truth < found < 1.1 * source.truth


def test_bits_and_long_memory_keep_the_figure_of_order_2():
    random = np.random.default_rng(9)
    for samples, bits in (
        (models.Markov(0.3, seed=1).read(W), 1),
        (sources.lag_copy(random, W, 2, 0.05, 8), 8),
        (sources.lag_copy(random, W, 8, 0.5, 2), 2),
    ):
        loose, tight = both_estimates(samples, bits)
        assert (tight.w, tight.order) == (loose.w, 2)
        assert tight.min_entropy == pytest.approx(loose.min_entropy, rel=0.01)


def test_a_common_context_does_not_hide_that_the_others_are_predictable():
    random, samples = np.random.default_rng(10), [0]
    for chance, fresh in zip(random.random(W // 4), random.bytes(W // 4), strict=True):
        follows = samples[-1] and chance < 0.55
        samples.append(0 if chance < 0.05 else samples[-1] % 255 + 1 if follows else fresh)
    assert estimate(bytes(samples), 8).stable_min_entropy < 1.5


def test_skipped_windows_and_interim_estimates_have_the_figure_and_its_order():
    samples = sources.filtered_adc(np.random.default_rng(11), 5 * W // 2, 8)
    monitor = Monitor(3, format="samples", bits=8, count_every=4)
    counted, skipped = (each for each in monitor.feed(samples) if each.event == "window")
    assert (bool(counted.lacks), bool(skipped.lacks)) == (False, True)
    for event in (counted, skipped, monitor.interim()):
        assert event.stable_min_entropy == pytest.approx(4.33, rel=0.03)
        assert event.theta_hat == pytest.approx(2**-event.stable_min_entropy)
        assert event.stable_w == 1
        assert event.stable_order >= 16


@pytest.mark.parametrize("name", slow_one_in(5, wide_accuracy.LOSSES))
def test_a_baseline_tells_a_loss_of_15_percent_from_one_of_5(name):
    assert wide_accuracy.reported_losses(name, 0.95, 2) == [None, None]
    assert wide_accuracy.reported_losses(name, 0.85, 2) == pytest.approx([0.15] * 2, rel=0.2)
