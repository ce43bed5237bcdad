"""Each kernel of the assessment against a slow, plain reading of its definition."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_lrs._kernels.assess import lag_predictor, lz78y, multi_mcw, multi_mmc, tallies


def array(values):
    return np.array(values, np.uint8)


@st.composite
def series(draw, alphabets=([0, 1], [0, 1, 2], [3, 128, 255, 7], range(40), range(256))):
    """Noise, runs, loops and copies of what went before: what makes predictors change places."""
    alphabet = draw(st.sampled_from(alphabets))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    values = []
    pieces = st.tuples(st.sampled_from([0, 0, 1, 2, 5, 64, 128, 129]), st.integers(0, 150))
    for lag, length in draw(st.lists(pieces, max_size=5)):
        for noise in random.choice(alphabet, length).tolist():
            values.append(values[-lag] if 0 < lag <= len(values) else noise)
    return values


bit_series = series(alphabets=([0, 1], [0, 0, 0, 1]))


def tally(outcomes):
    """The right outcomes and their longest run. None neither adds to a run nor ends it."""
    runs = "".join("x" if right else " " for right in outcomes if right is not None).split()
    return sum(map(len, runs)), max(map(len, runs), default=0)


def follow_the_winner(values, guesses):
    """`guesses` holds, for each sample, the guess of every subpredictor."""
    scores, winner, outcomes = Counter(), 0, []
    for value, row in zip(values, guesses, strict=True):
        outcomes.append(None if row[winner] is None else row[winner] == value)
        for each, guess in enumerate(row):
            if guess == value:
                scores[each] += 1
                if scores[each] >= scores[winner]:
                    winner = each
    return tally(outcomes)


def commonest_then_largest(followers):
    return max(zip(followers.values(), followers, strict=True))[1]


def plain_multi_mcw(values, sizes):
    def mode(window):
        counts = Counter(window)
        return max(reversed(window), key=counts.get)

    guesses = (
        [mode(values[i - size : i]) if i >= size else None for size in sizes]
        for i in range(len(values))
    )
    return follow_the_winner(values, guesses)


def plain_lag(values):
    guesses = (
        [values[i - lag] if i >= lag else None for lag in range(1, 129)] for i in range(len(values))
    )
    return follow_the_winner(values, guesses)


def plain_multi_mmc(values, max_entries):
    values = bytes(values)
    binary = max(values, default=0) <= 1
    models, entries, guesses = {}, Counter(), []
    for i, value in enumerate(values):
        row, shorter_known = [None] * 16, True
        for order in range(1, min(i, 16) + 1):
            context = values[i - order : i]
            followers = models.get(context, {})
            # The kernel for bits has no such rule: with the real limit, only order 16 fills up.
            shorter_known = bool(followers) and (shorter_known or binary)
            if shorter_known:
                row[order - 1] = commonest_then_largest(followers)
            if shorter_known and value in followers:
                followers[value] += 1
            elif entries[order] < max_entries:
                entries[order] += 1
                followers[value] = followers.get(value, 0) + 1
                models[context] = followers
        guesses.append(row)
    return follow_the_winner(values, guesses)


def plain_lz78y(values, max_contexts):
    values, dictionary, outcomes = bytes(values), defaultdict(Counter), []
    for i in range(16, len(values)):
        contexts = [values[i - length : i] for length in range(16, 0, -1)]
        known = [dictionary[context] for context in contexts if context in dictionary]
        best = max(known, key=lambda followers: max(followers.values()), default=None)
        outcomes.append(best is not None and commonest_then_largest(best) == values[i])
        for context in contexts:
            if context in dictionary or len(dictionary) < max_contexts:
                dictionary[context][values[i]] += 1
    return tally(outcomes)


@given(series(), st.sampled_from([(1, 3, 5, 7), (3, 9, 31, 65), (63, 127, 129, 255)]))
def test_multi_mcw(values, sizes):
    assert multi_mcw.predict(array(values), sizes) == plain_multi_mcw(values, sizes)


@given(series())
def test_lag(values):
    assert lag_predictor.predict(array(values)) == plain_lag(values)


@given(series(), st.sampled_from([1, 5, 30, 100, 100_000]))
def test_multi_mmc(values, max_entries):
    assert multi_mmc.predict(array(values), max_entries) == plain_multi_mmc(values, max_entries)


@given(series(), st.integers(1, 60) | st.integers(1, 2000))
def test_lz78y(values, max_contexts):
    assert lz78y.predict(array(values), max_contexts) == plain_lz78y(values, max_contexts)


@pytest.mark.slow
@pytest.mark.parametrize(("alphabet", "length"), [(2, 67_000), (3, 35_000), (256, 35_000)])
def test_dictionaries_carry_over_from_chunk_to_chunk(alphabet, length):
    random = np.random.default_rng(alphabet)
    values = random.integers(0, alphabet, length).tolist()
    for i in np.flatnonzero(random.random(len(values)) < 0.3).tolist():
        values[i] = values[i - 3]
    assert multi_mmc.predict(array(values), 9000) == plain_multi_mmc(values, 9000)
    assert lz78y.predict(array(values), 9000) == plain_lz78y(values, 9000)


@given(series())
def test_value_counts(values):
    assert tallies.value_counts(array(values)) == [values.count(value) for value in range(256)]


@given(bit_series)
def test_collision_times(bits):
    waits, piece = Counter(), []
    for bit in bits:
        piece.append(bit)
        if len(set(piece)) < len(piece):
            waits[len(piece)] += 1
            piece = []
    assert tallies.collision_times(array(bits)) == (waits[2], waits[3])


@given(bit_series, st.integers(0, 20), st.sampled_from([0, 7000]))
def test_log_distance_sums(bits, warm_up, gap):
    bits = bits + [0] * gap + bits
    last_seen, logs = {}, []
    for number in range(1, len(bits) // 6 + 1):
        block = tuple(bits[6 * number - 6 : 6 * number])
        if number > warm_up:
            logs.append(math.log2(number - last_seen.get(block, 0)))
        last_seen[block] = number
    expected = sum(logs), sum(log**2 for log in logs)
    assert tallies.log_distance_sums(array(bits), warm_up) == pytest.approx(expected, rel=1e-12)


@given(st.floats(0, 1), st.integers(0, 30), st.integers(1, 60))
def test_expected_log_distance(z, warm_up, tested):
    total = sum(
        math.log2(u) * (z * z if u < t else z) * (1 - z) ** (u - 1)
        for t in range(warm_up + 1, warm_up + tested + 1)
        for u in range(1, t + 1)
    )
    result = tallies.expected_log_distance(z, warm_up + tested, warm_up)
    assert result == pytest.approx(total / tested, rel=1e-12, abs=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tallies.collision_times(array([0, 2])), "0 or 1"),
        (lambda: tallies.log_distance_sums(array([0, 2]), 0), "0 or 1"),
        (lambda: tallies.expected_log_distance(0.5, 10, 10), "warm_up < blocks"),
        (lambda: tallies.expected_log_distance(math.nan, 10, 1), "z <= 1"),
        (lambda: multi_mcw.predict(array([0]), (1, 3, 5)), "four odd"),
        (lambda: multi_mcw.predict(array([0]), (1, 3, 5, 6)), "four odd"),
        (lambda: multi_mcw.predict(array([0]), (-1, 3, 5, 7)), "four odd"),
        (lambda: multi_mmc.predict(array([0]), 0), "max_entries"),
        (lambda: multi_mmc.predict(array([0]), 1 << 19), "max_entries"),
        (lambda: lz78y.predict(array([0]), 0), "max_contexts"),
        (lambda: lz78y.predict(array([0]), 1 << 19), "max_contexts"),
        (lambda: lag_predictor.predict(np.zeros(1 << 28, np.uint8)), "at most"),
        (lambda: lag_predictor.predict(np.zeros(8, np.uint8)[::2]), "contiguous"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
