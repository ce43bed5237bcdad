"""While key bytes are made, the figures that are published must tell little of the samples.

A figure is an exact function of its samples: θ̂ at length 0 gives their count of ones. Each number
can tell at most the 64 bits that it is written in. A set of them is published only once the
samples since the last set have been credited with 20 times what it can tell.
"""

import dataclasses
import math
from collections.abc import Sequence

from stream_lrs._measures.window import no_figures
from stream_lrs._settings import Settings
from stream_lrs.events import Event, Interim, Summary, Window

_NUMBER_BITS = 64
_MOST_TOLD = 0.05
# An event has seven numbers, and the summary has the lowest estimate. Each order adds two.
_NUMBERS = 8


def samples_between_figures(settings: Settings) -> int:
    if not settings.full_entropy:
        return 0
    told = _NUMBER_BITS * (_NUMBERS + 2 * len(settings.alphas))
    return math.ceil(told / _MOST_TOLD / settings.credit)


class FigureRation:
    def __init__(self, settings: Settings) -> None:
        self._between = samples_between_figures(settings)
        self._published_at = 0
        self._lowest: float | None = None

    def allows_interim(self, offset: int, window_stop: int) -> bool:
        """Say whether an interim estimate would leave enough credit for the next window's."""
        return min(offset - self._published_at, window_stop - offset) >= self._between

    def screen(self, events: Sequence[Event]) -> list[Event]:
        """Return the events as they may be published."""
        return [self._screened(each) if self._between else each for each in events]

    def _screened(self, event: Event) -> Event:
        if isinstance(event, Summary):
            return dataclasses.replace(event, lowest_stable_min_entropy=self._lowest)
        if not isinstance(event, Window | Interim) or event.stable_min_entropy is None:
            return event
        if event.offset - self._published_at < self._between:
            return dataclasses.replace(event, **no_figures(event.start, event.offset))
        self._published_at = event.offset
        if isinstance(event, Window):
            estimate = event.stable_min_entropy
            self._lowest = estimate if self._lowest is None else min(self._lowest, estimate)
        return event
