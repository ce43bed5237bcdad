"""The totals of a run, from its events."""

from collections import Counter
from typing import Literal

from stream_lrs._frozen import FrozenMap
from stream_lrs.events import Alarm, Event, State, Summary, Window


class Totals:
    def __init__(self) -> None:
        self.alarms: Counter[str] = Counter()
        self.windows = 0
        self.failed_windows = 0
        self._tested = self._pending = 0
        self._tested_until = 0
        self._lowest: float | None = None

    def note(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self.alarms[event.test] += 1
        elif isinstance(event, Window):
            self.windows += 1
            self.failed_windows += not event.passed
            self._pending += event.offset - max(event.start, self._tested_until)
            self._tested_until = event.offset
            # A light window of --fast has no estimate, and counts once a full one follows.
            if (stable := event.stable_min_entropy) is not None:
                self._tested, self._pending = self._tested + self._pending, 0
                self._lowest = stable if self._lowest is None else min(self._lowest, stable)

    def summary(self, offset: int, state: State) -> Summary:
        untested = offset - self._tested
        verdict: Literal["healthy", "alarm", "untested"] = "healthy"
        if self.alarms:
            verdict = "alarm"
        elif self._tested <= untested:
            verdict = "untested"
        return Summary(
            offset=offset,
            verdict=verdict,
            state=state,
            tested=self._tested,
            untested=untested,
            windows=self.windows,
            failed_windows=self.failed_windows,
            alarms=FrozenMap(self.alarms),
            lowest_stable_min_entropy=self._lowest,
        )
