"""The exact counts and estimates of one window, and its examination. Safe in any thread."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import VECTOR_LEVEL, count_span
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.lrs import theta_hat_and_entropy
from stream_lrs._estimate.stable import collision_ratios, most_telling
from stream_lrs._frozen import FrozenMap
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.health import lags
from stream_lrs.events import Alarm, Notice, OrderFigures

if TYPE_CHECKING:
    from stream_lrs._health.checks.base import Check

MAX_LAG = 1024


def longest_lag(samples: int) -> int:
    return min(MAX_LAG, samples // 2)


class Figures(TypedDict):
    """The fields that Window and Interim share, but for the state."""

    offset: int
    start: int
    samples: int
    stable_min_entropy: float
    theta_hat: float
    orders: Mapping[int, OrderFigures]
    longest_repeat: int


class Counted:
    """Samples [start, stop), of which `new_samples` were in no earlier window."""

    def __init__(
        self, settings: Settings, tape: Tape, start: int, stop: int, new_samples: int = 0
    ) -> None:
        self._settings = settings
        self.start, self.stop, self.samples = start, stop, stop - start
        self.new_samples = new_samples
        self.span = tape.span(start, stop)
        self.counts = count_span(self.span, settings.alphas)
        self.stable = most_telling(collision_ratios(self.counts), 1 << settings.bits)
        self._lag_fractions: NDArray[np.float64] | None = None

    @property
    def lag_fractions(self) -> NDArray[np.float64]:
        """[i]: the fraction of the samples that equal the one i + 1 before."""
        # Not cached_property, whose lock all instances share in Python 3.11.
        if self._lag_fractions is None:
            longest = longest_lag(self.samples)
            matches = lags.count_matches(*self.span, longest, VECTOR_LEVEL)
            self._lag_fractions = matches / (self.samples - np.arange(1.0, longest + 1))
        return self._lag_fractions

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
        )


class Report(NamedTuple):
    figures: Figures
    findings: list[Alarm | Notice]


def examine(window: Counted, checks: Iterable["Check"]) -> Report:
    return Report(window.figures(), [found for each in checks if (found := each.examine(window))])
