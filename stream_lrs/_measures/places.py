"""How often the bit at each place of a word or record is one, and the words for weak bits.

Every judge of weak bits counts here: the tests `bit_position` and `bit_period`, and the finders.
"""

import functools
import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health.words import LANE_PERIOD, ones_by_position
from stream_lrs._phrases import is_or_are, listed

WORD_SIZES = (8, 16, 24, 32, 64)

# numpy sums wide rows far more quickly than narrow ones.
_LEAST_ROW_BITS = 1 << 10
_ROWS_AT_ONCE = 1 << 10


class PlaceCounts(NamedTuple):
    ones: NDArray[np.int64]
    trials: NDArray[np.int64]

    @property
    def rates(self) -> NDArray[np.float64]:
        return self.ones / self.trials

    def folded(self, period: int) -> "PlaceCounts":
        """Return the counts for a period that divides this one."""
        return PlaceCounts(*(each.reshape(-1, period).sum(axis=0) for each in self))


def count_places(
    tape: Tape, start: int, stop: int, period: int = LANE_PERIOD, origin: int = 0
) -> PlaceCounts:
    """Count the bits of samples [start, stop) at each place of a period of so many bits.

    Place 0 is the first bit of the sample at `origin`. The default period suits all WORD_SIZES.
    """
    packed, bits, first, last = tape.span(start, stop)
    row = LANE_PERIOD
    if LANE_PERIOD % period:
        row = period * math.ceil(_LEAST_ROW_BITS / period)
        ones = _ones_by_column(packed, first * bits, last * bits, row)
    else:
        ones = ones_by_position(packed, first * bits, last * bits)
    columns, trials = _columns((start - origin) * bits % row, (stop - start) * bits, row)
    counts = PlaceCounts(ones[columns], trials)
    return counts if row == period else counts.folded(period)


def weak_bits(places: Collection[int], size: int, values: Iterable[int], *, stuck: bool) -> str:
    """Say that these bits of each word lean to these values."""
    if len(places) >= size:
        # Their values would spell out a sample.
        return f"every bit of each {size}-bit word is stuck or weak"
    how = "always" if stuck else "too often"
    what = " or ".join(map(str, sorted(set(values))))
    return f"{listed('bit', places)} of each {size}-bit word {is_or_are(places)} {how} {what}"


def _ones_by_column(
    packed: NDArray[np.uint8], first: int, last: int, row: int
) -> NDArray[np.int64]:
    ones = np.zeros(row, np.int64)
    for start in range(first, last, _ROWS_AT_ONCE * row):
        bits = packing.unpack(packed, 1, start, min(last, start + _ROWS_AT_ONCE * row))
        rest = len(bits) % row
        ones += bits[: len(bits) - rest].reshape(-1, row).sum(axis=0, dtype=np.uint16)
        ones[:rest] += bits[len(bits) - rest :]
    return ones


@functools.lru_cache(maxsize=32)
def _columns(phase: int, length: int, row: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the column in which each place was counted, and the bits that fell in it."""
    columns = (np.arange(row) - phase) % row
    return columns, (length - columns + row - 1) // row
