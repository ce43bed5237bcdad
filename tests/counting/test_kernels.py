"""The automaton, the partition and the suffix sort agree with brute force."""

import numpy as np
import pytest
import reference
from hypothesis import assume, given
from hypothesis import strategies as st
from inputs import chunks_of, orders, sample_arrays, span_of, widths
from tiers import examples

from stream_lrs._counting.counts import count_span
from stream_lrs._kernels.counting import packing, partition, suffixes
from stream_lrs._kernels.counting.automaton import Automaton

higher_orders = orders.map(lambda alphas: [alpha for alpha in alphas if alpha > 2])


def comparable(counted):
    most_common, pairs, higher, *offsets = counted
    return most_common.tolist(), pairs.tolist(), higher.tolist(), tuple(offsets)


def brute_force(samples, alphas):
    by_length = reference.counts_by_length(samples)
    by_length_from_0 = {0: [len(samples) + 1], **by_length}
    u, v = reference.find_u(by_length), reference.find_v(by_length, 2)
    return (
        [max(by_length_from_0[w]) for w in range(v + 1)],
        [reference.collisions(by_length_from_0[w], 2) for w in range(v + 1)],
        [[reference.collisions(by_length[w], alpha) for w in range(u, v + 1)] for alpha in alphas],
        reference.first_repeat(samples, v) if v else (0, 0),
    )


def by_automaton(samples, bits, alphas):
    automaton = Automaton(bits, alphas)
    automaton.extend(samples)
    counted = comparable(automaton.counts())
    for level in suffixes.LEVELS if len(samples) > 1 else ():
        suffixes.use_level(level)
        assert counted == comparable(suffixes.count(*span_of(samples, bits, 3), alphas))
    return counted


def assert_partition_gives(expected, samples, bits, alphas, before=0):
    for level in partition.LEVELS:
        partition.use_level(level)
        counted = partition.count(*span_of(samples, bits, before), alphas)
        assert counted is not None
        assert comparable(counted) == expected


@examples(200)
@given(st.data(), widths, higher_orders)
def test_the_automaton_is_exact_after_every_chunk(data, bits, alphas):
    samples = data.draw(sample_arrays(bits, 100))
    automaton = Automaton(bits, alphas)
    for chunk in data.draw(chunks_of(samples)):
        automaton.extend(chunk)
        assert comparable(automaton.counts()) == brute_force(samples[: automaton.samples], alphas)


@examples(300)
@given(st.data(), widths, higher_orders, st.integers(0, 20))
def test_the_partition_matches_brute_force(data, bits, alphas, before):
    samples = data.draw(sample_arrays(bits, 200, longest_repeat=60))
    assert_partition_gives(brute_force(samples, alphas), samples, bits, alphas, before)


@examples(300)
@given(st.data(), widths, higher_orders, st.integers(0, 20))
def test_the_suffix_sort_matches_brute_force(data, bits, alphas, before):
    samples = data.draw(sample_arrays(bits, 100))
    assume(len(samples) > 1)
    counted = suffixes.count(*span_of(samples, bits, before), alphas)
    assert comparable(counted) == brute_force(samples, alphas)


@examples(100)
@given(st.data(), widths, higher_orders)
def test_the_sort_and_an_automaton_read_on_the_way_agree_on_long_repeats(data, bits, alphas):
    samples = np.append(data.draw(sample_arrays(bits, 20_000)), np.zeros(2, np.uint8))
    automaton = Automaton(bits, alphas)
    for chunk in data.draw(chunks_of(samples)):
        automaton.extend(chunk)
        counted = automaton.counts()
    assert comparable(counted) == comparable(suffixes.count(*span_of(samples, bits), alphas))


@examples(300)
@given(st.data(), widths)
def test_short_pieces_beside_a_run_too_long_to_compare_neighbour_by_neighbour(data, bits):
    run = np.full(8000 // bits, data.draw(st.integers(0, (1 << bits) - 1)), np.uint8)
    before, after = (data.draw(sample_arrays(bits, 200)) for _ in range(2))
    samples = np.concatenate([before, run, after])
    assert by_automaton(samples, bits, [3])[0][0] == len(samples) + 1


@examples(500)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(1, 70)), max_size=6), higher_orders)
def test_runs_of_bits_on_both_sides_of_a_word_boundary(runs, alphas):
    samples = np.array([bit for bit, length in runs for _ in range(length)], np.uint8)
    assert by_automaton(samples, 1, alphas) == brute_force(samples, alphas)


@examples(60)
@given(st.data(), higher_orders)
def test_long_mixtures_of_bits(data, alphas):
    samples = data.draw(sample_arrays(1, 20_000))
    assert by_automaton(samples, 1, alphas)[0][0] == len(samples) + 1


@examples(200)
@given(st.data(), widths, st.integers(0, 20))
def test_renumbering_gives_each_value_its_rank_in_the_fewest_bits(data, bits, before):
    samples = data.draw(sample_arrays(bits, 30))
    values = sorted(set(samples.tolist()))
    needed = max(1, (len(values) - 1).bit_length())
    narrower = packing.renumbered(*span_of(samples, bits, before))
    if needed == bits:
        assert narrower is None
    else:
        assert narrower[1] == needed
        ranks = packing.unpack(*narrower, 0, len(samples))
        assert ranks.tolist() == [values.index(each) for each in samples.tolist()]


