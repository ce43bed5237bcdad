"""The counts of short tuples, in a table with a cell for each."""

import numpy as np
from numpy.typing import NDArray

from stream_lrs._kernels.health import tuples

_TUPLE_BITS = 12


def tuple_length(bits: int) -> int:
    return max(2, _TUPLE_BITS // bits)


class TupleTable:
    """How often each tuple of `length` samples has come."""

    def __init__(self, bits: int) -> None:
        self.length, self._bits = tuple_length(bits), bits
        self.cells = np.zeros(1 << bits * self.length, np.uint32)

    def add(self, packed: NDArray[np.uint8], bits: int, start: int, stop: int) -> None:
        """The tuples that end in this span."""
        tuples.add(self.cells, self.length, packed, bits, start, stop)

    def hits_from(self, training: "TupleTable") -> list[int]:
        """[w]: the samples that are what most often followed the same w in `training`."""
        return tuples.hits_by_context(training.cells, self.cells, self.length, self._bits)

    def collisions(self) -> tuple[list[int], list[int]]:
        """(pairs, the commonest's count) of the tuples' last w samples, from w = 0."""
        return tuples.collisions(self.cells, self.length, self._bits)

    def by_context(self, w: int) -> NDArray[np.uint32]:
        """[value, context]: how often each value has followed each w samples."""
        k = 1 << self._bits
        counts: NDArray[np.uint32] = self.cells.reshape(k, k**w, -1).sum(axis=2, dtype=np.uint32)
        return counts
