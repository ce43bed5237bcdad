"""Bits of each word that lean further than the others do."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._health import wording
from stream_lrs._health.structure.base import Segment, Structure
from stream_lrs._kernels.health.words import LANE_PERIOD, ones_by_position

KIND = "bit_position"
SIZES = (8, 16, 24, 32, 64)

# The least lean, which the others are set against, is itself up to this many deviations too low.
_LUCK = 3


def by_position(tape: Tape, start: int, stop: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """(ones, bits) at each place of LANE_PERIOD, counted from the start of the stream."""
    packed, bits, first, last = tape.span(start, stop)
    relative, trials = _places(start * bits % LANE_PERIOD, (stop - start) * bits)
    return ones_by_position(packed, first * bits, last * bits)[relative], trials


@functools.lru_cache(maxsize=32)
def _places(phase: int, length: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    relative = (np.arange(LANE_PERIOD) - phase) % LANE_PERIOD
    return relative, (length - relative + LANE_PERIOD - 1) // LANE_PERIOD


def find(segment: Segment) -> Iterator[Structure]:
    settings, bits = segment.settings, segment.settings.bits
    if not (sizes := [size for size in SIZES if size % bits == 0]):
        return
    ones, trials = by_position(segment.tape, segment.start, segment.stop)
    # The smallest size that leaves no more unexplained than a larger one does.
    rates, by_chance = ones / trials, 0.25 / trials.min()
    left = {n: max(by_chance, rates.reshape(-1, n).var(axis=0, ddof=1).mean()) for n in sizes}
    size = min(each for each in sizes if left[each] <= 1.5 * min(left.values()))
    words = trials.reshape(-1, size).sum(axis=0)
    rate = ones.reshape(-1, size).sum(axis=0) / words
    lean = abs(rate - 0.5)
    excess = (lean.reshape(-1, bits) - lean.reshape(-1, bits).min(axis=0)).ravel()
    noise = (segment.sigmas + _LUCK) * np.sqrt(left[size] * size / LANE_PERIOD)
    # Memory lets a position wander further than independent bits would.
    wander = (2 ** (-segment.entropy / bits) - 0.5) / 2
    weak = np.flatnonzero(excess > noise + wander)
    if not len(weak) or (extent := float(excess[weak].sum()) / size) <= segment.allowed(KIND):
        return
    places = {settings.bit_number(place, size) for place in weak.tolist()}
    values = set((rate[weak] > 0.5).astype(int).tolist())
    stuck = bool((lean[weak] == 0.5).all())
    message = wording.weak_bits(places, size, values, stuck=stuck)
    whole_bytes = {place // 8 for place in places}
    if stuck and len(values) == 1 and len(places) == 8 * len(whole_bytes):
        message = f"{wording.stuck_bytes(whole_bytes, size // 8, *values)} ({message})"
    elif not stuck:
        message += f": in up to {0.5 + lean[weak].max():.1%} of {words.min():,} words"
    yield Structure(KIND, message, wording.WEAK_BIT_CAUSE, extent)
