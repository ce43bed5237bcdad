"""What the whole numbers behind a mask are like, so that a mask hides nothing in silence."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.number_queue import NumberQueue
from firmware_bridge._plural import counted

# It takes this many numbers to remark on a source that is still running, and on one that ended.
_ENOUGH = 4096
_FEWEST = 64
# Two numbers that run together are ten times either, or more.
_OUTLIER_BITS = 3
_MOST_OUTLIERS = 0.05
# Binary words may come fast, and cannot run together, so only so many of them are looked at.
_MOST_WORDS = 1 << 18


class WordStats:
    """Keeps statistics of the numbers that `mask` takes its bits from.

    `width` is that of a binary word. With none, numbers have 64 bits and may be negative.
    """

    def __init__(self, mask: int, width: int | None = None, *, text: bool = False) -> None:
        self._text = text
        self.count = 0
        self.kept: NumberQueue | None = None
        """Once it is set, it gets every number."""
        self._mask = mask
        self._width = width
        # By the bits that a number needs: how many there were, where the first was, and which
        # bits were ever 1 and ever 0.
        self._counts = [0] * 65
        self._first_place = [(0, "")] * 65
        self._ones = [0] * 65
        self._zeros = [0] * 65

    @property
    def has_seen_enough(self) -> bool:
        return self.count >= _ENOUGH

    def note(self, words: NDArray[Any], line_of: Callable[[int], int] | None = None) -> None:
        if self.kept is not None:
            self.kept.add(words)
        if not self._text:
            words = words[: _MOST_WORDS - self.count]
        signed = words.view(np.int64) if self._width is None else words
        lengths = np.frexp(signed.astype(np.float64))[1]
        for length in np.flatnonzero(np.bincount(lengths)).tolist():
            like = lengths == length
            chosen = words[like]
            if not self._counts[length]:
                index = int(like.argmax())
                offset = self.count + index
                where = f"on line {line_of(index):,}" if line_of else f"at offset {offset:,}"
                self._first_place[length] = offset, where
            self._counts[length] += len(chosen)
            self._ones[length] |= int(np.bitwise_or.reduce(chosen))
            self._zeros[length] |= ~int(np.bitwise_and.reduce(chosen))
        self.count += len(words)

    def outliers(self) -> str | None:
        usual = self._usual_length()
        far = sum(self._counts[usual + 1 :])
        if not far:
            return None
        _, where = min(self._first_place[n] for n in range(usual + 1, 65) if self._counts[n])
        cause = "; they may have run together where a line end was lost" if self._text else ""
        return (
            f"{counted(far, 'number')} of {self.count:,} {'is' if far == 1 else 'are'} far larger "
            f"than the rest, the first {where}{cause}"
        )

    def remarks(self) -> Iterator[str]:
        if self.count < _FEWEST:
            return
        if outliers := self.outliers():
            yield f"{outliers}; --mask takes bits of those too"
        ones = 0
        zeros = 0
        for length in range(self._usual_length() + 1):
            ones |= self._ones[length]
            zeros |= self._zeros[length]
        changing = ones & zeros
        mask = self._mask
        if not changing:
            return
        lowest = changing & -changing
        if mask & (lowest - 1):
            better = changing & (255 * lowest)
            if not mask & changing:
                better |= mask * lowest
            better &= (1 << (self._width or 64)) - 1
            fact = "is a multiple of" if not ones & (lowest - 1) else "is the same modulo"
            yield (
                f"every value {fact} {lowest:,}, so --mask {mask:#x} takes bits that never change; "
                f"if the source counts in such steps, use --mask {better & 255 * lowest:#x}"
            )
            return
        width = self._width or changing.bit_length()
        dead = ~changing & ~mask & ((1 << width) - 1)
        if dead:
            yield (
                f"the bits {dead:#x} of each number never change, and --mask {mask:#x} leaves them "
                "untested; that is a fault if the whole number should be random"
            )

    def _usual_length(self) -> int:
        """Return the greatest bit length, leaving out a few numbers far beyond all the others."""
        lengths = [length for length, count in enumerate(self._counts) if count]
        for length, following in pairwise(lengths):
            few = sum(self._counts[following:]) <= _MOST_OUTLIERS * self.count
            if few and following - length >= _OUTLIER_BITS:
                return length
        return 64
