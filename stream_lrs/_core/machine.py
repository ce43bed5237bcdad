"""The one owner of the state, the events, the verdict, and which samples leave the gate.

`Machine.step` is pure: it returns the next machine and a Decision. The search in
tests/core/test_exhaustive.py visits every state that it can reach under the schedule.

A start-up test is one whole window, all of it later than the last fault, that passes every test.
After an alarm, it must also end late enough for the tests that fired to have looked again.

Samples are released in three places, each a call of `_release`, and never during an alarm:

1. A whole window passes and the state is healthy: all that no later window will hold.
2. A healthy run is interrupted or stopped: the rest of its last whole window, if windows slide.
3. The input comes to its own end: all that has been in a window. An error is no such end.

The partial window before an interruption tests too weakly to release anything. What it passed is
held for 1 or 3, and is dropped at any alarm. Less than HELD_WINDOWS windows are ever held.

With --fast, a healthy run has light windows, which only the cheap tests see. They release nothing,
and are held as well, until a fully tested window has passed after them.

Key bytes wait longer. They are released only in the first place, and only once `hold` later
samples have passed too, so that a fault which began among them has had time to show. The
window that follows a fault gives none, since the fault may have ended in it, too early to show.

With a state file, the first samples of each start are withheld: they are never released, since a
fingerprint on disk would let anyone confirm a guess at them.
"""

import dataclasses
import enum
from collections.abc import Sequence
from typing import Literal, NamedTuple

from stream_lrs._checks.base import Latch, Outcome, Probation, Remark, Remembered
from stream_lrs._core import link
from stream_lrs._core.decision import Decision, Memory, Readiness, Totals, Verdict
from stream_lrs._core.inputs import (
    ENDS,
    ERRORS,
    Begin,
    Break,
    Examined,
    Input,
    Interruption,
    Lapse,
    Opened,
    Reviewed,
    Scanned,
)
from stream_lrs._settings import DEFAULT_WINDOW, Settings
from stream_lrs.events import Alarm, Failed, Healthy, Notice, Recovered, Restart, State, Window

HELD_WINDOWS = 4
# A brief fault can touch two windows, so it takes three to show a lasting or recurring one.
STRIKES = 3
# A strike is remembered for so many windows, and a short window does not shorten that.
STRIKE_WINDOWS = 100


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

_RESTART_TRIGGERS: dict[Break, Literal["gap", "stall", "on_demand"]] = {
    Break.STALL: "stall",
    Break.ON_DEMAND: "on_demand",
}


def next_state(state: State, trigger: Trigger) -> State:
    return TRANSITIONS[trigger][(STARTING, HEALTHY, ALARMED, FAILED).index(state)]


class Sizes(NamedTuple):
    window: int
    step: int
    withheld: int = 0
    """So many samples of each start are never released."""
    strike_memory: int = 0
    """A strike is forgotten after so many samples."""
    hold: int = 0
    """A sample is released only once so many later ones could have been."""


def sizes_for(settings: Settings, withheld: int = 0) -> Sizes:
    strike_memory = STRIKE_WINDOWS * max(settings.window, DEFAULT_WINDOW)
    return Sizes(settings.window, settings.step, withheld, strike_memory, settings.held_samples)


