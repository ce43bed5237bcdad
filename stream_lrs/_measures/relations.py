"""Proposes that a weighted sum of earlier bytes or bits gives the next, and tries it on later ones.

Four searches make proposals from the first two thirds of a span. The one whose sum is least random
there is then counted on the last third, which no search has seen. So a wrong proposal costs only
time.
"""

import collections
import enum
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span
from stream_lrs._kernels.health import lattice, residuals, stretches, three_terms

Bytes = NDArray[np.uint8]
Counts = NDArray[np.int64]

FEWEST_BYTES = 3 << 10
MOST_BYTES = 96 << 10
LANES = 8
"""A relation may hold at only one byte of each word, so each byte of eight is counted apart."""

_SCORED_BYTES = 16 << 10
_CLEARLY_HOLDS_BITS = 4
_NEAR_VALUES = 64
_NEARLY_ALWAYS = 0.95
_DIFFERENCE_WEIGHTS = (1, -6, 15, -20, 15, -6, 1)
_LATTICE_TERMS = 16
_LATTICE_ROWS = 20
_LATTICE_STRIDE = 4
_FARTHEST_BYTE = 16 << 10
_THREE_TERM_BYTES = 1 << 10
# Most scramblers send their bits in order, so most of the effort goes there.
_STRETCH_BYTES = {1: 16 << 10, 2: 1 << 10, 4: 1 << 10, 8: 1 << 10}
_ONES = np.array([value.bit_count() for value in range(256)])
_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


class Kind(enum.Enum):
    CONGRUENTIAL = "a congruential generator (linear, Lehmer or multiply-with-carry)"
    LAGGED_FIBONACCI = "a lagged Fibonacci generator"
    SCRAMBLER = "a scrambler or shift register"


class BitOrder(NamedTuple):
    """This puts the bits of words in a row. By default each byte's lowest comes first."""

    reverses_bits: bool = False
    word_bytes: int = 1
    """The bytes of each such word are taken last first."""
    phase: int = 0

    def applied_to(self, data: Bytes) -> Bytes:
        words = data[self.phase :]
        words = words[: len(words) - len(words) % self.word_bytes].reshape(-1, self.word_bytes)
        in_a_row = words[:, ::-1].ravel()
        return _REVERSED.take(in_a_row) if self.reverses_bits else in_a_row


_BIT_ORDERS = [
    BitOrder(reverses_bits, word_bytes, phase)
    for word_bytes in _STRETCH_BYTES
    for phase in range(word_bytes)
    for reverses_bits in (False, True)
]


