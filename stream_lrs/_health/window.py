"""The exact counts and estimates of one window, and its examination. Safe in any thread."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import VECTOR_LEVEL, OverlappingCounts, count_span
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate import bounds
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.lrs import theta_hat_and_entropy
from stream_lrs._estimate.stable import StableEstimate, collision_ratios, most_telling
from stream_lrs._frozen import FrozenMap
from stream_lrs._health.baseline import Levels, Standing
from stream_lrs._health.predictors import forecast
from stream_lrs._health.predictors.tables import tuple_length
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.health import contexts, lags
from stream_lrs.events import Alarm, Notice, OrderFigures

if TYPE_CHECKING:
    from stream_lrs._health.checks.base import Check

CONTEXT_PARTS = 16
_MOST_SLOT_BITS = 24

_Value = TypeVar("_Value")


class _once(Generic[_Value]):
    """cached_property without its lock, which all instances share in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _: type) -> _Value:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class Figures(TypedDict):
    """The fields that Window and Interim share, but for the state."""

    offset: int
    start: int
    samples: int
    stable_min_entropy: float
    theta_hat: float
    orders: Mapping[int, OrderFigures]
    longest_repeat: int
    forecast_min_entropy: float
    baseline_margin: float | None


class Counted:
    """Samples [start, stop), of which `new_samples` were in no earlier window.

    Each figure is computed when it is first asked for.
    """

    def __init__(
        self, settings: Settings, tape: Tape, start: int, stop: int, new_samples: int = 0
    ) -> None:
        self._settings, self.tape = settings, tape
        self.start, self.stop, self.samples = start, stop, stop - start
        self.new_samples = new_samples
        self.span = tape.span(start, stop)

    @_once
    def counts(self) -> OverlappingCounts:
        return count_span(self.span, self._settings.alphas)

    @_once
    def stable(self) -> StableEstimate:
        return most_telling(collision_ratios(self.counts), 1 << self._settings.bits)

    @_once
    def lag_fractions(self) -> NDArray[np.float64]:
        """[i]: the fraction of the samples that equal the one i + 1 before."""
        longest = forecast.longest_lag(self.samples)
        matches = lags.count_matches(*self.span, longest, VECTOR_LEVEL)
        return matches / (self.samples - np.arange(1.0, longest + 1))

    @_once
    def context_guesses(self) -> NDArray[np.int64]:
        """(hits, guesses) in each part, from contexts of the stable estimate's length."""
        slot_bits = min(_MOST_SLOT_BITS, self.samples.bit_length())
        return contexts.guess_favourites(*self.span, self.stable.w, slot_bits, CONTEXT_PARTS)

    @_once
    def forecast_entropy(self) -> float:
        bits = self._settings.bits
        scores = forecast.scores(self._settings, self.tape, self.start, self.stop)
        rate = max(2.0**-bits, *(score.rate for score in scores))
        # Long contexts are slow to try, so only where they agree more often than that.
        if self.stable.w >= tuple_length(bits) and self.stable.least_ratio > rate:
            later_hits = int(self.context_guesses[CONTEXT_PARTS // 2 :, 0].sum())
            rate = max(rate, later_hits / (self.samples - self.samples // 2))
        return entropy_of(rate)

    @_once
    def levels(self) -> Levels:
        proven = bounds.theta_hat(self.stable.least_ratio, 2, 1 << self._settings.bits)
        return Levels(self.stable.min_entropy, entropy_of(proven), self.forecast_entropy)

    @_once
    def standing(self) -> Standing | None:
        """Against the baseline. A window longer than any that it records is taken in parts."""
        settings = self._settings
        if (baseline := settings.baseline) is None:
            return None
        if self.samples <= baseline.longest_window:
            return baseline.standing(self.levels, self.samples, settings.tolerance)
        parts = -(-self.samples // baseline.longest_window)
        edges = [self.start + self.samples * part // parts for part in range(parts + 1)]
        standings = (Counted(settings, self.tape, *ends).standing for ends in pairwise(edges))
        return min(filter(None, standings))

    def figures(self) -> Figures:
        k = 1 << self._settings.bits
        orders = {
            alpha: OrderFigures(*theta_hat_and_entropy(self.counts, alpha, k))
            for alpha in self._settings.alphas
        }
        return Figures(
            offset=self.stop,
            start=self.start,
            samples=self.samples,
            stable_min_entropy=self.stable.min_entropy,
            theta_hat=self.stable.theta_hat,
            orders=FrozenMap(orders),
            longest_repeat=self.counts.longest_repeat,
            forecast_min_entropy=self.forecast_entropy,
            baseline_margin=None if self.standing is None else self.standing.margin,
        )


class Report(NamedTuple):
    figures: Figures
    findings: list[Alarm | Notice]


def examine(window: Counted, checks: Iterable["Check"]) -> Report:
    return Report(window.figures(), [found for each in checks if (found := each.examine(window))])
