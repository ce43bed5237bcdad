"""The --mask that lets readings claim the most."""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._measures.readings import ReadingPredictor

_ASSESSED = 1 << 15
# With fewer readings than this, the predictor has not learned.
_FEWEST_PREDICTED = 1024
# A wider mask shows more of a fault, so it wins if it has this fraction of the best entropy.
_AS_GOOD = 0.97


def best_mask(readings: NDArray[np.int64], lowest_bit: int, noise_deviation: float) -> int:
    """Choose a mask of 1 to 8 bits from `lowest_bit` up, by the rule that the claim follows.

    That is the SP 800-90B figure, which bits above the noise lower, or what a predictor of the
    whole readings leaves, if that is less.
    """
    from stream_lrs._assess.battery import assess

    head = readings[:_ASSESSED]
    low_byte = (head >> lowest_bit).astype(np.uint8)
    # No mask keeps more than the widest, so the predictor's verdict on that one bounds them all.
    most = _left_by_predictor(head, 0xFF << lowest_bit)
    if most is None:
        # This is the min-entropy of Gaussian noise, in steps of the lowest bit.
        most = math.log2(max(2, noise_deviation * math.sqrt(2 * math.pi) / (1 << lowest_bit)))
    figures = {
        width: min(most, assess(low_byte & (1 << width) - 1, width, (2,)).assessed)
        for width in range(1, 9)
    }
    best = max(figures.values())
    width = max(each for each, figure in figures.items() if figure >= _AS_GOOD * best)
    return (1 << width) - 1 << lowest_bit


def _left_by_predictor(readings: NDArray[np.int64], mask: int) -> float | None:
    if len(readings) < _FEWEST_PREDICTED:
        return None
    guessed = ReadingPredictor(mask & (1 << 63) - 1).play(readings)[len(readings) // 2 :]
    return entropy_of(max(2.0**-8, float(guessed.mean())))