@dataclasses.dataclass
class Machine:
    """Offsets count samples. Only `step` changes a machine, and only its own copy."""

    sizes: Sizes
    memory: Memory = dataclasses.field(default_factory=Memory)
    state: State = STARTING
    ended: bool = False
    totals: Totals = dataclasses.field(default_factory=Totals)

    offset: int = 0
    """The samples before this one have been scanned."""
    settled: int = 0
    """The samples before this one have been released or dropped."""
    withholding: tuple[range, ...] = ()
    """These samples are not settled yet, and will never be released."""

    window_start: int = 0
    """The next whole window begins here."""
    pool_start: int = 0
    """The next partial window begins here, and so takes in the pieces before earlier gaps."""
    examined: int = 0
    """The last window ended here."""
    fully_tested: int = 0
    """The last window that was not light ended here."""
    clean_from: int = 0
    """No test has fired since this sample."""
    reviewed: int = 0
    """The last review ended here, or else this is `clean_from`."""
    whole_windows: int = 0
    uncleared: int = 0
    """This counts the light windows that no later window has cleared of doubt."""
    interrupted: bool = True
    """No whole window has closed since the start or the last interruption."""
    began_healthy: bool = False
    """The last fully tested window left the source healthy, and nothing has interrupted since."""

    earliest_pass: int = 0
    """A start-up test must begin here or later."""
    probation: int = 0
    """The tests that have fired need so many samples to look again."""
    earliest_recovery: int = 0
    """They will have had those here. No start-up test passes if it ends earlier."""
    on_demand: bool = False
    failure_untold: bool = False
    """An earlier run's failure is being retested, and no alarm has been raised for it."""
    board_failing: bool = False
    fired: frozenset[str] = frozenset()
    """These tests have fired since the last window or interruption."""
    reported: frozenset[str] = frozenset()
    """These tests have been reported since the fault began, and are not reported again."""
    noticed: frozenset[str] = frozenset()
    """These kinds of notice have been given, and are not given again."""
    strikes: tuple[int, ...] = ()
    """The latest failed windows ended here."""

    @property
    def in_alarm(self) -> bool:
        return self.state in (ALARMED, FAILED)

    @property
    def window_stop(self) -> int:
        return self.window_start + self.sizes.window

    @property
    def may_start_up(self) -> bool:
        """Say whether the next whole window would count as a start-up test, if it passed."""
        after_the_fault = self.window_start >= self.earliest_pass
        return (
            after_the_fault
            and self.window_stop >= self.earliest_recovery
            and not self.board_failing
        )

    def begins_afresh(self, kind: Break) -> bool:
        """Say whether this break starts a new start-up test, or lets the one under way go on.

        It goes on across gaps and repeated requests, so that those cannot put it off for ever.
        """
        goes_on = kind is Break.GAP or (kind is Break.ON_DEMAND and self.on_demand)
        return not (goes_on and self.interrupted and not self.fired)

    def step(self, given: Input) -> "tuple[Machine, Decision]":
        # This copies several times as quickly as `copy.copy`, which counts in short windows.
        after = object.__new__(Machine)
        after.__dict__ = self.__dict__.copy()
        decision = Decision()
        after._apply(given, decision)
        if after.in_alarm:
            after._drop(after.window_start)
        after._conclude(self, given, decision)
        return after, decision

    def _apply(self, given: Input, out: Decision) -> None:
        match given:
            case Scanned():
                self.offset = given.offset
                self._note(given.outcomes, out)
            case Reviewed():
                self.reviewed = self.offset
                self._note(given.outcomes, out)
            case Examined():
                self._close_whole(given, out)
            case Interruption(kind) if kind in ENDS:
                self._end(given, out)
            case Interruption():
                self._interrupt(given, out)
            case Opened():
                self._withhold_start()
                self._note(given.outcomes, out)
            case Begin(start, retest):
                out.events.append(start)
                if (failure := self.memory.failure) is not None:
                    self._take_over(failure, out, retest=retest)
            case Lapse() if self.state is HEALTHY and not self.ended:
                self._pull(Trigger.RESTART)
                self.earliest_pass = self.offset
                out.events.append(Restart(self.offset, "stall", given.message))

    def _take_over(self, failure: str, out: Decision, *, retest: bool) -> None:
        self.probation = self.memory.probation
        self._begin_clean_stretch()
        if not retest:
            self._raise(link.earlier_failure(self.offset, failure), out)
            self._fail(failure, self.offset, out)
            return
        # There is no alarm yet, so that a run which passes the test can end as healthy.
        self._pull(Trigger.FAIL)
        self.on_demand = True
        self.failure_untold = True
        message = f"an on-demand test of the failure in the state file: {failure}"
        out.events.append(Restart(self.offset, "on_demand", message))

    def _conclude(self, before: "Machine", given: Input, out: Decision) -> None:
        """Fill in the parts of the decision that follow from the new state and the events."""
        out.state = self.state
        out.settled = self.settled
        if self.memory != before.memory:
            out.save = self.memory
        for event in out.events:
            self.totals = self.totals.after(event)
            if isinstance(event, Alarm):
                out.recall = True
                if out.new_fault is None and not before.in_alarm:
                    out.new_fault = event
        if isinstance(given, Interruption) and given.kind in ENDS:
            self._sum_up(given, out)
            return
        out.verdict = self.totals.verdict(self.offset)
        if self.in_alarm or self.ended:
            out.readiness = Readiness.REFUSED
        elif self.state is HEALTHY:
            out.readiness = Readiness.READY

    def _sum_up(self, end: Interruption, out: Decision) -> None:
        received = max(self.offset, end.received)
        # The error's own alarm is no finding about the source.
        nothing_else = sum(self.totals.alarms.values()) <= 1
        if end.kind is Break.CRASH or (end.kind is Break.ERROR and nothing_else):
            out.verdict = Verdict.UNUSABLE
        else:
            out.verdict = self.totals.verdict(received)
        passed = end.kind is Break.END and out.verdict is Verdict.HEALTHY
        out.readiness = Readiness.PASSED if passed else Readiness.REFUSED
        out.events.append(self.totals.summary(received, self.state, out.verdict))

    def _close_whole(self, window: Examined, out: Decision) -> None:
        passed = self._close(window, out, may_pass=self.may_start_up)
        self.window_start += self.sizes.step
        self.pool_start = self.window_start
        self.whole_windows += 1
        self.interrupted = False
        if window.light:
            self.uncleared += 1
            return
        self.fully_tested = self.offset
        self.began_healthy = self.state is HEALTHY
        if not (passed and window.doubtful):
            self.uncleared = 0
        if self.state is HEALTHY:
            # In doubt, every window is tested and frees just one, as it would without --fast.
            in_doubt = self.uncleared * self.sizes.step
            self._release(self.window_start - in_doubt - self.sizes.hold, out)

    def _interrupt(self, given: Interruption, out: Decision) -> None:
        kind = given.kind
        afresh = self.begins_afresh(kind)
        failed = self._close_partial(given, out)
        if failed or not self.interrupted:
            self.pool_start = self.offset
            afresh = True
        if kind is Break.REBOOT and self.state is STARTING:
            # The start-up test that would vouch for what is held can no longer be finished.
            self._drop(self.offset)
        if afresh:
            self.window_start = self.offset
        if failed:
            self._begin_clean_stretch()
        elif afresh and kind is Break.ON_DEMAND and self.in_alarm:
            # The source may have been mended only now, so the test that fired must look afresh.
            self._begin_clean_stretch()
        self.interrupted = True
        self.began_healthy = False
        self.fired = frozenset()
        if kind in (Break.REBOOT, Break.BOARD_FAILING):
            self.board_failing = kind is Break.BOARD_FAILING
        if kind is Break.ON_DEMAND:
            self.on_demand = True
            # Whoever asked should hear why the test fails, even if that was said before.
            self.reported = frozenset()
        self._pull(Trigger.RESTART)
        trigger = _RESTART_TRIGGERS.get(kind, "gap")
        out.events.append(Restart(self.offset, trigger, given.message, given.lost_samples))
        if given.alarm:
            self._raise(given.alarm, out)

    def _end(self, given: Interruption, out: Decision) -> None:
        self._close_partial(given, out)
        if self.failure_untold and (failure := self.memory.failure) is not None:
            out.events.append(Notice(self.offset, "the run ended before the on-demand test did"))
            self._raise(link.earlier_failure(self.offset, failure), out)
        if given.alarm:
            out.events.append(given.alarm)
        if given.kind in ERRORS:
            self._pull(Trigger.FAIL)
            out.events.append(Failed(self.offset, given.message))
        self._drop(self.offset)
        self.ended = True

    def _close_partial(self, given: Interruption, out: Decision) -> bool:
        """Close what came before a break, and say whether a test fired on it."""
        vouched_for = self.examined if given.partial else self.fully_tested
        failed = bool(self.fired)
        self.uncleared = 0
        if given.partial:
            # It stands in for a start-up test only where no more input can come.
            may_pass = given.kind is Break.END and self.state is STARTING
            failed = not self._close(given.partial, out, may_pass=may_pass)
            self.fully_tested = self.offset
        self._note(given.outcomes, out)
        if self.sizes.hold:
            return failed
        if given.kind is Break.END and not self.in_alarm:
            self._release(self.fully_tested, out)
        elif given.kind not in ERRORS and self.state is HEALTHY:
            self._release(vouched_for, out)
        return failed

    def _close(self, window: Examined, out: Decision, *, may_pass: bool) -> bool:
        """Close a whole or partial window, and say whether it passed."""
        self._note(window.outcomes, out)
        start = window.figures["start"]
        passed = not self.fired
        state_before = self.state
        if start > self.examined:
            self._drop(start)
        self.examined = self.offset
        self.fired = frozenset()
        lasting = not passed and self._strike(start)
        if lasting:
            self._pull(Trigger.FAIL)
        elif passed and may_pass and window.start_up_test:
            self._pull(Trigger.PASS_ON_DEMAND if self.on_demand else Trigger.PASS)
            self.on_demand = False
        event = Window(**window.figures, state=self.state, passed=passed, light=window.light)
        out.events.append(event)
        if lasting:
            windows = self.sizes.strike_memory // self.sizes.window
            failure = f"{STRIKES} windows of the last {windows:,} raised alarms"
            self._latch(failure, self.offset, out)
        elif self.state is not state_before:
            self._recover(state_before, out)
            follows_a_fault = start < self.clean_from + self.sizes.window
            if self.sizes.hold and state_before is not STARTING and follows_a_fault:
                self._drop(self.offset)
        return passed

    def _strike(self, start: int) -> bool:
        """Count a failed window, and say whether it is one too many."""
        self.earliest_pass = self.offset
        self.on_demand = False
        self._begin_clean_stretch()
        # Sliding windows see one fault many times; only windows that share no sample count.
        if self.strikes and start < self.strikes[-1]:
            return False
        oldest = self.offset - self.sizes.strike_memory
        recent = [each for each in self.strikes if each > oldest]
        self.strikes = (*recent, self.offset)[-STRIKES:]
        return len(self.strikes) == STRIKES

    def _begin_clean_stretch(self) -> None:
        self.clean_from = self.offset
        self.reviewed = self.offset
        self.earliest_recovery = self.offset + self.probation

    def _recover(self, state_before: State, out: Decision) -> None:
        self.reported = frozenset()
        self.probation = 0
        self.failure_untold = False
        if state_before is FAILED:
            self.strikes = ()
            self.memory = self.memory._replace(failure=None, probation=0)
        event = Healthy if state_before is STARTING else Recovered
        out.events.append(event(self.offset))

    def _note(self, outcomes: Sequence[Outcome], out: Decision) -> None:
        for outcome in outcomes:
            match outcome:
                case Alarm():
                    self.fired |= {outcome.test}
                    self._raise(outcome, out)
                case Latch():
                    self.fired |= {outcome.test}
                    self.on_demand = False
                    self._latch(outcome.message, outcome.offset, out)
                case Probation():
                    self.probation = max(self.probation, outcome.samples)
                case Remembered():
                    self.memory = self.memory._replace(starts=outcome.starts)
                case Remark() if outcome.kind not in self.noticed:
                    self.noticed |= {outcome.kind}
                    out.events.append(Notice(outcome.offset, outcome.message))
                case Notice():
                    out.events.append(outcome)

    def _raise(self, alarm: Alarm, out: Decision) -> None:
        self._pull(Trigger.ALARM)
        self.failure_untold = False
        if alarm.test not in self.reported:
            self.reported |= {alarm.test}
            out.events.append(alarm)

    def _latch(self, failure: str, offset: int, out: Decision) -> None:
        if self.memory.failure is None:
            self.memory = self.memory._replace(failure=failure, probation=self.probation)
            self._fail(failure, offset, out)

    def _fail(self, failure: str, offset: int, out: Decision) -> None:
        self._pull(Trigger.FAIL)
        message = f"{failure}; the source stays failed until an on-demand test passes"
        out.events.append(Failed(offset, f"{message}: {link.HOW_TO_RETEST}"))

    def _pull(self, trigger: Trigger) -> None:
        self.state = next_state(self.state, trigger)

    def _withhold_start(self) -> None:
        if not self.sizes.withheld:
            return
        earlier = list(self.withholding)
        start = self.offset
        # Joining those that overlap keeps a storm of reconnections from taking memory.
        if earlier and earlier[-1].stop >= start:
            start = earlier.pop().start
        self.withholding = (*earlier, range(start, self.offset + self.sizes.withheld))

    def _release(self, stop: int, out: Decision) -> None:
        """Let out the samples from `settled` up to `stop`, except for those that are withheld."""
        at = self.settled
        for start in self.withholding:
            if clear := range(at, min(start.start, stop)):
                out.released += (clear,)
            if hidden := range(max(at, start.start), min(start.stop, stop)):
                out.withheld += (hidden,)
            at = start.stop
        if at < stop:
            out.released += (range(at, stop),)
        self._drop(stop)

    def _drop(self, stop: int) -> None:
        self.settled = max(self.settled, stop)
        while self.withholding and self.withholding[0].stop <= self.settled:
            self.withholding = self.withholding[1:]
