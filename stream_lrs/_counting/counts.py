"""Tuple counts: what the kernels produce and every formula reads, and the choice of kernel."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span
from stream_lrs._kernels.counting import packing, partition
from stream_lrs._kernels.counting.automaton import Automaton

COMMON = 35
"""The count that parts the t-tuple estimate's lengths from those of LRS."""

VECTOR_LEVEL = 0 if os.environ.get("STREAM_LRS_PORTABLE") == "1" else partition.vector_levels()[-1]

_BLOCK = 1 << 15


@dataclasses.dataclass(frozen=True, eq=False)
class TupleCounts:
    samples: int
    overlapping: bool
    u: int
    """The least length at which no tuple is COMMON."""
    most_common: NDArray[np.uint32]
    """[w]: the count of the commonest w-tuple, up to the last length that repeats."""
    collisions: dict[int, NDArray[Any]]
    """[alpha][w - u]: the sum of C(count, alpha) over the w-tuples, over the same lengths."""

    def tuples(self, length: Any) -> Any:
        """The paper's l, for one length or an array of them."""
        return self.samples - length + 1 if self.overlapping else self.samples // length

    def longest_seen(self, times: int) -> int:
        """The paper's v: the greatest length at which some tuple occurs `times` times, or 0."""
        backwards = self.most_common[:0:-1] >= times
        return len(backwards) - int(backwards.argmax()) if backwards.any() else 0


@dataclasses.dataclass(frozen=True, eq=False)
class OverlappingCounts(TupleCounts):
    pairs: NDArray[np.uint64]
    """[w]: the collisions of order 2, below u too. The empty tuple occurs samples + 1 times."""
    repeat_offsets: tuple[int, int] | None
    """Where the longest repeat starts, both times; of several, the one that ends first."""

    @property
    def longest_repeat(self) -> int:
        return len(self.pairs) - 1


def length_blocks(start: int, stop: int) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """The lengths [start, stop) a block at a time, so that a long repeat needs no more memory."""
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        yield slice(first, last), np.arange(first, last, dtype=np.float64)


class IncrementalCounter:
    """The suffix automaton: linear on every input, and current after every sample."""

    def __init__(self, bits: int, alphas: Sequence[int], batch: int = 0) -> None:
        self._alphas = _higher_orders(alphas)
        self._automaton = Automaton(bits, self._alphas, batch)

    @property
    def samples(self) -> int:
        return self._automaton.samples

    def extend(self, samples: NDArray[np.uint8]) -> None:
        self._automaton.extend(samples)

    def counts(self) -> OverlappingCounts:
        return _from_kernel(self.samples, self._alphas, *self._automaton.counts())


def count_span(
    span: Span, alphas: Sequence[int], progress: Callable[[int], None] | None = None
) -> OverlappingCounts:
    """Count by partition where that is quick, else with the automaton. The result is the same."""
    higher_orders = _higher_orders(alphas)
    counted = partition.count(*span, higher_orders, VECTOR_LEVEL)
    if counted is not None:
        return _from_kernel(span.stop - span.start, higher_orders, *counted)
    counter = IncrementalCounter(span.bits, alphas, span.stop - span.start)
    # In blocks, so that Python can deliver a signal in between.
    for start in range(span.start, span.stop, _BLOCK):
        counter.extend(
            packing.unpack(span.packed, span.bits, start, min(start + _BLOCK, span.stop))
        )
        if progress is not None:
            progress(counter.samples)
    return counter.counts()


def _higher_orders(alphas: Sequence[int]) -> list[int]:
    """Order 2 is always counted: NIST's estimate and the stable one need it."""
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
