"""The lag, up to half a span, at which samples most often equal or complement each other."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from stream_lrs._counting.tape import Span
from stream_lrs._kernels.health import lags, long_lags
from stream_lrs._measures.forecast import MAX_LAG


class Search(NamedTuple):
    part: int
    """It reaches one part in so many of the lags."""
    bytes_of_bits: int
    """It compares so many bytes at each lag, if the samples are bits."""
    bytes_of_wide_samples: int


# A lag at which 70% of the bits match stands out in a glance by 5.5 standard deviations. In a close
# look, 54% does.
NEAR_GLANCE = Search(4, 24, 64)
GLANCE = Search(1, 24, 64)
CLOSE_LOOK = Search(1, 640, 2048)
# A glance misses now and then, which --fast would take 16 windows to make up for.
STEADY_GLANCE = Search(1, 48, 128)

_SAMPLED_PAIRS = 1 << 14


class LongLag(NamedTuple):
    lag: int
    """A negative lag compares with the complement."""
    hits: int
    trials: int

    @property
    def rate(self) -> float:
        return self.hits / self.trials


def counted(span: Span, lag: int) -> LongLag:
    return LongLag(lag, lags.count_at(*span, lag), span.stop - span.start - abs(lag))


def strongest(span: Span, search: Search) -> LongLag | None:
    """Find the best lag, or None if the span is too short to have one beyond MAX_LAG."""
    samples = span.stop - span.start
    if samples // 2 <= MAX_LAG:
        return None
    searched = max(2 * MAX_LAG, samples // search.part)
    wanted = search.bytes_of_bits if span.bits == 1 else search.bytes_of_wide_samples
    references = min(wanted, searched * span.bits // 32)
    found, strengths = long_lags.candidates(*span._replace(start=span.stop - searched), references)
    tried = [int(found[strengths.argmax()]), *_best_power_of_two(span)]
    return max((counted(span, lag) for lag in tried), key=lambda each: each.rate)


def _best_power_of_two(span: Span) -> Iterator[int]:
    """Buffers and congruential generators favour these, so a fainter one is worth finding."""
    packed, bits, _, stop = span
    samples = stop - span.start
    pairs = min(_SAMPLED_PAIRS, samples // 2)
    hits = {}
    for power in range(MAX_LAG.bit_length(), samples.bit_length() - 1):
        lag = 1 << power
        first = stop - pairs - lag
        hits[lag] = lags.count_at(packed, bits, first, stop, lag)
        hits[-lag] = (
            pairs - hits[lag] if bits == 1 else lags.count_at(packed, bits, first, stop, -lag)
        )
    if hits:
        yield max(hits, key=hits.__getitem__)


def shortest_like(span: Span, found: LongLag) -> LongLag:
    """Every multiple of a period does about as well as the period itself."""
    lag = abs(found.lag)
    chance = 2.0**-span.bits
    small = [each for each in range(1, math.isqrt(lag) + 1) if lag % each == 0]
    for divisor in (*small, *(lag // each for each in reversed(small))):
        other = counted(span, divisor if found.lag > 0 else -divisor)
        if other.rate - chance >= 0.95 * (found.rate - chance):
            return other
    return found
