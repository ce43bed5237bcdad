"""Fits a linear recurrence to one lane, a bit of each word, and tries it on later words."""

import functools
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span
from stream_lrs._kernels.counting.packing import PADDING_BYTES
from stream_lrs._kernels.health.recurrence import SPARE_BITS, obeying_lanes, shortest

_LONGEST = 20_000
_TRIED_WORDS = 2048
HISTORY_BITS = 64 * (2 * _LONGEST + SPARE_BITS + _TRIED_WORDS)
"""The longest search reads so many bits."""


class Search(NamedTuple):
    stride: int
    lanes: range
    longest: int


class Recurrence(NamedTuple):
    complexity: int
    stride: int
    lanes: int
    """So many lanes obey it."""
    words: int
    span: Span
    """This holds the words on which it was tried."""

    @property
    def explains(self) -> float:
        return self.lanes / self.stride

    @property
    def message(self) -> str:
        verb = "follows" if self.lanes == 1 else "follow"
        which = f"{self.lanes} of every {self.stride} bits {verb}"
        if self.lanes == self.stride:
            which = "every bit follows"
        return (
            f"{which} a linear recurrence with {self.complexity:,} bits of state, which gave all "
            f"of {self.words:,} later words"
        )


def close_searches(bits: int) -> list[Search]:
    """A lane of 64 bits also follows words of any size that divides that, at half the reach."""
    own = [8 * bits] if 64 % bits else []
    return [
        *(Search(stride, range(stride), 1024) for stride in {64, 24, *own}),
        *(Search(stride, range(1), _LONGEST) for stride in (32, 64, *own)),
    ]


def quick_searches(turns: Iterable[int]) -> list[Search]:
    """These find 128 bits of state in any lane, and rand()'s 527 in one byte at each turn."""
    firsts = sorted({8 * (turn % 8) for turn in turns})
    return [Search(64, range(64), 128), *(Search(64, range(x, x + 8), 544) for x in firsts)]


def greatest(span: Span, searches: list[Search]) -> Recurrence | None:
    """Return the recurrence that gives the most bits at the span's end, and the shortest such."""
    found = _recurrences(span, searches)
    return max(found, key=lambda each: (each.explains, -each.complexity), default=None)


class _Split(NamedTuple):
    """A span's words are split into those that may be fitted, and the last ones, which are not."""

    earlier_words: int
    tried_words: int
    first_tried_bit: int


def _split(span: Span, stride: int) -> _Split:
    words = (span.stop - span.start) * span.bits // stride
    tried = min(_TRIED_WORDS, words // 4)
    return _Split(words - tried, tried, span.stop * span.bits - tried * stride)


def _recurrences(span: Span, searches: list[Search]) -> Iterator[Recurrence]:
    if (span.stop - span.start) * span.bits > 32 * _LONGEST:
        yield from _confirmed(span, 32, *_twister())
    for stride, lanes, longest in searches:
        earlier, _, first = _split(span, stride)
        fitted = min(earlier, 2 * longest + SPARE_BITS)
        if fitted <= SPARE_BITS:
            continue
        seen = set()
        for lane in lanes:
            fit = shortest(span.packed, first - fitted * stride + lane, stride, fitted)
            if fit is not None and (key := fit[1].tobytes()) not in seen:
                seen.add(key)
                yield from _confirmed(span, stride, *fit)


def _confirmed(
    span: Span, stride: int, length: int, taps: NDArray[np.int32]
) -> Iterator[Recurrence]:
    earlier, count, first = _split(span, stride)
    if not 1 < length <= earlier:
        return
    lanes = obeying_lanes(span.packed, first, stride, count, taps)
    # A lane that never changes can obey anything. It is a stuck bit, which has its own tests.
    if lanes and lanes & ~obeying_lanes(span.packed, first, stride, count, np.ones(1, np.int32)):
        later = span._replace(start=first // span.bits)
        yield Recurrence(length, stride, lanes.bit_count(), count, later)


@functools.cache
def _twister() -> tuple[int, NDArray[np.int32]]:
    """The commonest long generator is tried without a fit. Python's own supplies its recurrence."""
    count = 2 * _LONGEST + SPARE_BITS
    words = random.Random(0).randbytes(4 * count + PADDING_BYTES)
    found = shortest(np.frombuffer(words, np.uint8), 0, 32, count)
    assert found is not None
    return found
