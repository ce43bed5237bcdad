"""The counts of short tuples, in a table with a cell for each."""

import numpy as np
from numpy.typing import NDArray

from stream_lrs._kernels.health import tuples

_TUPLE_BITS = 12


def tuple_length(bits: int) -> int:
    return max(2, _TUPLE_BITS // bits)


class TupleTable:
    """A table of how often each tuple of `length` samples has come."""

    def __init__(self, bits: int, cells: NDArray[np.uint32] | None = None) -> None:
        self.length = tuple_length(bits)
        self._bits = bits
        self.cells = np.zeros(1 << bits * self.length, np.uint32) if cells is None else cells

    def add(self, packed: NDArray[np.uint8], bits: int, start: int, stop: int) -> None:
        """Count the tuples that end in this span."""
        tuples.add(self.cells, self.length, packed, bits, start, stop)

    def remove(self, packed: NDArray[np.uint8], bits: int, start: int, stop: int) -> None:
        """Take away the tuples that end in this span."""
        tuples.add(self.cells, self.length, packed, bits, start, stop, -1)

    def copy(self) -> "TupleTable":
        return TupleTable(self._bits, self.cells.copy())

    def less(self, other: "TupleTable") -> "TupleTable":
        return TupleTable(self._bits, self.cells - other.cells)

    def hits_from(self, training: "TupleTable") -> list[int]:
        """Count, at [w], the samples that `training` predicts from the w samples before them.

        The prediction is the value that most often followed the same w samples in `training`.
        """
        return tuples.hits_by_context(training.cells, self.cells, self.length, self._bits)

    def collisions(self) -> tuple[list[int], list[int]]:
        """Return the equal pairs, and the commonest's count, of the tuples' last w samples.

        Both lists are indexed by w, from 0.
        """
        return tuples.collisions(self.cells, self.length, self._bits)

    def distance_from(self, other: "TupleTable") -> float:
        """Return the chi-square of two tables with equal totals, less chance's part, per tuple.

        It is near 0 for two stretches of one steady source, and 2 if they share no tuple.
        """
        both = self.cells + other.cells
        used = np.flatnonzero(both)
        differences = self.cells[used].astype(np.float64) - other.cells[used]
        chi_square = np.sum(differences**2 / both[used])
        return float(2 * (chi_square - len(used)) / both.sum())

    def by_context(self, w: int) -> NDArray[np.uint32]:
        """Return how often each value has followed each w samples, at [value, context]."""
        k = 1 << self._bits
        counts: NDArray[np.uint32] = self.cells.reshape(k, k**w, -1).sum(axis=2, dtype=np.uint32)
        return counts
