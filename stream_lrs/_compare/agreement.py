"""Captures that agree too often at the same places, as the power-ups of one SRAM do.

Bias and memory make any two captures agree often. So the yardstick is the same captures, each
rotated by another amount, which keeps those and undoes only what depends on the place.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_BITS = 1 << 22
_ROTATIONS = 64
_DEVIATIONS = 6
# Where ones are rare, a few chance meetings of them would be many deviations.
_SLACK = 12


class Agreement(NamedTuple):
    share: float
    """The share of their bits in which two captures agree."""
    by_chance: float
    min_entropy: float


def agreement(rows: Sequence[NDArray[np.uint8]], bits: int) -> Agreement | None:
    count = len(rows)
    length = min(_MOST_BITS // (count * bits), *map(len, rows))
    if length * bits < 64:
        return None
    table = np.stack([row[:length] for row in rows])
    planes = table[..., None] >> np.arange(bits, dtype=np.uint8) & 1
    # [capture, shift]: that capture, rotated.
    rotated = np.lib.stride_tricks.sliding_window_view(np.hstack([planes, planes]), length, axis=1)
    random = np.random.default_rng(0)

    def ones(shifts: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.asarray(rotated[np.arange(count), shifts].sum(axis=0, dtype=np.uint16), float)

    def scatter(counts: NDArray[np.float64]) -> float:
        return float(((counts - counts.mean(axis=1, keepdims=True)) ** 2).sum())

    def share(counts: NDArray[np.float64]) -> float:
        return 1 - 2 * float((counts * (count - counts)).mean()) / (count * (count - 1))

    usual = [
        scatter(ones(random.choice(length, count, replace=count > length)))
        for _ in range(_ROTATIONS)
    ]
    seen = ones(np.zeros(count, np.int64))
    mean = float(np.mean(usual))
    excess = scatter(seen) - _SLACK
    if excess <= mean:
        return None
    # Wilson and Hilferty: the cube root of such a sum of squares is nearly normal.
    deviation = float(np.std(usual)) / (3 * mean) if mean else 0.0
    if mean and math.cbrt(excess / mean) - 1 <= _DEVIATIONS * deviation:
        return None
    likeliest = np.maximum(seen, count - seen) / count
    levels = seen.mean(axis=1) / count
    return Agreement(
        share(seen),
        float(np.mean(levels**2 + (1 - levels) ** 2)),
        abs(float(np.log2(likeliest).sum())) / length,
    )
