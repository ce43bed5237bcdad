"""One window: its counts and predictions, and the figures that its event reports."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TypedDict

from stream_lrs._baseline import BaselineMargin, Levels
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.stable import StableEstimate, at_order_2
from stream_lrs._frozen import FrozenMap
from stream_lrs._measures.counts import WindowCounts
from stream_lrs._measures.predictions import WindowPredictions
from stream_lrs._once import once
from stream_lrs._settings import Settings
from stream_lrs.events import OrderFigures

_NEED_COUNTS = ("orders", "longest_repeat", "forecast_min_entropy", "baseline_margin")
_NEED_TABLES = ("stable_min_entropy", "theta_hat", "stable_w", "stable_order")


class Figures(TypedDict):
    """These are the fields that Window and Interim share, but for the state."""

    offset: int
    start: int
    samples: int
    stable_min_entropy: float | None
    theta_hat: float | None
    stable_w: int | None
    stable_order: int | None
    orders: Mapping[int, OrderFigures]
    longest_repeat: int | None
    forecast_min_entropy: float | None
    baseline_margin: float | None
    lacks: tuple[str, ...]


class WindowStats:
    """It covers the samples [start, stop). Each figure is computed when it is first asked for."""

    def __init__(
        self, settings: Settings, tape: Tape, start: int, stop: int, *, quick: bool = False
    ) -> None:
        self._settings = settings
        self.tape = tape
        self.start = start
        self.stop = stop
        self.samples = stop - start
        self.counts = WindowCounts(settings, tape, start, stop, quick=quick)
        self.predictions = WindowPredictions(self.counts)
        self.span = self.counts.span

    @once
    def by_short_tuples(self) -> "WindowStats":
        """This is the same window, with figures that need no exact count and see no long memory."""
        return WindowStats(self._settings, self.tape, self.start, self.stop, quick=True)

    def parts(self, longest: int) -> Iterator[tuple[int, int]]:
        """Cut it into the fewest equal parts of at most `longest` samples, and yield their ends."""
        count = -(-self.samples // longest)
        return pairwise(self.start + self.samples * part // count for part in range(count + 1))

    @once
    def levels(self) -> Levels:
        """These are the figures that a baseline records."""
        baseline = self._settings.baseline
        stable = self.counts.stable
        if baseline is not None and baseline.order_2_only:
            stable = at_order_2(self.counts.pairs, 1 << self._settings.bits)
        upper_bound = entropy_of(stable.least_theta_hat)
        return Levels(stable.min_entropy, upper_bound, self.predictions.forecast_entropy)

    @once
    def baseline_margin(self) -> BaselineMargin | None:
        """A window that is longer than any that the baseline records is taken in parts."""
        settings = self._settings
        if (baseline := settings.baseline) is None:
            return None
        if self.samples <= baseline.longest_window:
            with_readings = self.predictions.forecast_with_readings
            return baseline.margin_of(self.levels, self.samples, settings.tolerance, with_readings)
        parts = (
            WindowStats(settings, self.tape, *ends, quick=self.counts.quick)
            for ends in self.parts(baseline.longest_window)
        )
        return min(filter(None, (each.baseline_margin for each in parts)))

    def figures(self) -> Figures:
        margin = self.baseline_margin
        forecast = self.predictions.forecast_with_readings
        if forecast is None:
            forecast = self.predictions.forecast_entropy
        return {
            **self._figures_with(self.counts.stable),
            "orders": FrozenMap(self.counts.exact.orders),
            "longest_repeat": self.counts.exact.longest_repeat,
            "forecast_min_entropy": forecast,
            "baseline_margin": None if margin is None else margin.fraction,
            "lacks": (),
        }

    def short_tuple_figures(self) -> Figures:
        """Return the figures that need no exact counts."""
        return self._figures_with(self.by_short_tuples.counts.stable)

    def _figures_with(self, stable: StableEstimate) -> Figures:
        return {
            **no_figures(self.start, self.stop),
            "stable_min_entropy": stable.min_entropy,
            "theta_hat": stable.theta_hat,
            "stable_w": stable.w,
            "stable_order": stable.order,
            "lacks": _NEED_COUNTS,
        }


def no_figures(start: int, stop: int) -> Figures:
    return Figures(
        offset=stop,
        start=start,
        samples=stop - start,
        stable_min_entropy=None,
        theta_hat=None,
        stable_w=None,
        stable_order=None,
        orders=FrozenMap({}),
        longest_repeat=None,
        forecast_min_entropy=None,
        baseline_margin=None,
        lacks=(*_NEED_TABLES, *_NEED_COUNTS),
    )
