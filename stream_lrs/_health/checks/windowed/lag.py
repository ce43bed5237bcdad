"""Too many of a window's samples equal the one d before, or its complement, for d up to half of it.

Each sample matches with probability at most p, so Chernoff's bound holds. Lags up to 1,024 get half
the share and the longer ones half, divided among the lags and the two directions. Every alarm
rests on an exact count; the searches only choose which lags to count.

Counting every short lag is slow. Where the cutoff is far above most lags, a sixteenth or an eighth
of the window, in stretches spread over it, first shows which lags come even half way, and only
those are counted.
predictors/long_lag.py searches the longer ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._health.budget import chernoff_fraction
from stream_lrs._health.checks.base import Check
from stream_lrs._health.predictors.forecast import MAX_LAG, longest_lag
from stream_lrs._health.predictors.long_lag import (
    CLOSE_LOOK,
    GLANCE,
    NEAR_GLANCE,
    STEADY_GLANCE,
    Effort,
    shortest_like,
)
from stream_lrs._health.window import WindowStats
from stream_lrs._kernels.counting.packing import PADDING_BYTES
from stream_lrs._kernels.health import lags
from stream_lrs.events import Alarm

LONG_CAUSE = "a buffer that is read twice, a loop with some noise on it, or a short generator"
_STRETCHES, _STRIDE = (1 << 12, 1 << 13), 1 << 16
_FEWEST_STRETCHES = 16
# Half way to the cutoff must be this many standard deviations of the stretches' figure.
_SAFETY = 6
_MOST_SUSPECTS = 32
_FAR_EVERY = 16
_LAGS = np.arange(1.0, MAX_LAG + 1)
_PADDING = np.zeros(PADDING_BYTES, np.uint8)
_GOLDEN = (math.sqrt(5) - 1) / 2


class Lag(Check):
    name = "lag"
    cause = "periodic interference, a stuck bit of each word, or an echo of earlier samples"
    weight = 3 / 4

    @property
    def cutoff(self) -> float | None:
        return self._cutoff(self.settings.window, self.settings.step)

    def _cutoff(self, samples: int, new_samples: int) -> float | None:
        longest, sides = longest_lag(samples), 2 if self.settings.bits == 1 else 1
        probability = self.share.of_window(new_samples) / (2 * longest * sides)
        return chernoff_fraction(samples - longest, self.settings.theta, probability)

    def examine(self, window: WindowStats) -> Alarm | None:
        if (alarm := self._short(window)) or not window.has_turn(2):
            return alarm
        if window.stands_for > 1:
            return self._long(window, STEADY_GLANCE)
        return self._long(window, GLANCE if window.has_turn(_FAR_EVERY) else NEAR_GLANCE)

    def examine_closely(self, window: WindowStats) -> Alarm | None:
        return self._long(window, CLOSE_LOOK)

    def _long(self, window: WindowStats, effort: Effort) -> Alarm | None:
        found = window.strongest_lag(effort)
        if found is None or found.rate <= self.settings.theta:
            return None
        probability = self.share.of_window(window.new_samples) / (2 * window.samples)
        cutoff = chernoff_fraction(found.trials, self.settings.theta, probability)
        if cutoff is None or found.rate < cutoff:
            return None
        if (shorter := shortest_like(window.span, found)).rate >= cutoff:
            found = shorter
        message = _describe(found.rate, cutoff, found.lag, self.settings.bits)
        return self.alarm(window.stop, found.rate, cutoff, message, LONG_CAUSE)

    def _short(self, window: WindowStats) -> Alarm | None:
        if (cutoff := self._cutoff(window.samples, window.new_samples)) is None:
            return None
        equal = self._fractions(window, cutoff)
        guessed = self._guessed(equal)
        index = int(guessed.argmax())
        fraction = float(guessed[index])
        if fraction < cutoff:
            return None
        lag = index + 1 if fraction == equal[index] else -index - 1
        message = _describe(fraction, cutoff, lag, self.settings.bits)
        return self.alarm(window.stop, fraction, cutoff, message)

    def _guessed(self, equal: NDArray[np.float64]) -> NDArray[np.float64]:
        """A bit that usually differs from an earlier one is as predictable as one that does not."""
        return np.maximum(equal, 1 - equal) if self.settings.bits == 1 else equal

    def _fractions(self, window: WindowStats, cutoff: float) -> NDArray[np.float64]:
        """Exact for every lag that may reach the cutoff."""
        if (stretches := window.samples // _STRIDE) < _FEWEST_STRETCHES:
            return window.lag_fractions
        chance = 2.0**-self.settings.bits
        for length in _STRETCHES:
            deviation = math.sqrt(cutoff * (1 - cutoff) * length / stretches) / (length - MAX_LAG)
            # No source leaves more of a margin than a uniform one.
            if (cutoff - chance) / 2 < _SAFETY * deviation:
                continue
            equal = _glance(window, stretches, length)
            guessed = self._guessed(equal)
            margin = (cutoff - float(np.partition(guessed, MAX_LAG // 2)[MAX_LAG // 2])) / 2
            if margin >= _SAFETY * deviation:
                break
        else:
            return window.lag_fractions
        suspects = 1 + np.flatnonzero(guessed >= cutoff - margin)
        if len(suspects) > _MOST_SUSPECTS:
            return window.lag_fractions
        for lag in suspects.tolist():
            equal[lag - 1] = lags.count_at(*window.span, lag) / (window.samples - lag)
        return equal


def _describe(fraction: float, cutoff: float, lag: int, bits: int) -> str:
    return f"{fraction:.3%} of the samples (cutoff {cutoff:.3%}) {relation_at(lag, bits)}"


def relation_at(lag: int, bits: int) -> str:
    verb = "equal" if lag > 0 else "differ from" if bits == 1 else "are the complement of"
    return f"{verb} the one {abs(lag):,} before"


def _glance(window: WindowStats, stretches: int, length: int) -> NDArray[np.float64]:
    packed, bits, _, _ = window.span
    # At uneven places, so that no rhythm of the source can keep out of them.
    base = (window.start + 7) // 8 * 8 - window.tape.origin
    turn = window.start // _STRIDE
    firsts = [
        (base + number * _STRIDE) * bits // 8
        + int((turn + number) * _GOLDEN % 1 * _STRETCHES[-1] / 8) * bits
        for number in range(stretches)
    ]
    size = length * bits // 8
    joined = np.concatenate([*(packed[first : first + size] for first in firsts), _PADDING])
    matches = lags.count_matches(joined, bits, 0, stretches * length, MAX_LAG)
    # Pairs from different stretches are taken to match as often as the average pair does.
    joins, pairs = (stretches - 1) * _LAGS, stretches * (length - _LAGS)
    usual = float(matches.sum()) / (MAX_LAG * (stretches * length - (MAX_LAG + 1) / 2))
    equal: NDArray[np.float64] = (matches - joins * usual) / pairs
    return equal
