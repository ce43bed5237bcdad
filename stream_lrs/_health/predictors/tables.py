"""Guesses each sample as the one that most often followed the same few samples before."""

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health import tuples

_TUPLE_BITS = 12


def tuple_length(bits: int) -> int:
    return max(2, _TUPLE_BITS // bits)


class TupleTable:
    """How often each tuple of `length` samples has come."""

    def __init__(self, bits: int) -> None:
        self.length, self._k = tuple_length(bits), 1 << bits
        self.cells = np.zeros(self._k**self.length, np.uint32)

    def add(self, tape: Tape, start: int, stop: int) -> None:
        """The tuples that end in [start, stop)."""
        tuples.add(self.cells, self.length, *tape.span(start, stop))

    def favourites(self, w: int) -> NDArray[np.intp]:
        """For each context of w samples, the value that followed it most often."""
        best: NDArray[np.intp] = self._by_context(w).argmax(axis=0)
        return best

    def hits(self, w: int, favourites: NDArray[np.intp]) -> int:
        return int(self._by_context(w)[favourites, np.arange(len(favourites))].sum())

    def _by_context(self, w: int) -> NDArray[np.uint32]:
        counts: NDArray[np.uint32] = self.cells.reshape(self._k, self._k**w, -1).sum(2, np.uint32)
        return counts
