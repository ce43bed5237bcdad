"""The exact counts and estimates of one window."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import count_span
from stream_lrs._counting.tables import TupleTable, tuple_length
from stream_lrs._counting.tape import Span, Tape
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.lrs import theta_hat_and_entropy
from stream_lrs._estimate.stable import StableEstimate, at_order_2, stable_estimate
from stream_lrs._estimate.stable_length import PairRatio, exact_ratio, table_ratio
from stream_lrs._frozen import FrozenMap
from stream_lrs._health.baseline import Levels, Standing
from stream_lrs._health.figures import Figures
from stream_lrs._health.predictors import forecast, long_lag
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.health import contexts, lags
from stream_lrs._once import once
from stream_lrs.events import OrderFigures

CONTEXT_PARTS = 16
_CHEAP_SLOT_BITS, _MOST_SLOT_BITS = 20, 24
_SHORT_TUPLES = 16
# The context predictor stops learning once it knows the context of this fraction of the samples.
_LEARNED = 0.98
# Or of this fraction, if that has stopped rising: contexts that share a slot evict each other.
_NEARLY_LEARNED = 0.9
_NEED_COUNTS = ("orders", "longest_repeat", "forecast_min_entropy", "baseline_margin")
_NEED_TABLES = ("stable_min_entropy", "theta_hat", "stable_w", "stable_order")


class Exact(NamedTuple):
    """What is kept of a window's counts, which for a loop take 20 bytes a sample."""

    pairs: PairRatio
    orders: dict[int, OrderFigures]
    most_common: list[int]
    """Of the tuples of 1, 2, ... samples."""
    longest_repeat: int
    repeat_offsets: tuple[int, int] | None


def count_exactly(settings: Settings, span: Span) -> Exact:
    """Safe in any thread."""
    counts, k = count_span(span, settings.alphas), 1 << settings.bits
    orders = {
        alpha: OrderFigures(*theta_hat_and_entropy(counts, alpha, k)) for alpha in settings.alphas
    }
    most_common = counts.most_common[1 : _SHORT_TUPLES + 1].tolist()
    return Exact(
        exact_ratio(counts, k), orders, most_common, counts.longest_repeat, counts.repeat_offsets
    )


class WindowStats:
    """Samples [start, stop), of which `new_samples` were in no earlier window.

    It stands for itself and any light windows of --fast just before it, and takes their turns.
    Each figure is computed when it is first asked for.
    """

    def __init__(
        self,
        settings: Settings,
        tape: Tape,
        start: int,
        stop: int,
        new_samples: int = 0,
        stands_for: int = 1,
    ) -> None:
        self._settings, self.tape = settings, tape
        self.start, self.stop, self.samples = start, stop, stop - start
        self.new_samples, self._k = new_samples, 1 << settings.bits
        self.turn = stop // settings.step
        """Rises by one with each whole window, for the tests that take only some."""
        self.stands_for = stands_for
        self.since = stop - new_samples - (stands_for - 1) * settings.step
        """Where the samples begin that it is the first to answer for."""
        self.span = tape.span(start, stop)
        self._guessed: list[tuple[int, int]] = []
        self._long_lags: dict[long_lag.Effort, long_lag.LongLag | None] = {}

    def has_turn(self, every: int, remainder: int = 0) -> bool:
        return (self.turn - remainder) % every < self.stands_for

    @once
    def exact(self) -> Exact:
        return count_exactly(self._settings, self.span)

    @once
    def table(self) -> TupleTable:
        return self.tape.table(self.start, self.stop)

    @once
    def stable(self) -> StableEstimate:
        return stable_estimate(self.exact.pairs, self.table, self._k)

    @once
    def lag_fractions(self) -> NDArray[np.float64]:
        """[i]: the fraction of the samples that equal the one i + 1 before."""
        longest = forecast.longest_lag(self.samples)
        matches = lags.count_matches(*self.span, longest)
        return matches / (self.samples - np.arange(1.0, longest + 1))

    def strongest_lag(self, effort: long_lag.Effort) -> long_lag.LongLag | None:
        if effort not in self._long_lags:
            self._long_lags[effort] = long_lag.strongest(self.span, effort)
        return self._long_lags[effort]

    def context_guesses(self) -> Iterator[tuple[int, int]]:
        """(hits, guesses) in each part in turn, from contexts of the stable estimate's length."""
        packed, _, first, _ = self.span
        for part in range(CONTEXT_PARTS):
            if part == len(self._guessed):
                start, stop = (first + self.samples * n // CONTEXT_PARTS for n in (part, part + 1))
                self._guessed.append(self._favourites.play(packed, start, stop))
            yield self._guessed[part]

    @once
    def _favourites(self) -> contexts.Favourites:
        # Two slots a sample lose fewer guesses to collisions; one must do where memory matters.
        needed = (self.samples - 1).bit_length()
        slot_bits = min(_MOST_SLOT_BITS, max(needed, min(needed + 1, _CHEAP_SLOT_BITS)))
        return contexts.Favourites(self._settings.bits, self.exact.pairs.w, slot_bits)

    @once
    def forecast_entropy(self) -> float:
        bits, pairs = self._settings.bits, self.exact.pairs
        scores = forecast.scores(self._settings, self.tape, self.start, self.stop)
        rate = max(2.0**-bits, *(score.rate for score in scores))
        # Long contexts are slow to try, so only where they agree more often than that.
        if pairs.w >= tuple_length(bits) and pairs.least_ratio > rate:
            part, before = -(-self.samples // CONTEXT_PARTS), 0
            for hits, guesses in self.context_guesses():
                rate = max(rate, hits / part)
                if guesses >= (_LEARNED if guesses > before else _NEARLY_LEARNED) * part:
                    break
                before = guesses
        return entropy_of(rate)

    @once
    def levels(self) -> Levels:
        baseline, stable = self._settings.baseline, self.stable
        if baseline is not None and baseline.order_2_only:
            stable = at_order_2(self.exact.pairs, self._k)
        return Levels(stable.min_entropy, entropy_of(stable.least_theta_hat), self.forecast_entropy)

    @once
    def standing(self) -> Standing | None:
        """Against the baseline. A window longer than any that it records is taken in parts."""
        settings = self._settings
        if (baseline := settings.baseline) is None:
            return None
        if self.samples <= baseline.longest_window:
            return baseline.standing(self.levels, self.samples, settings.tolerance)
        parts = self.parts(baseline.longest_window)
        standings = (WindowStats(settings, self.tape, *ends).standing for ends in parts)
        return min(filter(None, standings))

    def parts(self, longest: int) -> Iterator[tuple[int, int]]:
        """The ends of the fewest equal parts that are no longer."""
        count = -(-self.samples // longest)
        return pairwise(self.start + self.samples * part // count for part in range(count + 1))

    def figures(self) -> Figures:
        return {
            **self._with(self.stable),
            "orders": FrozenMap(self.exact.orders),
            "longest_repeat": self.exact.longest_repeat,
            "forecast_min_entropy": self.forecast_entropy,
            "baseline_margin": None if self.standing is None else self.standing.margin,
            "lacks": (),
        }

    def short_tuple_figures(self) -> Figures:
        """Without the exact counts."""
        return self._with(stable_estimate(table_ratio(self.table, self._k), self.table, self._k))

    def _with(self, stable: StableEstimate) -> Figures:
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
