"""The --mask that gives readings the most entropy."""

import math

import numpy as np
from numpy.typing import NDArray

_ASSESSED = 1 << 15
# Readings that swing this many times as far as their noise are mostly a signal.
_MOSTLY_SIGNAL = 2
# A wider mask shows more of a fault, so it wins if it has this fraction of the best entropy.
_AS_GOOD = 0.97


def best_mask(readings: NDArray[np.int64], lowest_bit: int, noise_deviation: float) -> int:
    """Choose a mask of 1 to 8 bits from `lowest_bit` up, by the SP 800-90B figure of each.

    That figure is what can be claimed. It is at most the width times the entropy of the bit string,
    so bits above the noise lower it. A signal under the noise can raise it falsely, and takes all
    8 bits to be seen.
    """
    from stream_lrs._assess.battery import assess

    head = readings[:_ASSESSED]
    if head.std() > _MOSTLY_SIGNAL * noise_deviation:
        return 255 << lowest_bit
    low_byte = (head >> lowest_bit).astype(np.uint8)
    figures = {
        width: assess(low_byte & (1 << width) - 1, width, (2,)).assessed for width in range(1, 9)
    }
    # The min-entropy of Gaussian noise, in steps of the lowest bit.
    most = math.log2(max(2, noise_deviation * math.sqrt(2 * math.pi) / (1 << lowest_bit)))
    best = min(most, max(figures.values()))
    width = max(each for each, figure in figures.items() if figure >= _AS_GOOD * best)
    return (1 << width) - 1 << lowest_bit
