"""Tuple counts: what the kernels produce and every formula reads, and the choice of kernel."""

import bisect
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tables import TupleTable
from stream_lrs._counting.tape import Span, Tape
from stream_lrs._kernels.counting import packing, partition, suffixes
from stream_lrs._kernels.counting.automaton import Automaton

COMMON = 35
"""The count that parts the t-tuple estimate's lengths from those of LRS."""

_BLOCK = 1 << 13


@dataclasses.dataclass(frozen=True, eq=False)
class TupleCounts:
    samples: int
    overlapping: bool
    u: int
    """The least length at which no tuple is COMMON."""
    most_common: NDArray[np.uint32]
    """The count of the commonest w-tuple at [w], up to the last length that repeats."""
    collisions: dict[int, NDArray[Any]]
    """The sum of C(count, alpha) over the w-tuples at [alpha][w - u], up to the same length."""

    def tuples(self, length: Any) -> Any:
        """Return the number of tuples (the paper's l), for one length or an array of them."""
        return self.samples - length + 1 if self.overlapping else self.samples // length

    def longest_seen(self, times: int) -> int:
        """Return the paper's v: the greatest length of a tuple seen `times` times, or 0."""
        backwards = self.most_common[:0:-1] >= times
        return len(backwards) - int(backwards.argmax()) if backwards.any() else 0


@dataclasses.dataclass(frozen=True, eq=False)
class OverlappingCounts(TupleCounts):
    pairs: NDArray[np.uint64]
    """The collisions of order 2 at [w], below u too. The empty tuple occurs samples + 1 times."""
    repeat_offsets: tuple[int, int] | None
    """The two starts of the longest repeat. Of several as long, it is the one that ends first."""

    @property
    def longest_repeat(self) -> int:
        return len(self.pairs) - 1

    def longest_seen(self, times: int) -> int:
        # These counts never rise with the length.
        return bisect.bisect_right(self.most_common, -times, 1, key=lambda count: -int(count)) - 1


def length_blocks(start: int, stop: int) -> list[slice]:
    """Cut the lengths [start, stop) into blocks, so that a long repeat needs no more memory."""
    return [slice(first, min(first + _BLOCK, stop)) for first in range(start, stop, _BLOCK)]


class IncrementalCounter:
    """The suffix automaton and the table of short tuples, both current after every sample."""

    def __init__(self, bits: int, alphas: Sequence[int]) -> None:
        self._alphas = _higher_orders(alphas)
        self._automaton = Automaton(bits, self._alphas)
        self.table = TupleTable(bits)
        self._tape = Tape(bits, keep=self.table.length)

    @property
    def samples(self) -> int:
        return self._automaton.samples

    def extend(self, samples: NDArray[np.uint8]) -> None:
        self._automaton.extend(samples)
        start = max(self._tape.stop, self.table.length - 1)
        self._tape.append_samples(samples)
        if start < self._tape.stop:
            self.table.add(*self._tape.span(start, self._tape.stop))

    def counts(self) -> OverlappingCounts:
        return _from_kernel(self.samples, self._alphas, *self._automaton.counts())


def count_span(span: Span, alphas: Sequence[int]) -> OverlappingCounts:
    """Count by partition where that is quick, else by sorting. The result is the same."""
    higher_orders = _higher_orders(alphas)
    samples = span.stop - span.start
    counted = partition.count(*span, higher_orders)
    # Counts do not depend on what the values are called, and a quiet ADC uses few of its own.
    if counted is None and span.bits > 1 and (narrower := packing.renumbered(*span)):
        return count_span(Span(*narrower, 0, samples), alphas)
    if counted is None:
        counted = suffixes.count(*span, higher_orders)
    return _from_kernel(samples, higher_orders, *counted)


def _higher_orders(alphas: Sequence[int]) -> list[int]:
    """Leave out order 2, which is always counted: NIST's estimate and the stable one need it."""
    return [alpha for alpha in alphas if alpha > 2]


def _from_kernel(
    samples: int,
    higher_orders: Sequence[int],
    most_common: NDArray[np.uint32],
    pairs: NDArray[np.uint64],
    higher: NDArray[np.uint64],
    first: int,
    second: int,
) -> OverlappingCounts:
    u = len(pairs) - higher.shape[1]
    return OverlappingCounts(
        samples=samples,
        overlapping=True,
        u=u,
        most_common=most_common,
        collisions={2: pairs[u:], **dict(zip(higher_orders, higher, strict=True))},
        pairs=pairs,
        repeat_offsets=(first, second) if len(pairs) > 1 else None,
    )
