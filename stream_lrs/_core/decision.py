"""What one step of the machine decides. The rest of the program only copies it."""

import dataclasses
import enum
from collections.abc import Mapping
from typing import Literal, NamedTuple

from stream_lrs._checks.fingerprints import RememberedStart
from stream_lrs._frozen import FrozenMap
from stream_lrs.events import Alarm, Event, State, Summary, Window


class Verdict(enum.Enum):
    """This sums up a run, and gives the command its exit status."""

    HEALTHY = "no test has fired, and most of the samples were tested"
    ALARM = "the source has raised an alarm, even if it then recovered"
    UNTESTED = "too little was tested"
    UNUSABLE = "the source died before any alarm, or the monitor did"


class Readiness(enum.Enum):
    """This says whether a program may rely on the source now."""

    WAITING = "a start-up test is running"
    READY = "the source is being tested, and passes"
    PASSED = "the input has come to its own end, with a healthy verdict"
    REFUSED = "the source is in alarm, or is no longer tested"


class Memory(NamedTuple):
    """A run of the monitor hands this on to the next, in the state file."""

    starts: tuple[RememberedStart, ...] = ()
    failure: str | None = None
    """This says why a failure is latched."""
    probation: int = 0
    """An on-demand test must pass so many samples to clear that failure."""


class Totals(NamedTuple):
    """These are counted from the events of a run."""

    alarms: Mapping[str, int] = FrozenMap({})
    windows: int = 0
    failed_windows: int = 0
    tested: int = 0
    in_windows: int = 0
    """This also counts the light windows that no fully tested one has followed yet."""
    last_window_stop: int = 0
    lowest_estimate: float | None = None

    def after(self, event: Event) -> "Totals":
        if isinstance(event, Window):
            return self._with_window(event)
        if isinstance(event, Alarm):
            alarms = {**self.alarms, event.test: self.alarms.get(event.test, 0) + 1}
            return self._replace(alarms=FrozenMap(alarms))
        return self

    def _with_window(self, window: Window) -> "Totals":
        in_windows = self.in_windows + window.offset - max(window.start, self.last_window_stop)
        tested = self.tested
        lowest = self.lowest_estimate
        # A light window has no estimate.
        if (estimate := window.stable_min_entropy) is not None:
            tested = in_windows
            lowest = estimate if lowest is None else min(lowest, estimate)
        failed = self.failed_windows if window.passed else self.failed_windows + 1
        return Totals(
            self.alarms, self.windows + 1, failed, tested, in_windows, window.offset, lowest
        )

    def verdict(self, received: int) -> Verdict:
        """Judge a run that no error has ended."""
        if self.alarms:
            return Verdict.ALARM
        return Verdict.HEALTHY if self.tested > received - self.tested else Verdict.UNTESTED

    def summary(self, received: int, state: State, verdict: Verdict) -> Summary:
        return Summary(
            offset=received,
            verdict=_SUMMARY_VERDICTS[verdict],
            state=state,
            tested=self.tested,
            untested=received - self.tested,
            windows=self.windows,
            failed_windows=self.failed_windows,
            alarms=self.alarms,
            lowest_stable_min_entropy=self.lowest_estimate,
        )


# An error raises an alarm of its own, so the summary does not tell the two apart.
_SUMMARY_VERDICTS: dict[Verdict, Literal["healthy", "alarm", "untested"]] = {
    Verdict.HEALTHY: "healthy",
    Verdict.ALARM: "alarm",
    Verdict.UNTESTED: "untested",
    Verdict.UNUSABLE: "alarm",
}


@dataclasses.dataclass
class Decision:
    """It is carried out in this order: save, report the events, recall, and release."""

    state: State = State.STARTING
    events: list[Event] = dataclasses.field(default_factory=list)
    """The events of a run's last step end with its Summary."""
    released: tuple[range, ...] = ()
    """These samples leave the gate now."""
    withheld: tuple[range, ...] = ()
    """These samples have passed too, but are dropped because the state file has fingerprints."""
    settled: int = 0
    """All other samples before this one are dropped."""
    recall: bool = False
    """Output that has not been read yet is suspect: a fault may have begun in it, too faintly."""
    new_fault: Alarm | None = None
    """This alarm is the first since the source was last out of alarm."""
    save: Memory | None = None
    verdict: Verdict = Verdict.UNTESTED
    readiness: Readiness = Readiness.WAITING
