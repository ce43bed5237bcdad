"""The one owner of the state, of the events that report it, and of which samples leave the gate.

`Machine.step` is pure: it returns the next machine, with the events and the samples to release. All
else before `settled` is dropped. tests/health/test_state_machine.py visits every reachable state.

A start-up test is one whole window, all of it later than the last fault, that passes every test.
Samples are released in three places, each a call of `_release`, and never during an alarm:

1. A whole window passes and the state is healthy: all that no later window will hold.
2. A healthy run is interrupted or stopped: the rest of its last whole window, if windows slide.
3. The input comes to its own end: all that has been in a window. An error is no such end.

The partial window before an interruption tests too weakly to release anything. What it passed is
held for 1 or 3, and is dropped at any alarm. Less than HELD_WINDOWS windows are ever held.

With --fast, a healthy run has light windows, which only the cheap tests see. They release nothing,
and are held as well, until a fully tested window has passed after them. At an interruption, the
partial window is made as long as a whole one for that purpose.
"""

import dataclasses
import enum
from collections.abc import Sequence
from typing import Literal, NamedTuple

from stream_lrs._health.figures import Figures
from stream_lrs.events import (
    Alarm,
    Event,
    Failed,
    Healthy,
    Notice,
    Recovered,
    Restart,
    State,
    Window,
)

HELD_WINDOWS = 4
# A brief fault can touch two windows, so it takes three to show a lasting or recurring one.
STRIKES = 3
# Pooled pieces are examined again once this much of them is new, so many gaps cost little.
_POOL_GROWTH = 0.1


class Trigger(enum.Enum):
    PASS = "a start-up test passes"
    PASS_ON_DEMAND = "an on-demand test passes"
    ALARM = "a test fires"
    FAIL = "a fault lasts or recurs, or an error"
    RESTART = "an interruption or a lapse"


STARTING, HEALTHY, ALARMED, FAILED = State

# fmt: off
TRANSITIONS = {
    # from:                  starting  healthy   alarmed  failed
    Trigger.PASS:           (HEALTHY,  HEALTHY,  HEALTHY, FAILED),
    Trigger.PASS_ON_DEMAND: (HEALTHY,  HEALTHY,  HEALTHY, HEALTHY),
    Trigger.ALARM:          (ALARMED,  ALARMED,  ALARMED, FAILED),
    Trigger.FAIL:           (FAILED,   FAILED,   FAILED,  FAILED),
    Trigger.RESTART:        (STARTING, STARTING, ALARMED, FAILED),
}
# fmt: on


def next_state(state: State, trigger: Trigger) -> State:
    return TRANSITIONS[trigger][(STARTING, HEALTHY, ALARMED, FAILED).index(state)]


class Break(enum.Enum):
    """The interruptions of a run, and then its ends."""

    GAP = "samples were lost"
    REBOOT = "the board has restarted, or passes its own tests again"
    BOARD_FAILED = "the board has reported a failure"
    BOARD_FAILING = "the same, and it stands until a REBOOT"
    STALL = "the source fell silent"
    ON_DEMAND = "an on-demand test was asked for"
    END = "the input has come to its own end"
    STOP = "a signal or the caller ends the run"
    ERROR = "the source or the monitor cannot go on"


ENDS = (Break.END, Break.STOP, Break.ERROR)
_TRIGGER_NAMES: dict[Break, Literal["stall", "on_demand"]] = {
    Break.STALL: "stall",
    Break.ON_DEMAND: "on_demand",
}


class Latch(NamedTuple):
    """A test has shown that waiting for a good window would prove nothing."""

    offset: int
    message: str


Outcome = Alarm | Notice | Latch


class Scanned(NamedTuple):
    """The tests that decide as samples arrive have seen all before `offset`."""

    offset: int
    outcomes: Sequence[Outcome]


class Examined(NamedTuple):
    """The result of `whole_window`, or within an Interruption that of `partial_window`."""

    figures: Figures
    outcomes: Sequence[Alarm | Notice]
    doubtful: bool = False
    """A test that sits out light windows has gathered some evidence, but too little to fire."""


class Interruption(NamedTuple):
    kind: Break
    message: str = ""
    alarm: Alarm | None = None
    lost_samples: int | None = None
    partial: Examined | None = None


class Lapse(NamedTuple):
    """Nothing has been tested for too long. It may come between any two other inputs."""

    message: str


class Resumption(NamedTuple):
    """The first input, if the monitor's last run left a latched failure."""

    failure: str
    alarm: Alarm


Input = Scanned | Examined | Interruption | Lapse | Resumption


class Sizes(NamedTuple):
    window: int
    step: int
    min_window: int
    strike_memory: int = 100
    """In windows."""
    light_windows: int = 0
    """Between one fully tested window and the next, while all is well."""


