"""This makes the records of `--on-change`: one for each change of state, with its alarm."""

from typing import Any

from stream_lrs._core.decision import Decision
from stream_lrs.events import Alarm, State


class StateChanges:
    def __init__(self) -> None:
        self._state = State.STARTING
        self._first_alarm: Alarm | None = None

    def record_for(self, decision: Decision) -> dict[str, Any] | None:
        """Return a record if the state has changed. A decision may be given more than once."""
        previous = self._state
        self._state = decision.state
        if decision.state in (State.STARTING, State.HEALTHY) and previous is decision.state:
            return None
        alarms = (each for each in decision.events if isinstance(each, Alarm))
        alarm = self._first_alarm or next(alarms, None)
        self._first_alarm = None if decision.state is State.HEALTHY else alarm
        if decision.state is previous:
            return None
        return {
            "event": "change",
            "offset": decision.events[-1].offset,
            "state": decision.state.value,
            "previous": previous.value,
            "alarm": None if alarm is None else alarm.to_dict(),
        }
