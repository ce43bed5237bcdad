"""The lag, up to half a span, at which samples most often equal or complement each other."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from stream_lrs._counting.tape import Span
from stream_lrs._health.predictors.forecast import MAX_LAG
from stream_lrs._kernels.health import lags, long_lags


class Effort(NamedTuple):
    part: int
    """It reaches one part in so many of the lags."""
    references: tuple[int, int]
    """The bytes that it compares at each lag: for bits, and for wider samples."""


# A lag at which 70% of the bits match stands out in a glance by 5.5 standard deviations. In a close
# look, 54% does.
NEAR_GLANCE, GLANCE, CLOSE_LOOK = Effort(4, (24, 64)), Effort(1, (24, 64)), Effort(1, (640, 2048))
# A glance misses now and then, which --fast would take 16 windows to make up for.
STEADY_GLANCE = Effort(1, (48, 128))

_SAMPLED_PAIRS = 1 << 14


class LongLag(NamedTuple):
    lag: int
    """Negative for the complement."""
    hits: int
    trials: int

    @property
    def rate(self) -> float:
        return self.hits / self.trials


def counted(span: Span, lag: int) -> LongLag:
    return LongLag(lag, lags.count_at(*span, lag), span.stop - span.start - abs(lag))


def strongest(span: Span, effort: Effort) -> LongLag | None:
    """None if the span is too short to have a lag beyond MAX_LAG."""
    samples = span.stop - span.start
    if samples // 2 <= MAX_LAG:
        return None
    searched = max(2 * MAX_LAG, samples // effort.part)
    references = min(effort.references[span.bits > 1], searched * span.bits // 32)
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
        first, lag = stop - pairs - (1 << power), 1 << power
        hits[lag] = lags.count_at(packed, bits, first, stop, lag)
        hits[-lag] = (
            pairs - hits[lag] if bits == 1 else lags.count_at(packed, bits, first, stop, -lag)
        )
    if hits:
        yield max(hits, key=hits.__getitem__)


def shortest_like(span: Span, found: LongLag) -> LongLag:
    """Every multiple of a period does about as well as the period itself."""
    lag, chance = abs(found.lag), 2.0**-span.bits
    small = [each for each in range(1, math.isqrt(lag) + 1) if lag % each == 0]
    for divisor in (*small, *(lag // each for each in reversed(small))):
        other = counted(span, divisor if found.lag > 0 else -divisor)
        if other.rate - chance >= 0.95 * (found.rate - chance):
            return other
    return found
