"""These classes show `monitor`'s events, as plain lines for people or as JSON lines."""

import json
import math
import time
from typing import TextIO

from stream_lrs import events
from stream_lrs._core import link
from stream_lrs._outputs.fault_summary import cause_and_remedy
from stream_lrs._outputs.systemd import how_to_retest
from stream_lrs._outputs.terminal import printable
from stream_lrs._service.status import Status
from stream_lrs._service.wording import alarm_in_short, describe, live_figure
from stream_lrs.events import Alarm, Event

_ROUTINE_SECONDS = 1.0
_ROUTINE_SECONDS_IN_ALARM = 60.0
_GATHERING_SECONDS = 1.5
_RETEST_FAILED = f"the on-demand test did not pass, so it takes another: {link.HOW_TO_RETEST}"
# No capture of one run can show these faults.
_BEYOND_INSPECT = {*link.NAMES, "repeated_start"}


class JsonDisplay:
    """It prints each event as JSON. One thread calls `show`, and `tick` too if `ticks` is set."""

    ticks = False

    def __init__(self, output: TextIO, *, quiet: bool) -> None:
        self._output = output
        self._quiet = quiet

    def show(self, event: Event) -> None:
        if not (self._quiet and isinstance(event, events.Window | events.Interim)):
            self._output.write(json.dumps(event.to_dict()) + "\n")
            self._output.flush()

    def tick(self, status: Status) -> None:
        pass


class Display:
    """It prints plain lines, and is used as JsonDisplay is. `more` says how to learn of a fault.

    A fault's first alarms wait until their window ends, or for a moment, so that one headline can
    draw on them all.
    """

    ticks = True

    def __init__(self, output: TextIO, *, quiet: bool, live: bool, more: str) -> None:
        self._output = output
        self._quiet = quiet
        self._live = live
        self._more = more
        self._last_routine = -math.inf
        self._last_state: events.State | None = None
        self._claim: float | None = None
        self._lowest: float | None = None
        self._fault: dict[str, Alarm] = {}
        self._told: tuple[str, str] | None = None
        self._waiting: list[Event] = []
        self._waiting_until = math.inf
        self._retesting = False

    def show(self, event: Event) -> None:
        if isinstance(event, Alarm) and self._live:
            self._waiting_until = min(self._waiting_until, time.monotonic() + _GATHERING_SECONDS)
        if isinstance(event, Alarm) or (self._waiting and _may_wait(event)):
            self._waiting.append(event)
            return
        self._tell_fault()
        self._note(event)
        if not isinstance(event, events.Window | events.Interim) or self._wants_routine(event):
            self._write_event(event)
        self._follow_retest(event)

    def tick(self, status: Status) -> None:
        if time.monotonic() >= self._waiting_until:
            self._tell_fault()

    def _note(self, event: Event) -> None:
        if isinstance(event, events.Start):
            self._claim = event.claim
        elif isinstance(event, events.Window) and (figure := live_figure(event)) is not None:
            self._lowest = figure if self._lowest is None else min(self._lowest, figure)
        elif isinstance(event, events.Recovered) or getattr(event, "trigger", "") == "on_demand":
            self._fault = {}
            self._told = None

    def _follow_retest(self, event: Event) -> None:
        """Say when an on-demand test fails. No event does, since the state stays as it was."""
        if getattr(event, "trigger", "") == "on_demand":
            self._retesting = True
        elif isinstance(event, events.Recovered | events.Healthy | events.Failed):
            self._retesting = False
        elif self._retesting and isinstance(event, events.Window) and not event.passed:
            self._retesting = False
            if event.state is events.State.FAILED:
                self._write(f"STILL FAILED at sample {event.offset:,}: {_RETEST_FAILED}", bad=True)

    def _tell_fault(self) -> None:
        waiting = self._waiting
        self._waiting = []
        self._waiting_until = math.inf
        if not waiting:
            return
        self._fault = {x.test: x for x in waiting if isinstance(x, Alarm)} | self._fault
        if (summary := cause_and_remedy(self._fault)) != self._told:
            self._write(self._headline(waiting[0].offset, *summary), bad=True)
            self._told = summary
        for event in waiting:
            if not isinstance(event, events.Interim):
                self._write_event(event)

    def _headline(self, offset: int, cause: str, remedy: str) -> str:
        lead = (
            "Likeliest cause" if self._told is None else "With more tests, the likeliest cause is"
        )
        where = f"FAULT at sample {offset:,}. " if self._told is None else ""
        more = "" if self._fault.keys() <= _BEYOND_INSPECT else f" {self._more}"
        return f"{where}{lead}: {cause}. {remedy}.{more}"

    def _wants_routine(self, event: events.Window | events.Interim) -> bool:
        """Thin out the estimates, so that a fast source or a lasting fault cannot flood a log."""
        changed = event.state is not self._last_state
        self._last_state = event.state
        pause = _ROUTINE_SECONDS if self._live and isinstance(event, events.Window) else 0.0
        if event.state is events.State.FAILED:
            pause = _ROUTINE_SECONDS_IN_ALARM
        if self._quiet or not (changed or time.monotonic() - self._last_routine >= pause):
            return False
        self._last_routine = time.monotonic()
        return True

    def _write_event(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._write(alarm_in_short(event), bad=True)
        else:
            line = describe(event, self._claim, self._lowest)
            self._write(line, bad=isinstance(event, events.Failed))

    def _write(self, line: str, *, bad: bool) -> None:
        self._print(printable(line.replace(link.HOW_TO_RETEST, how_to_retest())), bad=bad)

    def _print(self, line: str, *, bad: bool) -> None:
        self._output.write(line + "\n")
        self._output.flush()


def _may_wait(event: Event) -> bool:
    return isinstance(event, events.Notice | events.Interim)
