"""The kernels behind the bets and the tests of word structure, against plain references."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import sample_arrays, span_of, widths

from stream_lrs._kernels.health import contexts, guesses, linear, rank, tuples, words

offsets = st.integers(0, 70)
bit_arrays = sample_arrays(1, 400)
pytestmark = pytest.mark.usefixtures("vector_level")


def value_of(samples, bits=1):
    """The earliest sample is lowest."""
    return sum(int(sample) << bits * place for place, sample in enumerate(samples))


def bit_range(bits, before):
    packed, _, start, stop = span_of(bits, 1, before)
    return packed, start, stop


@given(st.data(), widths, st.integers(0, 8), st.sampled_from([64, 128, 256]), offsets)
def test_gamblers(data, bits, lags, block, before):
    samples = np.concatenate([np.zeros(lags, np.uint8), data.draw(sample_arrays(bits, 500))])
    gains = np.random.default_rng(before).integers(-60, 40, (block + 1, 16), dtype=np.int32)
    gamblers, blocks = guesses.Gamblers(bits, lags, gains, 90), (len(samples) - lags) // block
    packed, _, start, _ = span_of(samples, bits, before)
    evidence, wins = np.zeros((gamblers.guesses, 16), int), []
    for first in range(lags, lags + blocks * block, block):
        now = samples[first : first + block]
        hits = [(now == samples[first - d :][:block]).sum() for d in range(1, lags + 1)]
        hits += [block - each for each in hits] if bits == 1 else []
        evidence = np.maximum(0, evidence + gains[hits or np.bincount(now, minlength=1 << bits)])
        won = (start + first + block, *divmod(evidence.argmax(), 16), evidence.max())
        wins.append(won if evidence.max() >= 90 else None)
        evidence *= evidence.max() < 90
        assert gamblers.scan(packed, start + first, 1) == wins[-1]
    gamblers.forget()
    assert gamblers.scan(packed, start + lags, blocks) == next(filter(None, wins), None)


@given(st.data(), widths, offsets)
def test_tuple_tables_and_their_collisions(data, bits, before):
    length = data.draw(st.integers(1, 16 // bits))
    samples = np.concatenate([np.zeros(length - 1, np.uint8), data.draw(sample_arrays(bits))])
    seen = [tuple(samples[at : at + length]) for at in range(len(samples) - length + 1)]
    table = np.zeros(1 << length * bits, np.uint32)
    packed, _, start, stop = span_of(samples, bits, before)
    middle = data.draw(st.integers(start + length - 1, stop))
    tuples.add(table, length, packed, bits, start + length - 1, middle)
    tuples.add(table, length, packed, bits, middle, stop)
    assert {cell: table[cell] for cell in np.flatnonzero(table)} == Counter(
        value_of(each, bits) for each in seen
    )
    pairs, most_common = tuples.collisions(table, length, bits)
    for w in range(length + 1):
        counts = Counter(each[length - w :] for each in seen).values()
        assert pairs[w] == sum(count * (count - 1) // 2 for count in counts)
        assert most_common[w] == max(counts, default=0)


@given(st.data(), widths, st.integers(0, 70), st.integers(1, 5), offsets)
def test_guesses_by_context(data, bits, length, parts, before):
    samples = data.draw(sample_arrays(bits, 60)).tolist()
    length = min(length if before % 2 else length % 4, len(samples))
    followers, favourites, expected = defaultdict(Counter), {}, np.zeros((parts, 2), int)
    for at in range(length, len(samples)):
        context, sample = tuple(samples[at - length : at]), samples[at]
        part = next(each for each in range(parts) if at < len(samples) * (each + 1) // parts)
        if context in favourites:
            expected[part] += favourites[context] == sample, 1
        followers[context][sample] += 1
        if followers[context][sample] == max(followers[context].values()):
            favourites[context] = sample
    span = span_of(np.array(samples, np.uint8), bits, before)
    kernel, edges = (
        contexts.Favourites(bits, length, 24),
        [len(samples) * n // parts for n in range(parts + 1)],
    )
    played = [
        kernel.play(span.packed, before + a, before + b) for a, b in itertools.pairwise(edges)
    ]
    assert played == list(map(tuple, expected.tolist()))


@pytest.mark.parametrize("slot_bits", [1, 4, 10])
def test_a_crowded_table_of_contexts_cannot_beat_chance(slot_bits):
    bits = np.random.default_rng(1).integers(0, 2, 200_000, dtype=np.uint8)
    hits, tried = contexts.Favourites(1, 8, slot_bits).play(span_of(bits, 1).packed, 0, len(bits))
    assert tried > 1000
    assert abs(hits - tried / 2) < 2 * tried**0.5


@given(st.integers(0, 2**32), st.sampled_from([0, 5, 33, 200, 70_000]), st.sampled_from([1, 255]))
def test_linear_sums_and_hits(seed, count, largest):
    random = np.random.default_rng(seed)
    values = random.choice(np.array([-largest, 0, largest, largest], np.int64), count)
    weights = random.integers(-2, 3, 32)
    products = [int(values[lag:] @ values[: max(0, count - lag)]) for lag in range(33)]
    assert linear.lagged_products(values.astype(np.int16)) == products
    few = values[:200]
    hits = sum((5 + weights @ few[at - 32 : at]) >> 3 == few[at] for at in range(32, len(few)))
    assert linear.count_hits(few.astype(np.int16), weights.astype(np.int16), 5, 3) == hits


@given(bit_arrays | st.just(np.ones(400_000, np.uint8)), offsets)
def test_ones_by_position(bits, before):
    expected = [bits[place::192].sum() for place in range(192)]
    assert words.ones_by_position(*bit_range(bits, before)).tolist() == expected
    rates = [bits[place::size].mean() for size in (24, 64) for place in range(min(size, len(bits)))]
    furthest = max((max(rate, 1 - rate) for rate in rates), default=0)
    assert words.furthest_from_half(*bit_range(bits, before)) == pytest.approx(furthest)


@given(bit_arrays, offsets)
def test_byte_counts(bits, before):
    expected = np.zeros((8, 257), int)
    for alignment in range(8):
        values = [value_of(bits[at : at + 8]) for at in range(alignment, len(bits) - 7, 8)]
        np.add.at(expected[alignment], values, 1)
        expected[alignment, 256] = sum(a == b for a, b in itertools.pairwise(values))
    assert words.byte_counts(*bit_range(bits, before)).tolist() == expected.tolist()


@st.composite
def sparse_runs(draw):
    """Long stretches that the kernels skip, between runs of about the least length that counts."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    bits = random.integers(0, 2, draw(st.integers(200, 9000)), dtype=np.uint8)
    for _ in range(draw(st.integers(0, 9))):
        start, lag = int(random.integers(64, len(bits))), int(random.choice([1, 16, 24, 64]))
        for at in range(start, min(len(bits), start + int(random.integers(14, 40)))):
            bits[at] = bits[at - lag]
    return bits


