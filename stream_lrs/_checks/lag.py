"""Too many of a window's samples equal the one d before, or its complement, for d up to half of it.

Each sample matches with probability at most p, so Chernoff's bound holds. Lags up to 1,024 get half
the share and the longer ones half, divided among the lags and the two directions. Every alarm
rests on an exact count; the searches only choose which lags to count.

Counting every short lag is slow. Where the cutoff is far above most lags, a sixteenth or an eighth
of the window, in stretches spread over it, first shows which lags come even half way, and only
those are counted. _measures/long_lag.py searches the longer ones.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.base import Check
from stream_lrs._checks.budget import Share, chernoff_fraction
from stream_lrs._checks.turns import Cadence, Effort, Turn
from stream_lrs._kernels.counting.packing import PADDING_BYTES
from stream_lrs._kernels.health import lags
from stream_lrs._measures import long_lag
from stream_lrs._measures.forecast import MAX_LAG, longest_lag
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

LONG_CAUSE = "a buffer that is read twice, a loop with some noise on it, or a short generator"
_STRETCHES = (1 << 12, 1 << 13)
_STRIDE = 1 << 16
_FEWEST_STRETCHES = 16
# Half way to the cutoff must be this many standard deviations of the stretches' figure.
_SAFETY = 6
_MOST_SUSPECTS = 32
_LAGS = np.arange(1.0, MAX_LAG + 1)
_PADDING = np.zeros(PADDING_BYTES, np.uint8)
_GOLDEN = (math.sqrt(5) - 1) / 2


class Lag(Check):
    name = "lag"
    cause = "periodic interference, a stuck bit of each word, or an echo of earlier samples"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self.cadences = (
            Cadence(Effort.ROUTINE),
            Cadence(Effort.SEARCH, first=0, period=2 * settings.step),
            Cadence(Effort.FAR_SEARCH, first=0, period=16 * settings.step),
        )

    @property
    def cutoff(self) -> float | None:
        return self._cutoff(self.settings.window, self.settings.window_budget)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        # A close look follows the window's other turn, which has tried the short lags.
        alarm = None if turn.effort is Effort.CLOSE_LOOK else self._short(window, turn)
        if alarm is None and turn.effort is not Effort.ROUTINE:
            alarm = self._long(window, turn)
        if alarm is not None:
            yield alarm

    def _cutoff(self, samples: int, budget: float) -> float | None:
        longest = longest_lag(samples)
        sides = 2 if self.settings.bits == 1 else 1
        probability = self.share.of_window(budget) / (2 * longest * sides)
        return chernoff_fraction(samples - longest, self.settings.theta, probability)

    def _long(self, window: WindowStats, turn: Turn) -> Alarm | None:
        found = window.predictions.strongest_lag(_search_for(turn))
        if found is None or found.rate <= self.settings.theta:
            return None
        probability = self.share.of_window(turn.budget) / (2 * window.samples)
        cutoff = chernoff_fraction(found.trials, self.settings.theta, probability)
        if cutoff is None or found.rate < cutoff:
            return None
        if (shorter := long_lag.shortest_like(window.span, found)).rate >= cutoff:
            found = shorter
        message = _describe(found.rate, cutoff, found.lag, self.settings.bits)
        return self.alarm(window.stop, found.rate, cutoff, message, LONG_CAUSE)

    def _short(self, window: WindowStats, turn: Turn) -> Alarm | None:
        if (cutoff := self._cutoff(window.samples, turn.budget)) is None:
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
        """Return the fraction of matches at each lag, exact wherever it may reach the cutoff."""
        if (stretches := window.samples // _STRIDE) < _FEWEST_STRETCHES:
            return window.predictions.lag_fractions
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
            return window.predictions.lag_fractions
        suspects = 1 + np.flatnonzero(guessed >= cutoff - margin)
        if len(suspects) > _MOST_SUSPECTS:
            return window.predictions.lag_fractions
        for lag in suspects.tolist():
            equal[lag - 1] = lags.count_at(*window.span, lag) / (window.samples - lag)
        return equal


def _search_for(turn: Turn) -> long_lag.Search:
    if turn.effort is Effort.CLOSE_LOOK:
        return long_lag.CLOSE_LOOK
    if turn.stands_for > 1:
        return long_lag.STEADY_GLANCE
    return long_lag.GLANCE if turn.effort is Effort.FAR_SEARCH else long_lag.NEAR_GLANCE


def _describe(fraction: float, cutoff: float, lag: int, bits: int) -> str:
    return f"{fraction:.3%} of the samples (cutoff {cutoff:.3%}) {relation_at(lag, bits)}"


def relation_at(lag: int, bits: int) -> str:
    opposite = "differ from" if bits == 1 else "are the complement of"
    verb = "equal" if lag > 0 else opposite
    return f"{verb} the one {abs(lag):,} before"


def _glance(window: WindowStats, stretches: int, length: int) -> NDArray[np.float64]:
    packed, bits, _, _ = window.span
    # At uneven places, so that no rhythm of the source can keep out of them.
    base = (window.start + 7) // 8 * 8 - window.tape.origin
    first_number = window.start // _STRIDE
    firsts = [
        (base + number * _STRIDE) * bits // 8
        + int((first_number + number) * _GOLDEN % 1 * _STRETCHES[-1] / 8) * bits
        for number in range(stretches)
    ]
    size = length * bits // 8
    joined = np.concatenate([*(packed[first : first + size] for first in firsts), _PADDING])
    matches = lags.count_matches(joined, bits, 0, stretches * length, MAX_LAG)
    # Pairs from different stretches are taken to match as often as the average pair does.
    joins = (stretches - 1) * _LAGS
    pairs = stretches * (length - _LAGS)
    usual = float(matches.sum()) / (MAX_LAG * (stretches * length - (MAX_LAG + 1) / 2))
    equal: NDArray[np.float64] = (matches - joins * usual) / pairs
    return equal
