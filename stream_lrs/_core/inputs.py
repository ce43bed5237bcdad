"""Everything that can happen to the machine."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from stream_lrs._checks.base import Outcome
from stream_lrs._measures.window import Figures
from stream_lrs.events import Alarm, Start


class Break(enum.Enum):
    """These are the interruptions of a run, and then its ends."""

    GAP = "samples were lost"
    REBOOT = "the board has restarted, or passes its own tests again"
    BOARD_FAILED = "the board has reported a failure"
    BOARD_FAILING = "the board has reported a failure that stands until a REBOOT"
    STALL = "the source fell silent"
    ON_DEMAND = "an on-demand test was asked for"
    END = "the input has come to its own end"
    STOP = "a signal or the caller ends the run"
    ERROR = "the source cannot go on"
    CRASH = "the monitor cannot go on"


ERRORS = (Break.ERROR, Break.CRASH)
ENDS = (Break.END, Break.STOP, *ERRORS)


class Begin(NamedTuple):
    """The monitor starts. This is the first input."""

    start: Start
    retest: bool = False
    """A failure of an earlier run gets its on-demand test at once."""


class Opened(NamedTuple):
    """The source has been opened, or has rebooted, so a start begins here."""

    outcomes: Sequence[Outcome] = ()


class Scanned(NamedTuple):
    """The scans that the schedule asked for have been run, up to `offset`."""

    offset: int
    outcomes: Sequence[Outcome]


class Reviewed(NamedTuple):
    """The latest samples have been examined as a default window would have examined them."""

    outcomes: Sequence[Outcome]


class Examined(NamedTuple):
    """A whole window has been examined; or a partial one, if this is part of an Interruption."""

    figures: Figures
    outcomes: Sequence[Outcome] = ()
    light: bool = False
    """It was a light window of --fast, so only the cheap scans have seen it."""
    start_up_test: bool = False
    """It was examined as hard as a start-up test must be. No other can make the source healthy."""
    doubtful: bool = False
    """A test that sits out light windows has gathered some evidence, but too little to fire."""


class Interruption(NamedTuple):
    kind: Break
    message: str = ""
    alarm: Alarm | None = None
    lost_samples: int | None = None
    partial: Examined | None = None
    outcomes: Sequence[Outcome] = ()
    """The tests gave these when they heard of the interruption."""
    received: int = 0
    """At an end, this counts all the samples that came, including those never scanned."""


class Lapse(NamedTuple):
    """Nothing has been tested for too long. This may come between any two other inputs."""

    message: str


Input = Begin | Opened | Scanned | Reviewed | Examined | Interruption | Lapse
