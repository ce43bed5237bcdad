"""When readings are too wide for a sample: read a few more, and say which mask to give."""

import os
import stat
import time
from typing import TYPE_CHECKING

import firmware_bridge
from firmware_bridge import OptionError, Options, SourceError

if TYPE_CHECKING:
    from stream_lrs._diagnosis.probes.readings import Readings

_SECONDS = 3.0
_MOST_SAMPLES = 1 << 15
_FEWEST_SAMPLES = 200


class _BriefWatcher:
    """A firmware_bridge watcher that ends the reading a few seconds after the first samples."""

    _deadline: float | None = None

    @property
    def satisfied(self) -> bool:
        return self._deadline is not None and time.monotonic() > self._deadline

    def begin(self) -> None:
        pass

    def add(self, samples: bytes, offset: int, bits: int | None) -> None:
        if self._deadline is None:
            self._deadline = time.monotonic() + _SECONDS


def with_mask_advice(error: Exception, source: str, options: Options) -> str:
    """Return the error's message, with a mask if the source can be reread and holds readings."""
    if not isinstance(error, firmware_bridge.WidthError) or options.bits or is_pipe(source):
        return str(error)
    readings = _readings_in(source, options)
    # If those that are left all fit, the wide ones are damage, which a mask would hide.
    if readings is None or (readings.values.min() >= 0 and readings.values.max() < 256):
        return str(error)
    first_part = str(error).partition("; for readings")[0]
    return f"{first_part}; {readings.description}. Give {readings.mask_advice}"


def _readings_in(source: str, options: Options) -> "Readings | None":
    """Read a few numbers. Return None if they cannot be read, or are no readings."""
    import numpy as np

    from stream_lrs._diagnosis.probes.readings import Readings, are_readings

    try:
        capture = firmware_bridge.load(
            source,
            options,
            limit=_MOST_SAMPLES,
            numbers=True,
            if_endless=_MOST_SAMPLES,
            watcher=_BriefWatcher(),
        )
    except (SourceError, OptionError):
        return None
    numbers = np.frombuffer(capture.numbers, "<i8")
    return Readings(numbers) if len(numbers) >= _FEWEST_SAMPLES and are_readings(numbers) else None


def is_pipe(source: str) -> bool:
    """Say whether the source is a pipe, which cannot be reread and ends when its writer decides."""
    try:
        return source in ("-", "/dev/stdin") or stat.S_ISFIFO(os.stat(source).st_mode)
    except (OSError, ValueError):
        return False
