"""When a test examines a window, and how hard. Tests declare it, and the schedule applies it."""

import enum
import math
from typing import NamedTuple


class Effort(enum.IntEnum):
    """Each test gives these its own meaning. If several are due, it gets the greatest."""

    ROUTINE = enum.auto()
    SEARCH = enum.auto()
    FAR_SEARCH = enum.auto()
    CLOSE_LOOK = enum.auto()


class Turn(NamedTuple):
    """This is one test's turn at one window."""

    effort: Effort
    since: int
    stop: int
    """The window is the first to answer for the samples from `since` up to `stop`."""
    new_samples: int
    """The test may spend the false-alarm budget of only so many samples."""
    stands_for: int = 1
    """This counts the window and the light windows of --fast before it, whose turns it takes."""


class EveryWindows(NamedTuple):
    """It is due in one of every `period` windows, which are numbered by their ends."""

    effort: Effort
    step: int
    period: int = 1
    phase: int = 0
    until: float = math.inf
    """It is never due in a window that ends here or later."""

    def is_due(self, turn: Turn) -> bool:
        number = turn.stop // self.step
        return turn.stop < self.until and (number - self.phase) % self.period < turn.stands_for


class EverySamples(NamedTuple):
    """It is due when the stream reaches `first`, and after each further `period`."""

    effort: Effort
    first: int
    period: int = 1 << 64

    def is_due(self, turn: Turn) -> bool:
        latest = turn.stop - (turn.stop - self.first) % self.period
        return latest >= self.first and latest > turn.since


class AtDoublings(NamedTuple):
    """It is due each time that the length of the stream has doubled, while that is short."""

    effort: Effort
    until: int

    def is_due(self, turn: Turn) -> bool:
        return turn.stop < self.until and turn.stop.bit_length() > turn.since.bit_length()


Cadence = EveryWindows | EverySamples | AtDoublings
