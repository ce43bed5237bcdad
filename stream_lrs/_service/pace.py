"""How long a source takes, and the window that suits its rate."""

import math
import time

from stream_lrs._health.settings import DEFAULT_WINDOW, MIN_WINDOW

_BEARABLE_SECONDS = 30
_WINDOW_SECONDS = 10
# So many repetition cutoffs fit in a suggested window, so that a stuck source cannot pass it.
_CUTOFFS_IN_A_WINDOW = 4
_FEWEST_ARRIVALS, _FEWEST_SECONDS = 5, 1.5


class Rate:
    """In samples a second. The first arrival only starts the clock: it may be a backlog."""

    def __init__(self) -> None:
        self._first = self._last = 0.0
        self._arrivals = self._samples = 0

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
        """None until it has been seen for long enough."""
        known = self._arrivals >= _FEWEST_ARRIVALS and self.seconds >= _FEWEST_SECONDS
        return self._samples / self.seconds if known and self._samples else None


def suited_window(rate: float | None, repetition_cutoff: int) -> int:
    """The default, unless that takes too long: then a power of two that takes about 10 seconds."""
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
