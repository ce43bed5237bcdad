"""Guesses each sample as the one that most often followed the same few samples before."""

import numpy as np

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health import tuples

_TUPLE_BITS = 12


def tuple_length(bits: int) -> int:
    return max(2, _TUPLE_BITS // bits)


class TupleTable:
    """How often each tuple of `length` samples has come."""

    def __init__(self, bits: int) -> None:
        self.length, self._bits = tuple_length(bits), bits
        self.cells = np.zeros(1 << bits * self.length, np.uint32)

    def add(self, tape: Tape, start: int, stop: int) -> None:
        """The tuples that end in [start, stop)."""
        tuples.add(self.cells, self.length, *tape.span(start, stop))

    def hits_from(self, training: "TupleTable") -> list[int]:
        """[w]: the samples that are what most often followed the same w in `training`."""
        return tuples.hits_by_context(training.cells, self.cells, self.length, self._bits)

    def collisions(self) -> tuple[list[int], list[int]]:
        """(pairs, the commonest's count) of the tuples' last w samples, from w = 0."""
        return tuples.collisions(self.cells, self.length, self._bits)
