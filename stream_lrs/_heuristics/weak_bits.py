"""Finds bits of a word that lean further than the same bits of the other samples in it."""

from collections.abc import Iterator

import numpy as np

from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._heuristics.finding import Finding, Segment, divergence
from stream_lrs._measures.places import WORD_SIZES, PlaceCounts, count_places, weak_bits

# Each position's bias is compared with the smallest, which chance lowers by up to 3 deviations.
_LEAN_LUCK = 3


def find(segment: Segment) -> Iterator[Finding]:
    settings = segment.settings
    bits = settings.bits
    if not (sizes := [size for size in WORD_SIZES if size % bits == 0]):
        return
    counts = count_places(segment.tape, segment.start, segment.stop)
    size, variance = _word_size(counts, sizes)
    words = counts.folded(size)
    rate = words.rates
    lean = abs(rate - 0.5)
    excess = (lean.reshape(-1, bits) - lean.reshape(-1, bits).min(axis=0)).ravel()
    noise = (segment.sigmas + _LEAN_LUCK) * np.sqrt(variance * size / len(counts.ones))
    # Memory lets a position wander further than independent bits would.
    wander = (2 ** (-segment.entropy / bits) - 0.5) / 2
    weak = np.flatnonzero(excess > noise + wander)
    extent = float(excess[weak].sum()) / size
    if extent <= segment.allowed(BitPosition.name):
        return
    places = {settings.bit_number(place, size) for place in weak.tolist()}
    stuck = bool((lean[weak] == 0.5).all())
    message = weak_bits(places, size, (rate[weak] > 0.5).astype(int).tolist(), stuck=stuck)
    if not stuck:
        message += f": in up to {0.5 + lean[weak].max():.1%} of {words.trials.min():,} words"
    usual = rate.reshape(-1, bits).mean(axis=0)
    saved = sum(divergence(rate[place], usual[place % bits]) for place in weak.tolist())
    yield Finding(BitPosition.name, message, BitPosition.cause, float(saved) / size, extent=extent)


def _word_size(counts: PlaceCounts, sizes: list[int]) -> tuple[int, float]:
    """Choose the smallest size that leaves about as little variance as any, and give that too."""
    rates = counts.rates
    by_chance = 0.25 / counts.trials.min()
    left = {n: max(by_chance, rates.reshape(-1, n).var(axis=0, ddof=1).mean()) for n in sizes}
    size = min(each for each in sizes if left[each] <= 1.5 * min(left.values()))
    return size, left[size]