@given(bit_arrays | sparse_runs(), st.integers(0, 100))
def test_odd_words(bits, start):
    def count(matching, size):
        return sum(
            len(list(run)) // size for matches, run in itertools.groupby(matching) if matches
        )

    start, sizes = min(start, len(bits)), (16, 24, 32, 64)
    expected = [count(bits[start:] == value, size) for value in (0, 1) for size in sizes]
    for size in sizes:
        doubled = [bits[at] == bits[at - size] for at in range(max(start, size), len(bits))]
        expected.append(count(doubled, size))
    packed, _, stop = bit_range(bits, 0)
    assert words.odd_words(packed, start, stop) == expected


@given(bit_arrays, offsets)
def test_recurring_words(bits, before):
    values = [value_of(bits[at : at + 32]) for at in range(0, len(bits) - 31, 8)]
    wanted, places = Counter(values or [1]).most_common(1)[0][0], []
    for place, value in enumerate(values):
        if value == wanted and (not places or place >= places[-1] + 4):
            places.append(place)
    slots, again = {}, None
    for value in values:
        slot = value * 0x9E3779B1 % 2**32 >> 19
        again = value if value and slots.get(slot) == value else again
        slots[slot] = value
    assert words.recurring_word(*bit_range(bits, before)) == again
    assert words.count_word(*bit_range(bits, before), wanted) == len(places)


@pytest.mark.parametrize("before", range(8))
def test_a_lone_word_is_counted_at_any_place(before):
    bits = np.random.default_rng(before).integers(0, 2, 1600, dtype=np.uint8)
    whole = bit_range(bits, before)
    for at in range(0, len(bits) - 31, 8):
        assert words.count_word(*whole, value_of(bits[at : at + 32])) == 1


