"""The 19 statistics of the permutation tests, SP 800-90B 5.1, by the names of NIST's tool."""

import bz2
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._kernels.assess import permutation
from stream_lrs._once import once

LAGS = (1, 2, 8, 16, 32)

_BLOCK_SIZE = 5
_PIECE = 1 << 18
_ONES = np.array([byte.bit_count() for byte in range(256)], np.uint8)
# Each value in decimal with a space after it, filled up with zero bytes.
_PRINTED = np.array([f"{value} " for value in range(256)], "S4").view(np.uint32)


class Ordering:
    """One order of the samples. What several statistics need is computed once."""

    def __init__(self, data: Ranks, ranks: NDArray[np.uint8], median: int) -> None:
        self.ranks = ranks
        self._data = data
        self._median = median
        # Bits are taken eight at a time: as a byte, or as their number of ones.
        self.grouped = np.packbits(ranks) if data.k == 2 else ranks
        self.weights = _ONES.take(self.grouped) if data.k == 2 else ranks

    @once
    def raw(self) -> NDArray[np.uint8]:
        values = self._data.values
        if values[-1] == len(values) - 1:
            return self.ranks
        return np.frombuffer(self.ranks.tobytes().translate(values.tobytes().ljust(256)), np.uint8)

    @once
    def directions(self) -> tuple[int, int, int]:
        """Count the runs up or down, the longest run, and the steps in the commoner direction.

        A tie counts as a step up.
        """
        down = (self.weights[:-1] > self.weights[1:]).view(np.uint8)
        downs = int(np.count_nonzero(down))
        return *permutation.runs(down), max(downs, len(down) - downs)

    @once
    def sides(self) -> tuple[int, int]:
        return permutation.runs((self.ranks >= self._median).view(np.uint8))

    @once
    def collisions(self) -> tuple[float, int]:
        count, total, longest = permutation.collisions(self.grouped)
        mean = total / count if count else 0.0
        return mean, longest

    def periodicity(self, lag: int) -> int:
        return permutation.lagged(self.weights, lag)[0]

    def covariance(self, lag: int) -> int:
        return permutation.lagged(self.weights if self._data.k == 2 else self.raw, lag)[1]

    def compressed_size(self) -> int:
        compressor = bz2.BZ2Compressor(_BLOCK_SIZE)
        size = 0
        for start in range(0, len(self.raw), _PIECE):
            text = _PRINTED.take(self.raw[start : start + _PIECE]).tobytes().translate(None, b"\0")
            is_last = start + _PIECE >= len(self.raw)
            size += len(compressor.compress(text[:-1] if is_last else text))
        return size + len(compressor.flush())


def least_above_median(data: Ranks) -> int:
    """Return the least rank at or above the median. The median of bits counts as a half."""
    if data.k == 2:
        return 1
    middle = np.searchsorted(
        np.cumsum(data.counts), [(len(data) - 1) // 2, len(data) // 2], "right"
    )
    return (int(middle.sum()) + 1) // 2


STATISTICS: dict[str, Callable[[Ordering], float]] = {
    "excursion": lambda order: permutation.excursion(order.raw) / len(order.ranks),
    "numDirectionalRuns": lambda order: order.directions[0],
    "lenDirectionalRuns": lambda order: order.directions[1],
    "numIncreasesDecreases": lambda order: order.directions[2],
    "numRunsMedian": lambda order: order.sides[0],
    "lenRunsMedian": lambda order: order.sides[1],
    "avgCollision": lambda order: order.collisions[0],
    "maxCollision": lambda order: order.collisions[1],
    **{f"periodicity({lag})": partial(Ordering.periodicity, lag=lag) for lag in LAGS},
    **{f"covariance({lag})": partial(Ordering.covariance, lag=lag) for lag in LAGS},
    "compression": Ordering.compressed_size,
}
