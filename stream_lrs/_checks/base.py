"""What every health test is, and what it can find."""

import enum
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from stream_lrs._checks.budget import Share
from stream_lrs._checks.fingerprints import RememberedStart
from stream_lrs._checks.turns import Cadence, Turn
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import DEFAULT_WINDOW, Settings
from stream_lrs.events import Alarm, Notice

INSPECT_HINT = " (`stream-lrs inspect` says more)"
_PROBATION_FACTOR = 3


@dataclass(frozen=True)
class Remark:
    """This becomes a notice, unless one of its kind has been given before."""

    offset: int
    kind: str
    message: str


@dataclass(frozen=True)
class Latch:
    """A test has shown that waiting for a good window would prove nothing."""

    offset: int
    test: str
    message: str


@dataclass(frozen=True)
class Probation:
    """A test has fired, and may need so many more samples to find the same fault again."""

    offset: int
    samples: int


@dataclass(frozen=True)
class Remembered:
    """These are now all the starts that a later run should recognise."""

    offset: int
    starts: tuple[RememberedStart, ...]


Outcome = Alarm | Notice | Remark | Latch | Probation | Remembered


class Reset(enum.Enum):
    FAILED_WINDOW = "the evidence so far is spent, and must not fail a later window too"
    SKIP = "the test has sat out the samples before this one; its evidence still stands"
    GAP = "samples were lost, or the board has rebooted"
    GAP_IN_ALARM = "the same during an alarm, so the source may have been replaced"
    RETEST = "an on-demand test begins during an alarm, and must judge only what follows"
    NEW_START = "one run of the source is over, and any samples that follow begin another"
    FORK = "this is a forked child's copy, which must keep nothing that gives samples away"


class Check:
    """A test sets its cutoff in `__init__`, and overrides `scan` or `examine`, or both.

    If it keeps evidence from one scan to the next, it overrides `reset` too. It never decides for
    itself when to run: it declares its needs here, and _core/schedule.py does the rest.
    """

    name: ClassVar[str]
    cause: ClassVar[str]
    """This says what is likely to be wrong when it fires."""
    reach = 0
    """It reads up to so many samples before those that it is given."""
    turn = 1
    """Its scan decides once in so many samples."""
    takes_rounds: ClassVar[bool] = False
    """Its scan is given one round at a time. That is a turn, or less where a window ends."""
    cadences: Sequence[Cadence] = ()
    """These say which windows it examines, and how hard. With none, it examines them all."""
    forgets_all: ClassVar[bool] = False
    """A failed window leaves nothing of its earlier scans, so it may sit out the rest of one."""
    refutes_claim: ClassVar[bool] = True
    """Its alarm shows a fault in the current samples, and so spends every test's evidence."""

    def __init__(self, settings: Settings, share: Share) -> None:
        self.settings = settings
        self.share = share

    @property
    def cutoff(self) -> object:
        """Say where it fires on a full window, for the `start` event."""
        return None

    @property
    def doubtful(self) -> bool:
        """Say whether it holds more evidence than a sound source often gives it."""
        return False

    def scan(self, tape: Tape, start: int, stop: int) -> Iterable[Outcome]:
        """Test the samples [start, stop), which follow those of the last scan or reset."""
        return ()

    def examine(self, window: WindowStats, turn: Turn) -> Iterable[Outcome]:
        """Test a window. A window may be examined twice, and must then give the same outcomes."""
        return ()

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        return ()

    def alarm(
        self, offset: int, value: float, cutoff: float, message: str, cause: str | None = None
    ) -> Alarm:
        advice = f"{cause or self.cause}{INSPECT_HINT}"
        return Alarm(offset, self.name, value, cutoff, message, advice)

    def probation(self, offset: int, samples_taken: float) -> Probation:
        """Ask for time to look again, after an alarm whose evidence took so many samples."""
        if samples_taken <= self.settings.window:
            return Probation(offset, 0)
        # The same fault can take longer the next time. A default window is always time enough.
        return Probation(offset, min(DEFAULT_WINDOW, math.ceil(_PROBATION_FACTOR * samples_taken)))

    def remark(self, offset: int, kind: str, message: str) -> Remark:
        excuse = f"Under a claim of {self.settings.claim:g} that may be the source's nature"
        return Remark(offset, kind, f"{message}. {excuse}, so it is no alarm")
