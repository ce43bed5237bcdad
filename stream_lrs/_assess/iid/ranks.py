"""The samples as the IID tests take them."""

import numpy as np
from numpy.typing import NDArray

from stream_lrs._kernels.assess import tallies

LEVEL = 0.001
"""The chi-square and LRS tests fail below this probability."""


class Ranks:
    """The samples, with the values that occur renumbered from 0 in their order."""

    def __init__(self, samples: NDArray[np.uint8]) -> None:
        counts = np.array(tallies.value_counts(samples))
        self.values = np.flatnonzero(counts).astype(np.uint8)
        self.counts = counts[self.values]
        self.k = len(self.values)
        self.ranks = np.maximum(np.cumsum(counts > 0) - 1, 0).astype(np.uint8)[samples]
        self.bits = max(1, (self.k - 1).bit_length())
        # NIST's tool adds up 1 / L. Its rounding decides how cells of equal size are binned.
        sums = np.cumsum(np.full(int(self.counts.max()), 1 / len(samples)))
        self.shares: NDArray[np.float64] = sums[self.counts - 1]

    def __len__(self) -> int:
        return len(self.ranks)