@pytest.mark.parametrize("values", [1, 2, 3, 11, 129])
def test_wide_samples_with_few_values_are_counted_exactly(values):
    random = np.random.default_rng(values)
    block = random.permutation(256)[random.integers(0, values, 9000)].astype(np.uint8)
    samples = np.resize(block, 30_000)
    counts = count_span(span_of(samples, 8, 5), [2, 4])
    counted = counts.most_common, counts.pairs, counts.collisions[4][None], *counts.repeat_offsets
    assert comparable(counted) == by_automaton(samples, 8, [4])


def test_a_loop_that_follows_a_run_keeps_its_whole_length():
    samples = np.array([7] * 3000 + [0, 6] * 2000 + [0, 0, 0], np.uint8)
    assert by_automaton(samples, 3, [3])[3] == (3000, 3002)


@pytest.mark.parametrize("length", [2, 3, 34, 35, 36, 5000])
def test_the_deepest_recursion_of_the_sort(length):
    older, word = [1], [1, 0]
    while len(word) < length:
        older, word = word, word + older  # A Fibonacci word.
    samples = np.array(word[:length], np.uint8)
    assert by_automaton(samples, 1, [3])[0][0] == length + 1


@examples(80)
@given(st.data(), widths, higher_orders, st.integers(0, 20))
def test_the_partition_matches_the_automaton_on_inputs_that_it_splits(data, bits, alphas, before):
    samples = data.draw(sample_arrays(bits, 50_000, longest_repeat=100))
    assume(partition.count(*span_of(samples, bits), []) is not None)
    assert_partition_gives(by_automaton(samples, bits, alphas), samples, bits, alphas, before)


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_both_match_brute_force_above_the_size_that_is_split(bits):
    samples = np.random.default_rng(bits).integers(0, 1 << bits, 21_000, dtype=np.uint8)
    expected = brute_force(samples, [3, 16])
    assert by_automaton(samples, bits, [3, 16]) == expected
    assert_partition_gives(expected, samples, bits, [3, 16])


@pytest.mark.parametrize("crowd", [12, 13, 34, 35, 255, 256, 19_999, 20_000, 20_001, 70_000])
@pytest.mark.parametrize("bits", [1, 8])
def test_one_prefix_overflows_its_cell_and_its_partition(bits, crowd):
    rows = np.random.default_rng(crowd).integers(0, 1 << bits, (crowd, 48 // bits), dtype=np.uint8)
    rows[:, : 24 // bits] = rows[0, : 24 // bits]
    samples = rows.ravel()[: 1 << 20]
    assert_partition_gives(by_automaton(samples, bits, [3, 6]), samples, bits, [3, 6])


@pytest.mark.parametrize("bits", [1, 5, 8])
def test_a_repeat_that_ends_with_the_input(bits):
    samples = np.random.default_rng(5).integers(0, 1 << bits, 30_000, dtype=np.uint8)
    for length in (2, 9, 20, 45, 70):
        ending = np.concatenate([samples, samples[100 : 100 + length]])
        assert_partition_gives(by_automaton(ending, bits, [3]), ending, bits, [3])


def test_a_repeat_that_only_the_tables_see_is_located():
    # No 16 bits of a maximal-length shift register repeat, and the tables reach past 16.
    bits = [1] * 16
    while len(bits) < 65_535:
        bits.append(bits[-16] ^ bits[-14] ^ bits[-13] ^ bits[-11])
    samples = np.array(bits, np.uint8)
    expected = by_automaton(samples, 1, [4])
    assert len(expected[0]) - 1 == 15
    assert_partition_gives(expected, samples, 1, [4])


@pytest.mark.parametrize("period", [1, 2, 1000, 20_000])
def test_the_partition_gives_up_on_long_repeats(period):
    samples = np.resize(np.random.default_rng(1).integers(0, 2, period, dtype=np.uint8), 40_000)
    assert partition.count(*span_of(samples, 1), []) is None


def test_a_wide_sample_leaves_the_automaton_as_it_was():
    automaton = Automaton(2, [3])
    automaton.extend(np.array([1, 2, 1, 2], np.uint8))
    with pytest.raises(ValueError, match="wider"):
        automaton.extend(np.array([1, 4], np.uint8))
    assert comparable(automaton.counts()) == brute_force([1, 2, 1, 2], [3])


@pytest.mark.parametrize(
    ("bits", "start", "stop", "alphas"),
    [
        (0, 0, 8, []),
        (9, 0, 8, []),
        (1, -1, 8, []),
        (1, 9, 8, []),
        (8, 0, 85, []),
        (8, 0, 2**61, []),
        (1, 0, 8, [17]),
        (1, 0, 8, [3] * 15),
    ],
)
@pytest.mark.parametrize("kernel", [partition, suffixes])
def test_the_arguments_are_checked(kernel, bits, start, stop, alphas):
    with pytest.raises(ValueError, match=r"bits|range|orders"):
        kernel.count(np.zeros(100, np.uint8), bits, start, stop, alphas)