class Due(NamedTuple):
    """A window to examine. It may spend the false-alarm budget of its last `new_samples` only."""

    start: int
    stop: int
    new_samples: int
    stands_for: int = 1
    """Itself and the light windows just before it. It is 0 if this one is light."""


@dataclasses.dataclass
class Machine:
    """Offsets count samples. Only `step` changes one, and only its own copy."""

    sizes: Sizes
    state: State = STARTING
    offset: int = 0
    settled: int = 0
    """Samples before this one have been released or dropped."""
    examined: int = 0
    """Where the last window ended."""
    fully_tested: int = 0
    """Where the last window ended that was not light."""
    skipped: int = 0
    """The light windows that no later window has cleared of doubt."""
    window_start: int = 0
    """Of the next whole window."""
    pool_start: int = 0
    """Of the next partial window, which also takes the pieces before earlier interruptions."""
    interrupted: bool = True
    """No whole window has closed since the start or the last interruption."""
    earliest_pass: int = 0
    """A start-up test must begin here or later."""
    window_alarmed: bool = False
    on_demand: bool = False
    board_failing: bool = False
    reported: frozenset[str] = frozenset()
    strikes: tuple[int, ...] = ()
    failure: str | None = None
    """Why a failure is latched. It is all that a later run of the monitor takes over."""
    ended: bool = False
    events: list[Event] = dataclasses.field(default_factory=list)
    """Of the step that made this machine, as is `released`."""
    released: range = range(0)

    @property
    def in_alarm(self) -> bool:
        return self.state in (ALARMED, FAILED)

    def whole_window(self, ahead: int = 0) -> Due:
        """The next one; or a later one, as long as nothing interrupts."""
        window, step, _, _, light_windows = self.sizes
        start = self.window_start + ahead * step
        due = Due(start, start + window, min(step, start + window - self.examined))
        if self.state is not HEALTHY:
            return due if ahead else due._replace(stands_for=1 + self._unseen)
        if (self.skipped + ahead) % (light_windows + 1) < light_windows:
            return due._replace(stands_for=0)
        return due._replace(stands_for=1 + min(light_windows, self._unseen + ahead))

    @property
    def _unseen(self) -> int:
        """The light windows since the last fully tested one."""
        return (self.examined - self.fully_tested) // self.sizes.step

    def partial_window(self, kind: Break) -> Due | None:
        """What no window has covered before this break; if that is little, with what came first."""
        if self._unseen:
            new = min(self.sizes.step, self.offset - self.fully_tested)
            return Due(self.offset - self.sizes.window, self.offset, new, 1 + self._unseen)
        start = max(self.pool_start, self.offset - self.sizes.window)
        pooled, new = self.offset - start, self.offset - self.examined
        grown = pooled >= self.sizes.min_window and new >= _POOL_GROWTH * pooled
        start = min(start, self.offset - self.sizes.min_window)
        if new and start >= 0 and (grown or self._begins_afresh(kind)):
            return Due(start, self.offset, new)
        return None

    def step(self, given: Input) -> "Machine":
        after = Machine(**vars(self))
        after.events, after.released = [], range(0)
        match given:
            case Scanned():
                after.offset = given.offset
                after._note(given.outcomes)
            case Examined():
                after._close_whole(given)
            case Interruption(kind) if kind in ENDS:
                after._end(given)
            case Interruption():
                after._interrupt(given)
            case Resumption(failure, alarm):
                after._raise(alarm)
                after._latch(failure)
            case Lapse() if self.state is HEALTHY and not self.ended:
                after._pull(Trigger.RESTART)
                after.earliest_pass = self.offset
                after.events.append(Restart(self.offset, "stall", given.message))
        if after.in_alarm:
            after._drop(after.window_start)
        return after

    def _close_whole(self, window: Examined) -> None:
        may_pass = self.window_start >= self.earliest_pass and not self.board_failing
        light = not self.whole_window().stands_for
        passed = self._close(window, may_pass=may_pass)
        self.window_start = self.pool_start = self.window_start + self.sizes.step
        self.interrupted = False
        if light:
            self.skipped += 1
            return
        self.fully_tested = self.offset
        if not (passed and window.doubtful):
            self.skipped = 0
        if self.state is HEALTHY:
            # In doubt, every window is tested and frees just one, as it would without --fast.
            self._release(self.window_start - self.skipped * self.sizes.step)

    def _interrupt(self, given: Interruption) -> None:
        kind, afresh = given.kind, self._begins_afresh(given.kind)
        if self._close_partial(given) or not self.interrupted:
            self.pool_start, afresh = self.offset, True
        if kind is Break.REBOOT and self.state is STARTING:
            # The start-up test that would vouch for what is held can no longer be finished.
            self._drop(self.offset)
        if afresh:
            self.window_start = self.offset
        self.interrupted, self.window_alarmed = True, False
        if kind in (Break.REBOOT, Break.BOARD_FAILING):
            self.board_failing = kind is Break.BOARD_FAILING
        if kind is Break.ON_DEMAND:
            # Whoever asked should hear why the test fails, even if that was said before.
            self.on_demand, self.reported = True, frozenset()
        self._pull(Trigger.RESTART)
        trigger = _TRIGGER_NAMES.get(kind) or "gap"
        self.events.append(Restart(self.offset, trigger, given.message, given.lost_samples))
        if given.alarm:
            self._raise(given.alarm)

    def _end(self, given: Interruption) -> None:
        self._close_partial(given)
        if given.alarm:
            self.events.append(given.alarm)
        if given.kind is Break.ERROR:
            self._pull(Trigger.FAIL)
            self.events.append(Failed(self.offset, given.message))
        self._drop(self.offset)
        self.ended = True

    def _close_partial(self, given: Interruption) -> bool:
        """Returns whether a test has fired since the last window before it."""
        vouched_for = self.examined if given.partial else self.fully_tested
        alarmed, self.skipped = self.window_alarmed, 0
        if given.partial:
            # It stands in for a start-up test only where no more input can come.
            may_pass = given.kind is Break.END and self.state is STARTING
            alarmed = not self._close(given.partial, may_pass=may_pass)
            self.fully_tested = self.offset
        if given.kind is Break.END and not self.in_alarm:
            self._release(self.fully_tested)
        elif given.kind is not Break.ERROR and self.state is HEALTHY:
            self._release(vouched_for)
        return alarmed

    def _begins_afresh(self, kind: Break) -> bool:
        """Otherwise the start-up test goes on, so that gaps or requests cannot put it off."""
        goes_on = kind is Break.GAP or (kind is Break.ON_DEMAND and self.on_demand)
        return not (goes_on and self.interrupted and not self.window_alarmed)

    def _close(self, window: Examined, *, may_pass: bool) -> bool:
        """Returns whether it passed."""
        self._note(window.outcomes)
        start, passed, before = window.figures["start"], not self.window_alarmed, self.state
        if start > self.examined:
            self._drop(start)
        self.examined, self.window_alarmed = self.offset, False
        lasting = not passed and self._strike(start)
        if lasting:
            self._pull(Trigger.FAIL)
        elif passed and may_pass:
            self._pull(Trigger.PASS_ON_DEMAND if self.on_demand else Trigger.PASS)
            self.on_demand = False
        self.events.append(Window(**window.figures, state=self.state, passed=passed))
        if lasting:
            self._latch(f"{STRIKES} windows of the last {self.sizes.strike_memory} raised alarms")
        elif self.state is not before:
            self.reported, self.strikes = frozenset(), () if before is FAILED else self.strikes
            self.failure = None
            self.events.append((Healthy if before is STARTING else Recovered)(self.offset))
        return passed

    def _strike(self, start: int) -> bool:
        """Returns whether it is one too many."""
        self.earliest_pass, self.on_demand = self.offset, False
        # Sliding windows see one fault many times; only windows that share no sample count.
        if not self.strikes or start >= self.strikes[-1]:
            oldest = self.offset - self.sizes.strike_memory * self.sizes.window
            recent = [each for each in self.strikes if each > oldest]
            self.strikes = (*recent, self.offset)[-STRIKES:]
            return len(self.strikes) == STRIKES
        return False

    def _latch(self, failure: str, offset: int | None = None) -> None:
        self._pull(Trigger.FAIL)
        if self.failure is None:
            self.failure = failure
            message = f"{failure}; the source stays failed until an on-demand test passes"
            self.events.append(Failed(self.offset if offset is None else offset, message))

    def _note(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, Alarm):
                self.window_alarmed = True
                self._raise(outcome)
            elif isinstance(outcome, Latch):
                self.window_alarmed, self.on_demand = True, False
                self._latch(outcome.message, outcome.offset)
            else:
                self.events.append(outcome)

    def _raise(self, alarm: Alarm) -> None:
        self._pull(Trigger.ALARM)
        if alarm.test not in self.reported:
            self.reported |= {alarm.test}
            self.events.append(alarm)

    def _pull(self, trigger: Trigger) -> None:
        self.state = next_state(self.state, trigger)

    def _release(self, stop: int) -> None:
        self.released = range(self.settled, stop)
        self._drop(stop)

    def _drop(self, stop: int) -> None:
        self.settled = max(self.settled, stop)
