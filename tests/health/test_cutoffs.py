import math
from fractions import Fraction

import pytest

from stream_lrs import Monitor
from stream_lrs._checks import adaptive_proportion, repetition_count
from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._core import suite
from stream_lrs._settings import checked_settings


def test_the_standards_example_of_a_repetition_cutoff():
    assert repetition_count.cutoff_for(2, 2**-20) == 11


# Table 2 of SP 800-90B, and the same with the reference sample not counted as a trial.
@pytest.mark.parametrize(
    ("window", "claim", "printed", "corrected"),
    [
        (1024, 0.2, 941, 941),
        (1024, 0.4, 840, 841),
        (1024, 0.6, 748, 748),
        (1024, 0.8, 664, 664),
        (1024, 1, 589, 590),
        (512, 0.5, 410, 411),
        (512, 1, 311, 311),
        (512, 2, 177, 178),
        (512, 4, 62, 63),
        (512, 8, 13, 14),
    ],
)
def test_adaptive_proportion_cutoffs(window, claim, printed, corrected):
    assert adaptive_proportion.cutoff_for(window, claim, 2**-20) == corrected
    assert adaptive_proportion.cutoff_for(window + 1, claim, 2**-20) - 1 == printed


def exact_tail(trials, chance, at_least):
    return sum(
        math.comb(trials, hits) * chance**hits * (1 - chance) ** (trials - hits)
        for hits in range(at_least, trials + 1)
    )


@pytest.mark.parametrize(("window", "claim"), [(1024, 1), (512, 3), (512, 8)])
def test_the_proportion_cutoff_is_the_least_within_a_tiny_budget(window, claim):
    cutoff, chance = adaptive_proportion.cutoff_for(window, claim, 2**-53), Fraction(1, 2**claim)
    assert exact_tail(window - 1, chance, cutoff - 1) <= 2**-53
    assert exact_tail(window - 1, chance, cutoff - 2) > 2**-53


def test_a_test_that_cannot_keep_its_budget_is_shown_as_off():
    start = Monitor(claim=0.02).feed(b"")[0]
    assert start.cutoffs.adaptive_proportion is None
    assert start.cutoffs.repetition_count == 2651


@pytest.mark.parametrize("chance", [Fraction(1, 2), Fraction(3, 4), Fraction(1, 64)])
def test_the_chernoff_cutoff_is_safe_and_not_far_off(chance):
    count = math.ceil(1000 * chernoff_fraction(1000, float(chance), 1e-9))
    assert 1e-12 < exact_tail(1000, chance, count) <= 1e-9


def test_no_fraction_is_rare_enough_in_too_few_trials():
    assert chernoff_fraction(10, 0.5, 1e-9) is None


def test_cutoffs_follow_the_budget_the_claim_and_the_step():
    def limits(**settings):
        return Monitor(**{"claim": 1, **settings}).feed(b"")[0].cutoffs

    usual = limits()
    for stricter in (limits(false_alarm=2**-60), limits(claim=0.8), limits(step=1 << 10)):
        assert stricter.longest_repeat > usual.longest_repeat
        assert stricter.lag > usual.lag
        assert stricter.theta_hat < usual.theta_hat
        assert stricter.tuple_frequency[0] > usual.tuple_frequency[0]


def test_the_shares_and_the_reserve_make_up_the_budget():
    shares = {
        check.name: check.share.per_sample
        for bits, expect in ((1, "uniform"), (8, "raw"))
        for check, _ in suite.set_up_tests(
            checked_settings(True, bits, expect=expect, false_alarm=0.01)
        )
    }
    assert len(shares) == len(suite.PROVED)
    # The collisions of its hash are allowed half as much as `replay` itself.
    assert sum(shares.values()) + shares["replay"] / 2 == pytest.approx(0.01)
