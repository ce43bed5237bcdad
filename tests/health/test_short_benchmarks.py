"""Seeded, short forms of the detection, false-alarm and accuracy benchmarks."""

import statistics

import false_alarms
import fault_scenarios
import pytest
import stable_accuracy

from stream_lrs import models

pytestmark = pytest.mark.slow

ALL_SOURCES = false_alarms.SOURCES | false_alarms.MORE_SOURCES


@pytest.mark.parametrize("fault", fault_scenarios.FAULTS, ids=lambda x: f"{x.name}, {x.claim}")
def test_each_fault_is_caught_by_its_deadline(fault):
    runs = 1 if "MiB" in fault.name or "drift" in fault.name else 3
    trials = [fault_scenarios.run_trial(fault, seed) for seed in range(runs)]
    assert all(trial.caught for trial in trials)
    assert statistics.median(each.alarm.offset - each.start for each in trials) <= fault.median


def test_little_of_a_bias_that_begins_late_in_a_window_passes_the_gate():
    leaks = [fault_scenarios.faulty_bytes_through_the_gate(seed, 2500) for seed in range(12)]
    assert 0 < max(leaks) <= 2048


@pytest.mark.parametrize("name", false_alarms.SOURCES)
def test_a_source_that_just_meets_its_claim_raises_no_alarm(name):
    samples = 1 << (20 if "favourite" in name else 22)
    summary = false_alarms.run_source(name, samples)
    assert (summary.verdict, summary.tested) == ("healthy", samples)


def test_fair_bits_raise_no_alarm_at_a_claim_of_1():
    summary = false_alarms.run_ideal(12_000_000, threads=2)
    assert (summary.verdict, summary.tested) == ("healthy", 96_000_000)


@pytest.mark.parametrize("name", ALL_SOURCES)
@pytest.mark.parametrize(("window", "step"), [(1024, 1024), (4096, 512)])
def test_each_test_keeps_to_its_share_of_a_loose_budget(name, window, step):
    samples, budget = 1 << 17, 2**-10
    fired = false_alarms.firings(ALL_SOURCES[name], window, step, budget, samples)
    assert sum(times for times, _ in fired.values()) <= budget * samples
    # A share is 2 or 16 alarms here, and the repetition count test's bound is nearly exact.
    assert all(times <= 2 * allowed for times, allowed in fired.values()), fired


def test_the_simulation_sees_a_claim_that_is_too_high():
    def overclaimed(seed):
        source = models.Memoryless(0.6, seed=seed)
        source.min_entropy = 1
        return source

    fired = false_alarms.firings(overclaimed, 1024, 1024, 2**-10, 1 << 17)
    assert all(fired[test][0] > 4 * fired[test][1] for test in ("bias", "tuple_frequency"))


@pytest.mark.parametrize("model", [models.Memoryless, models.Markov])
@pytest.mark.parametrize("p", [0.1, 0.3, 0.5])
def test_the_stable_estimate_has_a_third_of_the_papers_error(model, p):
    found = stable_accuracy.errors(model(p, seed=1), runs=15)
    assert found.stable <= found.paper / 3


def test_the_stable_estimate_sees_memory_at_lag_16():
    assert stable_accuracy.errors(models.Lagged(16, 0.6, seed=1), runs=5).stable_mean <= 0.85
