"""When a test examines a window, and how hard. Tests declare it, and the schedule applies it."""

import enum
import math
from typing import NamedTuple


class Effort(enum.IntEnum):
    """Each test gives these its own meaning. If several are due, it gets the greatest."""

    GLANCE = enum.auto()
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
    budget: float
    """The test may spend the false-alarm budget of so many samples."""
    stands_for: int = 1
    """This counts the window and the earlier ones whose searches it makes up for."""


class Cadence(NamedTuple):
    """An effort is due when the stream reaches the sample `first`, and after each `period` more."""

    effort: Effort
    first: int = 1
    period: int = 1
    until: float = math.inf
    """It is never due in a window that ends after this sample."""

    def is_due(self, turn: Turn) -> bool:
        latest = turn.stop - (turn.stop - self.first) % self.period
        return turn.stop <= self.until and latest >= self.first and latest > turn.since
