"""This measures a source's rate, and chooses a window that suits it."""

import math
import time

from stream_lrs._settings import DEFAULT_WINDOW, MIN_WINDOW

_BEARABLE_SECONDS = 30
_WINDOW_SECONDS = 10
# So many repetition cutoffs fit in a suggested window, so that a stuck source cannot pass it.
_CUTOFFS_IN_A_WINDOW = 4
_FEWEST_ARRIVALS = 5
_FEWEST_SECONDS = 1.5


class Rate:
    """It counts samples a second. The first arrival may be a backlog, and only starts the clock."""

    def __init__(self) -> None:
        self._first = 0.0
        self._last = 0.0
        self._arrivals = 0
        self._samples = 0

    def note(self, samples: int) -> None:
        self._last = time.monotonic()
        if self._arrivals:
            self._samples += samples
        else:
            self._first = self._last
        self._arrivals += 1

    @property
    def seconds(self) -> float:
        return self._last - self._first

    @property
    def value(self) -> float | None:
        """Return the rate, or None until the source has been seen for long enough."""
        known = self._arrivals >= _FEWEST_ARRIVALS and self.seconds >= _FEWEST_SECONDS
        return self._samples / self.seconds if known and self._samples else None


def suited_window(rate: float | None, repetition_cutoff: int) -> int:
    """Choose the default, or if that takes too long, a power of two that takes about 10 s."""
    if rate is None or _BEARABLE_SECONDS * rate >= DEFAULT_WINDOW:
        return DEFAULT_WINDOW
    by_rate = 1 << max(0, math.floor(math.log2(_WINDOW_SECONDS * rate)))
    by_cutoff = 1 << (_CUTOFFS_IN_A_WINDOW * repetition_cutoff - 1).bit_length()
    return min(DEFAULT_WINDOW, max(MIN_WINDOW, by_rate, by_cutoff))


def as_power(window: int) -> str:
    return f"2^{window.bit_length() - 1}"


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{math.ceil(seconds)} s"
