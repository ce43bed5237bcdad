"""Runs the tests that the schedule asks for. It is the only caller of their methods.

Where the windows fall depends only on offsets and interruptions, never on chunking. That is what
lets threads count several at once and leaves the events the same.

The tape runs on across gaps, so that evidence adds up however the source is cut into pieces. The
cutoffs still hold there: the claim bounds each sample after any past, lost samples included.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter

from stream_lrs._checks.base import Outcome, Probation, Reset
from stream_lrs._core.inputs import (
    ENDS,
    Break,
    Examined,
    Input,
    Interruption,
    Opened,
    Reviewed,
    Scanned,
)
from stream_lrs._core.machine import Machine, sizes_for
from stream_lrs._core.schedule import PendingWindow, Schedule, Task, WindowPlan, pace_for, scan_end
from stream_lrs._core.suite import Test
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.window import WindowStats, no_figures
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

WindowSource = Callable[[int, int], WindowStats]


class Driver:
    """Its methods yield inputs. The caller must step `machine` with each before it asks again."""

    def __init__(
        self,
        machine: Machine,
        schedule: Schedule,
        tape: Tape,
        windows: WindowSource,
        *,
        with_figures: bool = True,
    ) -> None:
        self.machine = machine
        self.scanned_until = dict.fromkeys(schedule.checks, 0)
        self._schedule = schedule
        self._tape = tape
        self._windows = windows
        self._with_figures = with_figures

    def advance(self, stop: int) -> Iterator[Input]:
        """Test the samples up to `stop`, and close each whole window that ends by then."""
        while self.machine.offset < stop:
            # The scans come first, so that a stuck source's alarm does not wait for its slow count.
            yield self._scan(min(stop, self._schedule.next_pause(self.machine)))
            if review := self._schedule.review(self.machine):
                yield from self._review(review)
            if self.machine.offset == self.machine.window_stop:
                yield from self._close_whole()

    def interrupt(self, given: Interruption, *, with_window: bool = True) -> Iterator[Input]:
        """Examine the partial window, if one is due, and tell the tests of the break."""
        window = self._schedule.partial_window(self.machine, given.kind) if with_window else None
        partial = None
        if window is None:
            self._spend_evidence(())
        else:
            yield from self._finish_scans(window)
            partial = self._examine(window, given.kind)
        in_alarm = self.machine.in_alarm or bool(partial and _fired(partial.outcomes))
        outcomes = []
        if given.kind in ENDS:
            outcomes = self._reset(Reset.NEW_START)
        elif given.kind is Break.ON_DEMAND:
            if in_alarm and self.machine.begins_afresh(given.kind):
                self._forget_evidence()
                outcomes = self._reset(Reset.RETEST)
        elif given.kind is not Break.STALL:
            outcomes = self._reset(Reset.GAP_IN_ALARM if in_alarm else Reset.GAP)
        yield given._replace(partial=partial, outcomes=outcomes)

    def open(self) -> Opened:
        return Opened(self._reset(Reset.NEW_START))

    def erase(self) -> None:
        self._reset(Reset.FORK)

    def _close_whole(self) -> Iterator[Input]:
        window = self._schedule.whole_window(self.machine)
        if window.light:
            yield from self._finish_scans(window)
            yield from self._glance(window)
            # A cheap test may have fired just now, and then the window is light no longer.
            window = self._schedule.whole_window(self.machine)
        if window.light:
            yield Examined(no_figures(window.start, window.stop), light=True)
        else:
            yield from self._finish_scans(window)
            yield self._examine(window, None)

    def _finish_scans(self, window: PendingWindow) -> Iterator[Scanned]:
        """End the current rounds, so that no window passes before its samples are scanned."""
        scanned = self._scan(window.stop, closing=window)
        if scanned.outcomes:
            yield scanned

    def _glance(self, window: PendingWindow) -> Iterator[Scanned]:
        if tasks := self._schedule.plan_glance(window):
            outcomes = _run(tasks, self._windows(window.start, window.stop))
            if outcomes:
                yield Scanned(window.stop, outcomes)

    def _scan(self, stop: int, closing: PendingWindow | None = None) -> Scanned:
        machine = self.machine
        plan = self._schedule.plan_scan(machine, closing)
        found: list[Outcome] = []
        of_last_rounds: list[Outcome] = []
        for check in plan.checks:
            scanned_until = self.scanned_until[check]
            if scanned_until == stop or (check in plan.spared and self._is_refuted(found)):
                continue
            if scanned_until < plan.earliest:
                scanned_until = plan.earliest
                found += check.reset(self._tape, scanned_until, Reset.SKIP)
            while scanned_until < stop and (end := scan_end(check, scanned_until, stop)) <= stop:
                found += check.scan(self._tape, scanned_until, end)
                scanned_until = end
            if closing is not None and scanned_until < stop:
                of_last_rounds += check.scan(self._tape, scanned_until, stop)
                scanned_until = stop
            self.scanned_until[check] = scanned_until
        found += of_last_rounds
        return Scanned(stop, _in_order(found, machine.offset) if found else ())

    def _review(self, review: PendingWindow) -> Iterator[Input]:
        yield from self._finish_scans(review)
        plan = self._schedule.plan_window(self.machine, review)
        outcomes, _ = self._follow(plan, self._windows(review.start, review.stop))
        if _fired(outcomes):
            outcomes.append(Probation(review.stop, review.stop - review.start))
        yield Reviewed(outcomes)

    def _examine(self, window: PendingWindow, before: Break | None) -> Examined:
        plan = self._schedule.plan_window(self.machine, window, before)
        stats = self._windows(window.start, window.stop)
        outcomes, counted = self._follow(plan, stats)
        if not self._with_figures:
            figures = no_figures(window.start, window.stop)
        else:
            figures = stats.figures() if counted else stats.short_tuple_figures()
        self._spend_evidence(outcomes)
        doubtful = any(check.doubtful for check in self._schedule.costly)
        return Examined(figures, outcomes, start_up_test=plan.start_up_test, doubtful=doubtful)

    def _follow(self, plan: WindowPlan, stats: WindowStats) -> tuple[list[Outcome], bool]:
        """Run the plan's tests. Return what they found, and whether the window was counted."""
        found = _run(plan.tasks, stats)
        found_closely = [] if self._is_refuted(found) else _run(plan.close_look, stats)
        if not plan.counted and _fired(found + found_closely):
            return _run(plan.recount, stats) + found_closely, True
        return found + found_closely, plan.counted

    def _spend_evidence(self, outcomes: Sequence[Outcome]) -> None:
        """Clear the evidence of a failed window, so that a fault that is over fails no other."""
        if self._is_refuted(outcomes):
            self._forget_evidence()

    def _forget_evidence(self) -> None:
        self._reset(Reset.FAILED_WINDOW)
        self.scanned_until = dict.fromkeys(self.scanned_until, self.machine.offset)

    def _is_refuted(self, outcomes: Sequence[Outcome]) -> bool:
        """Judge the current window, with outcomes that the machine has not been given yet."""
        return self._schedule.refuted_by([*self.machine.fired, *_fired(outcomes)])

    def _reset(self, why: Reset) -> list[Outcome]:
        offset = self.machine.offset
        checks = self._schedule.checks
        return [outcome for check in checks for outcome in check.reset(self._tape, offset, why)]


def first_alarm(
    settings: Settings, tests: Sequence[Test], tape: Tape, windows: WindowSource
) -> Alarm | None:
    """Return the first alarm that a monitor with these tests raises on a whole capture."""
    machine = Machine(sizes_for(settings))
    schedule = Schedule(tests, pace_for(settings))
    driver = Driver(machine, schedule, tape, windows, with_figures=False)
    end = Interruption(Break.END)
    for given in itertools.chain(driver.advance(tape.stop), driver.interrupt(end)):
        driver.machine, decision = driver.machine.step(given)
        if decision.new_fault is not None:
            return decision.new_fault
    return None


def _run(tasks: Iterable[Task], stats: WindowStats) -> list[Outcome]:
    return [outcome for check, turn in tasks for outcome in check.examine(stats, turn)]


def _fired(outcomes: Iterable[Outcome]) -> list[str]:
    return [each.test for each in outcomes if isinstance(each, Alarm)]


def _in_order(outcomes: Iterable[Outcome], now: int) -> list[Outcome]:
    """Events come in order, so what a test finds in samples that it had put off is dated now."""
    dated = (dataclasses.replace(each, offset=max(each.offset, now)) for each in outcomes)
    return sorted(dated, key=attrgetter("offset"))