@given(sample_arrays(1, 1200), st.integers(1, 40), offsets)
def test_rank(bits, stride, before):
    bits = np.concatenate([bits, np.zeros(256, np.uint8)])
    rows = [value_of(bits[at : at + 256]) for at in range(0, len(bits) - 255, stride)[:280]]
    pivots, taken = {}, 0
    for row in rows:
        if len(pivots) == 256:
            break
        row, taken = row ^ rows[0], taken + 1
        while row and row & -row in pivots:
            row ^= pivots[row & -row]
        pivots |= {row & -row: row} if row else {}
    basis, (packed, start, _) = rank.Basis(), bit_range(bits, before)
    assert basis.take(packed, start, stride, len(rows)) == taken == basis.rows
    assert basis.rank == len(pivots)
    assert basis.dependent_columns() == [1 << column not in pivots for column in range(256)]


def test_a_rank_that_fills_up_in_several_calls():
    bits = np.random.default_rng(1).integers(0, 2, 120_000, dtype=np.uint8)
    whole, pieces, (packed, start, _) = rank.Basis(), rank.Basis(), bit_range(bits, 3)
    taken = whole.take(packed, start, 384, 300)
    while pieces.rank < 256:
        pieces.take(packed, start + 384 * pieces.rows, 384, 1 + pieces.rows % 7)
    assert taken == pieces.rows


@pytest.mark.parametrize("chance", [0.5, 0.0])
def test_long_runs_of_twelve_bit_tuples(chance):
    bits = (np.random.default_rng(1).random(450_001) < chance).view(np.uint8)
    table, (packed, _, start, stop) = np.zeros(4096, np.uint32), span_of(bits, 1, 5)
    tuples.add(table, 12, packed, 1, start + 11, stop)
    cells = np.convolve(bits, 1 << np.arange(12)[::-1], "valid")
    assert table.tolist() == np.bincount(cells, minlength=4096).tolist()


@given(st.integers(0, 2**32), st.sampled_from([(1, 12), (2, 3), (3, 4), (8, 2)]))
def test_hits_by_context(seed, shape):
    (bits, length), random = shape, np.random.default_rng(seed)
    training, test = random.integers(0, 3, (2, 1 << bits * length), dtype=np.uint32)
    expected = []
    for w in range(length):
        learned, tested = (
            each.reshape(1 << bits, 1 << bits * w, -1).sum(2) for each in (training, test)
        )
        expected.append(np.take_along_axis(tested, learned.argmax(0)[None], 0).sum())
    assert tuples.hits_by_context(training, test, length, bits) == expected


@given(st.integers(0, 2**32), st.floats(-0.95, 0.95))
def test_the_best_weights_solve_the_normal_equations(seed, pole):
    noise = np.random.default_rng(seed).normal(0, 10, 2000)
    values = np.convolve(noise, pole ** np.arange(50)).round().astype(np.int16)
    products = np.array(linear.lagged_products(values), np.float64)
    lags = np.arange(32)
    expected = np.linalg.solve(products[abs(lags - lags[:, None])], products[1:])
    weights, error = linear.best_weights(products)
    assert weights == pytest.approx(expected, abs=1e-9)
    assert error == pytest.approx(products[0] - expected @ products[1:])
    assert linear.best_weights([0] * 33) == ([0] * 32, 0)


@given(st.data(), widths, offsets, st.sampled_from([1, -3]))
def test_looking_up_values(data, bits, before, step):
    samples = data.draw(sample_arrays(bits))
    values = np.arange(1 << bits, dtype=np.int16) * step - 100
    assert (
        linear.look_up(values, *span_of(samples, bits, before)).tolist() == values[samples].tolist()
    )


SHORT = np.zeros(20, np.uint8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: guesses.Gamblers(1, 4, np.zeros((129, 16), np.int32), 1).scan(SHORT, 0, 0),
        lambda: guesses.Gamblers(1, 0, np.zeros((129, 16), np.int32), 1).scan(SHORT, 0, 1),
        lambda: guesses.Gamblers(1, 0, np.zeros((100, 16), np.int32), 1),
        lambda: tuples.add(np.zeros(4, np.uint32), 2, SHORT, 1, 0, 8),
        lambda: tuples.add(np.zeros(3, np.uint32), 2, SHORT, 1, 1, 8),
        lambda: contexts.Favourites(1, 9, 4).play(SHORT, 0, 40),
        lambda: linear.count_hits(np.zeros(40, np.int16), np.zeros(3, np.int16), 0, 0),
        lambda: words.byte_counts(SHORT, 0, 40),
        lambda: words.odd_words(SHORT, -1, 16),
        lambda: rank.Basis().take(SHORT, 0, 1, 1),
    ],
)
def test_arguments_that_would_leave_a_buffer_are_refused(call):
    with pytest.raises(ValueError, match=r"range|must"):
        call()
