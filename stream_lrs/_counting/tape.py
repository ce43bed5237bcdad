"""The recent samples of a stream, in the packed form that the kernels read."""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tables import TupleTable, tuple_length
from stream_lrs._kernels.counting import packing

TABLE_ROUND = 1 << 16
"""Short tuples are counted once for each round of this many samples."""
# Enough for the rounds of a default window, and the few before it that θ̂ learns from.
_ROUNDS_KEPT = 20


class Span(NamedTuple):
    """Samples [start, stop) of a packed buffer, in the order of the kernels' arguments."""

    packed: NDArray[np.uint8]
    bits: int
    start: int
    stop: int


class ReadingFact(enum.Enum):
    GUESSED = "the earlier readings gave its sample away"
    UPPER_BITS_HELD = "its bits above the mask are those of the reading before"


class Tape:
    """A buffer of the latest samples, `keep` or more, addressed by their offset in the stream."""

    def __init__(self, bits: int, *, keep: int = 0) -> None:
        self.origin = 0
        self._bits = bits
        self._keep = keep
        self._packed = np.zeros(packing.PADDING_BYTES, np.uint8)
        self._bits_held = 0
        # These are running totals at the ends of the latest rounds. They may wrap around.
        self._totals: dict[int, TupleTable] = {}
        self._facts: dict[ReadingFact, Tape] = {}

    @property
    def stop(self) -> int:
        return self.origin + self._bits_held // self._bits

    def span(self, start: int, stop: int) -> Span:
        return Span(self._packed, self._bits, start - self.origin, stop - self.origin)

    def table(self, start: int, stop: int) -> TupleTable:
        """Count the short tuples that lie within [start, stop)."""
        before = tuple_length(self._bits) - 1
        first_end = start + before
        earliest = max(start, self.origin + before)
        rounds = range(earliest + -earliest % TABLE_ROUND, stop - stop % TABLE_ROUND)
        if not rounds:
            table = TupleTable(self._bits)
            if first_end < stop:
                table.add(*self.span(first_end, stop))
            return table
        table = self._ending_in(rounds)
        if first_end < rounds.start:
            table.add(*self.span(first_end, rounds.start))
        elif first_end > rounds.start:
            table.remove(*self.span(rounds.start, first_end))
        if rounds.stop < stop:
            table.add(*self.span(rounds.stop, stop))
        return table

    def count_of(self, fact: ReadingFact, start: int, stop: int) -> int | None:
        """Count the samples of whose whole readings the fact is true, if it has been noted."""
        if (flags := self._facts.get(fact)) is None:
            return None
        spans = (
            flags.span(first, min(stop, first + TABLE_ROUND))
            for first in range(start, stop, TABLE_ROUND)
        )
        return sum(int(np.count_nonzero(packing.unpack(*span))) for span in spans)

    def note(self, fact: ReadingFact, flags: NDArray[np.uint8]) -> None:
        """Note it of the latest samples' readings. Do so for all the samples, or for none.

        The readings themselves would take up to 64 times the memory.
        """
        if fact not in self._facts:
            self._facts[fact] = Tape(1, keep=self._keep)
        self._facts[fact].append_samples(flags)

    def append_samples(self, samples: NDArray[np.uint8]) -> None:
        self._make_room(len(samples) * self._bits)
        packing.write_samples(self._packed, self._bits, self._bits_held // self._bits, samples)
        self._bits_held += len(samples) * self._bits

    def append_bit_stream(self, stream: NDArray[np.uint8]) -> None:
        self._make_room(8 * len(stream))
        if self._bits_held % 8:
            packing.write_samples(self._packed, 1, self._bits_held, np.unpackbits(stream))
        else:
            packing.write_msb_first(self._packed, self._bits_held // 8, stream)
        self._bits_held += 8 * len(stream)

    def drop_partial_sample(self) -> None:
        self._bits_held -= self._bits_held % self._bits

    def erase(self) -> None:
        self._packed[:] = 0
        self._totals.clear()
        for flags in self._facts.values():
            flags.erase()

    def _ending_in(self, rounds: range) -> TupleTable:
        """Count the tuples that end in some whole rounds, as the difference of two totals."""
        totals = self._totals
        if rounds.start not in totals:
            totals.clear()
            totals[rounds.start] = TupleTable(self._bits)
        earlier = totals[rounds.start]
        for first in range(next(reversed(totals)), rounds.stop, TABLE_ROUND):
            stop = first + TABLE_ROUND
            totals[stop] = totals[first].copy()
            totals[stop].add(*self.span(first, stop))
            if len(totals) > _ROUNDS_KEPT:
                del totals[next(iter(totals))]
        return totals[rounds.stop].less(earlier)

    def _make_room(self, new_bits: int) -> None:
        if self._bytes_for(self._bits_held + new_bits) <= len(self._packed):
            return
        # Eight samples fill whole bytes, at any width.
        dropped = max(0, self.stop - self.origin - self._keep) // 8 * 8
        kept = self._packed[dropped * self._bits // 8 : -(-self._bits_held // 8)]
        self.origin += dropped
        self._bits_held -= dropped * self._bits
        size = self._bytes_for(2 * self._bits_held + new_bits)
        if size > len(self._packed):
            self._packed = np.zeros(size, np.uint8)
        self._packed[: len(kept)] = kept

    @staticmethod
    def _bytes_for(bits: int) -> int:
        return -(-bits // 8) + packing.PADDING_BYTES