class Relation(NamedTuple):
    """The sum of each weight times the value so far back is far from uniform.

    A scrambler's values are bits, modulo 2. The others' are bytes, modulo 256. The first distance
    is 0.
    """

    kind: Kind
    distances: Sequence[int]
    weights: Sequence[int]
    order: BitOrder = BitOrder()

    @property
    def bytes_for_a_sum(self) -> int:
        """After any past, at most so many values of the next byte give one value of the sum."""
        return self.weights[0] & -self.weights[0]

    @property
    def reach(self) -> int:
        """It goes back so many bytes."""
        farthest = max(self.distances)
        return -(-farthest // 8) if self.kind is Kind.SCRAMBLER else farthest

    def count_sums(self, data: Bytes, start: int) -> Counts:
        """Count each value of the sum from byte `start` on, in a row for each lane."""
        # Whole groups of lanes are left out, so that a lane means the same from any start.
        skipped = max(0, start - self.reach) // LANES * LANES
        return residuals.count_residuals(
            self.order.applied_to(data[skipped:]),
            start - skipped,
            LANES,
            2 if self.kind is Kind.SCRAMBLER else 256,
            np.array(self.distances, np.int32),
            np.array(self.weights).astype(np.uint8),
        )

    @property
    def description(self) -> str:
        """Name it by no more than its kind and taps, which tell nothing of the samples."""
        far = [f"{each:,}" for each in sorted(self.distances[1:])]
        listed = " and ".join(filter(None, (", ".join(far[:-1]), *far[-1:])))
        if self.kind is Kind.LAGGED_FIBONACCI:
            return f"{self.kind.value} with lags of {listed} bytes"
        if self.kind is not Kind.SCRAMBLER:
            return str(self.kind.value)
        size = self.order.word_bytes
        words = f", in words of {8 * size} bits" if size > 1 else ""
        return f"{self.kind.value} with taps at {listed}{words}"


class TriedRelation(NamedTuple):
    relation: Relation
    lane: int
    learned: Counts
    """This counts each value of the sum in that lane, on bytes that the searches saw."""
    fresh: Counts
    """This counts them on later bytes, in a row for each lane."""

    @property
    def is_true_to_its_kind(self) -> bool:
        """Say whether the sum behaves as that of its kind does. Fixed bits make sums hold too."""
        rates = -np.sort(-self.fresh) / self.fresh.sum(axis=1, keepdims=True)
        if self.relation.kind is Kind.SCRAMBLER:
            # Noise falls alike on every lane. A register with none has tests of its own.
            return bool(np.ptp(shannon_entropy(self.fresh)) < 0.5 and rates[:, 0].min() < 1)
        # Carries from the hidden bits spread a generator's sum, but only over a few values.
        is_narrow = rates[:, :_NEAR_VALUES].sum(axis=1) > _NEARLY_ALWAYS
        return bool(np.count_nonzero(is_narrow & (rates[:, 0] < _NEARLY_ALWAYS)) >= LANES // 4)

    def guessed_bits(self) -> tuple[int, int]:
        """Return how many later bits a scrambler's sum gave, and of how many."""
        guesses_ones = 2 * int(self.learned @ _ONES) > 8 * int(self.learned.sum())
        total = 8 * int(self.fresh.sum())
        ones = int(self.fresh.sum(axis=0) @ _ONES)
        return (ones if guesses_ones else total - ones), total


class _Scored(NamedTuple):
    entropy: float
    relation: Relation
    lane: int
    counts: Counts


def best_relation(span: Span, *, highest_bit_first: bool) -> TriedRelation | None:
    """Search the span's end, unless the span is too short."""
    stop = span.stop * span.bits // 8
    start = max(-(-span.start * span.bits // 8), stop - MOST_BYTES)
    if stop - start < FEWEST_BYTES:
        return None
    on_tape = span.packed[start:stop]
    data = _REVERSED.take(on_tape) if highest_bit_first else on_tape
    known = data[: 2 * len(data) // 3]
    scored_from = max(len(known) * 3 // 4, len(known) - _SCORED_BYTES)
    scored = [_scored(each, known, scored_from) for each in _proposals(known, scored_from)]
    _, relation, lane, learned = _best_of(scored)
    return TriedRelation(relation, lane, learned, relation.count_sums(data, len(known)))


def shannon_entropy(counts: Counts) -> NDArray[np.float64]:
    """Return the entropy, in bits, of each row of counts."""
    rates = counts / counts.sum(axis=-1, keepdims=True)
    entropy: NDArray[np.float64] = -(rates * np.log2(np.maximum(rates, 1e-300))).sum(axis=-1)
    return entropy


def _scored(relation: Relation, data: Bytes, start: int) -> _Scored:
    """Find the lane in which the sum leaves the next byte least in doubt."""
    counts = relation.count_sums(data, start)
    # In a word that is turned round, only the first byte's sum needs no later byte of the input.
    usable = counts[:: relation.order.word_bytes]
    entropy = shannon_entropy(usable) + np.log2(relation.bytes_for_a_sum)
    lane = int(entropy.argmin()) * relation.order.word_bytes
    return _Scored(float(entropy.min()), relation, lane, counts[lane])


def _best_of(scored: list[_Scored]) -> _Scored:
    best = min(scored, key=lambda each: each.entropy)
    if best.relation.kind is not Kind.LAGGED_FIBONACCI:
        return best
    # A congruential generator has such sums too, at long lags, but should not be named by them.
    holding = (each for each in scored if each.entropy < _CLEARLY_HOLDS_BITS or each is best)
    return min(holding, key=lambda each: each.relation.reach)


def _proposals(data: Bytes, reach: int) -> Iterator[Relation]:
    """No proposal goes back more than `reach` bytes."""
    yield _differences(reach)
    yield from _by_lattice(data)
    yield from _three_bytes(data[-min(reach, _FARTHEST_BYTE) :])
    ordered = {
        order: order.applied_to(data[_aligned_start(data, _STRETCH_BYTES[order.word_bytes]) :])
        for order in _BIT_ORDERS
    }
    yield _three_bits(ordered)
    yield from _by_stretches(ordered)


def _aligned_start(data: Bytes, wanted: int) -> int:
    return max(0, len(data) - wanted) // LANES * LANES


def _differences(reach: int) -> Relation:
    """Read once in 2^k steps, a congruential state modulo 2^m is a polynomial of low degree.

    Its sixth difference is then 0, up to a state of 64 bits. The factor 3 allows for 24-bit words.
    """
    order = len(_DIFFERENCE_WEIGHTS) - 1
    lag = 3 << (reach // (3 * order)).bit_length() - 1
    return Relation(Kind.CONGRUENTIAL, range(0, order * lag + 1, lag), _DIFFERENCE_WEIGHTS)


def _by_lattice(data: Bytes) -> Iterator[Relation]:
    """Every fourth byte of a congruential generator is one too, if its words divide 32 bits."""
    for lane in range(_LATTICE_STRIDE):
        values = data[lane::_LATTICE_STRIDE][-(_LATTICE_TERMS + _LATTICE_ROWS - 1) :]
        weights, _ = lattice.small_weights(values, _LATTICE_TERMS)
        latest_first = np.trim_zeros(weights[::-1])
        if latest_first:
            distances = range(0, _LATTICE_STRIDE * len(latest_first), _LATTICE_STRIDE)
            yield Relation(Kind.CONGRUENTIAL, distances, latest_first)


def _three_bytes(data: Bytes) -> Iterator[Relation]:
    if (found := three_terms.summed_lags(data)) is not None:
        added, other, sign = found
        yield Relation(Kind.LAGGED_FIBONACCI, (0, added, other), (1, -1, -sign))


def _three_bits(ordered: dict[BitOrder, Bytes]) -> Relation:
    """Three terms show through much noise. Words of 64 bits have too many phases to be worth it."""
    found = {
        order: three_terms.strongest_taps(data[-_THREE_TERM_BYTES:])
        for order, data in ordered.items()
        if order.word_bytes < 8
    }
    order = max(found, key=lambda each: abs(found[each][2]))
    near, far, _ = found[order]
    return _scrambler([near, far], order)


def _by_stretches(ordered: dict[BitOrder, Bytes]) -> Iterator[Relation]:
    """Weak noise leaves stretches that follow the bare register, however many taps it has."""
    fits = collections.Counter(
        (taps, order)
        for order, data in ordered.items()
        for taps in stretches.stretch_recurrences(data)
        if taps.bit_count() > 1
    )
    for (taps, order), _ in fits.most_common(2):
        yield _scrambler([bit + 1 for bit in range(taps.bit_length()) if taps >> bit & 1], order)


def _scrambler(taps: list[int], order: BitOrder) -> Relation:
    return Relation(Kind.SCRAMBLER, (0, *taps), (1,) * (1 + len(taps)), order)
