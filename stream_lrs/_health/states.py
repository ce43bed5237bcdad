"""The four states, as one table, and the rules that say which trigger a window pulls.

A start-up test is one whole window, all of it later than the last fault, that passes every test.
"""

import enum
from collections import deque
from collections.abc import Iterator

from stream_lrs.events import Alarm, Event, Failed, Healthy, Recovered, State

# One passing fault can touch two windows, so it takes three to show a lasting or recurring one.
STRIKES = 3
STRIKE_MEMORY_WINDOWS = 100


class Trigger(enum.Enum):
    PASS = "a start-up test passes"
    PASS_ON_DEMAND = "an on-demand test passes"
    ALARM = "a test fires"
    STRIKE_OUT = "the fault lasts or recurs"
    RESTART = "a gap, a stall or an on-demand test"


_STARTING, _HEALTHY, _ALARMED, _FAILED = State

# fmt: off
TRANSITIONS = {
    # from:                  starting   healthy    alarmed   failed
    Trigger.PASS:           (_HEALTHY,  _HEALTHY,  _HEALTHY, _FAILED),
    Trigger.PASS_ON_DEMAND: (_HEALTHY,  _HEALTHY,  _HEALTHY, _HEALTHY),
    Trigger.ALARM:          (_ALARMED,  _ALARMED,  _ALARMED, _FAILED),
    Trigger.STRIKE_OUT:     (_FAILED,   _FAILED,   _FAILED,  _FAILED),
    Trigger.RESTART:        (_STARTING, _STARTING, _ALARMED, _FAILED),
}
# fmt: on


def next_state(state: State, trigger: Trigger) -> State:
    return TRANSITIONS[trigger][tuple(State).index(state)]


class Judge:
    """Turns alarms and finished windows into the state, and into the events worth reporting."""

    def __init__(self, window: int) -> None:
        self.state = State.STARTING
        self.window_alarmed = False
        self._window = window
        self._reported: set[str] = set()
        self._suspect_until = 0
        self._strikes: deque[int] = deque(maxlen=STRIKES)
        self.on_demand = False

    def alarm(self, alarm: Alarm, *, against_window: bool = True) -> Iterator[Event]:
        self.window_alarmed |= against_window
        self.state = next_state(self.state, Trigger.ALARM)
        if alarm.test not in self._reported:
            self._reported.add(alarm.test)
            yield alarm

    def has_reported(self, test: str) -> bool:
        return test in self._reported

    def restart(self, *, on_demand: bool) -> None:
        self.state = next_state(self.state, Trigger.RESTART)
        self.window_alarmed = False
        if on_demand:
            self.on_demand = True
            # Whoever asked should hear why the test fails, even if that was said before.
            self._reported.clear()

    def close_window(self, start: int, stop: int, *, may_pass: bool) -> Event | None:
        """Returns the change of state, if any. Without `may_pass` the window can only fail."""
        if self.window_alarmed:
            self.window_alarmed = False
            return self._strike(start, stop)
        # A short window tests too weakly to overrule a full one that alarmed.
        too_weak = stop - start < self._window and self.state in (State.ALARMED, State.FAILED)
        if start < self._suspect_until or too_weak or not may_pass:
            return None
        before = self.state
        self.state = next_state(before, Trigger.PASS_ON_DEMAND if self.on_demand else Trigger.PASS)
        self.on_demand = False
        if self.state is before:
            return None
        self._reported.clear()
        if before is State.FAILED:
            self._strikes.clear()
        return Healthy(stop) if before is State.STARTING else Recovered(stop)

    def _strike(self, start: int, stop: int) -> Event | None:
        self._suspect_until = stop
        self.on_demand = False
        # Sliding windows see one fault many times; only windows that share no sample count.
        if self._strikes and start < self._strikes[-1]:
            return None
        self._strikes.append(stop)
        recent = stop - self._strikes[0] < STRIKE_MEMORY_WINDOWS * self._window
        if len(self._strikes) < STRIKES or not recent or self.state is State.FAILED:
            return None
        self.state = next_state(self.state, Trigger.STRIKE_OUT)
        return Failed(
            stop,
            f"{STRIKES} windows of the last {STRIKE_MEMORY_WINDOWS} raised alarms; "
            "the source stays failed until an on-demand test passes",
        )
