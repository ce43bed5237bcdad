"""Drives the health tests over a tape: for the monitor, `assess`, `inspect` and the benchmarks."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator

from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks.base import Check, Outcome
from stream_lrs._health.settings import DEFAULT_WINDOW
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Alarm

# A close look costs as much as a few windows.
_CLOSE_EVERY = 256


class Runner:
    """Each window takes `scan` as often as wanted, then `catch_up`, `examine` and `close_window`.

    Once a window has an alarm, the tests named as `reported` have nothing to add, and may sit out
    the rest of it. That saves time on a faulty source, and changes no event.

    While it is `resting`, `scan` leaves out the costly tests. At the end of a window that is not
    light, they get the latest `reach` samples that they have not seen.
    """

    def __init__(self, checks: list[Check], tape: Tape, start: int = 0, reach: int = 0) -> None:
        self.checks, self.offset, self._tape = checks, start, tape
        self.resting, self._reach, self._rested_from = False, reach, start
        self.failing = self._noticed = False

    def run(self, windows: Iterable[WindowStats], scan_every: int = 1 << 30) -> Iterator[Outcome]:
        """On samples that are all there. A scan gives only each test's first outcome."""
        for window in windows:
            while self.offset < window.stop:
                yield from self.scan(min(window.stop, self.offset + scan_every))
            yield from self.catch_up()
            examined = self.examine(window)
            examined += self.examine_closely(window, examined, starting=window.start == 0)
            yield from self.close_window(examined)

    def scan(self, stop: int, reported: Collection[str] = ()) -> list[Outcome]:
        found: list[Outcome | None] = [] if self.resting else [*self._wake()]
        for check in self._taking_part(reported):
            found.append(check.scan(self._tape, self.offset, stop))
            self.failing |= isinstance(found[-1], Alarm)
        self.offset = stop
        if not self.resting:
            self._rested_from = stop
        return self._admit(found)

    def _wake(self) -> list[Outcome]:
        start, found = max(self._rested_from, self.offset - self._reach), []
        for check in self.checks if start < self.offset else ():
            if check.costly:
                if start > self._rested_from:
                    check.resume(start)
                # Events come in order, so what it finds is dated now.
                if outcome := check.scan(self._tape, start, self.offset):
                    found.append(dataclasses.replace(outcome, offset=self.offset))
        self.resting, self._rested_from = False, self.offset
        return found

    @property
    def doubtful(self) -> bool:
        return any(check.costly and check.doubtful for check in self.checks)

    def catch_up(self, reported: Collection[str] = (), *, light: bool = False) -> list[Outcome]:
        woken = [] if light else self._admit(self._wake())
        checks = self._taking_part(reported)
        return woken + self._admit([check.catch_up(self._tape, self.offset) for check in checks])

    def examine(
        self, window: WindowStats, *, counted: bool = True, skip: Collection[str] = ()
    ) -> list[Outcome]:
        """It changes nothing, so it may be repeated. Its result is for `close_window`."""
        checks = (each for each in self.checks if counted or not each.needs_counts)
        return list(
            filter(None, (each.examine(window) for each in checks if each.name not in skip))
        )

    def examine_closely(
        self, window: WindowStats, examined: Iterable[Outcome], *, starting: bool
    ) -> list[Outcome]:
        """Of a window that would otherwise pass: each start-up test, and then a few."""
        every = _CLOSE_EVERY * max(window.samples, DEFAULT_WINDOW)
        due = window.since // every < window.stop // every
        if not (starting or due) or self.failing or any(isinstance(x, Alarm) for x in examined):
            return []
        return list(filter(None, (each.examine_closely(window) for each in self.checks)))

    def close_window(self, examined: Iterable[Outcome] = ()) -> list[Outcome]:
        outcomes = self._admit(examined)
        if self.failing:
            self.failing, self._rested_from = False, self.offset
            for check in self.checks:
                check.forget(self.offset)
        return outcomes

    def mark_gap(self, *, in_alarm: bool) -> None:
        for check in self.checks:
            check.opened_at = self.offset
            if in_alarm:
                check.start_over()

    def _taking_part(self, reported: Collection[str]) -> Iterator[Check]:
        for check in self.checks:
            spent = self.failing and check.forgets_all and check.name in reported
            if not (spent or (self.resting and check.costly)):
                yield check

    def _admit(self, found: Iterable[Outcome | None]) -> list[Outcome]:
        admitted: list[Outcome] = []
        for outcome in sorted(filter(None, found), key=lambda each: each.offset):
            if isinstance(outcome, Alarm):
                self.failing = True
            elif self._noticed:
                continue
            else:
                # One notice is all that they give, so they need not run again.
                self._noticed = True
                self.checks = [check for check in self.checks if not check.advisory]
            admitted.append(outcome)
        return admitted
