"""`--rate`: how much to read from a source that can wait, and how long to pause."""

import time

from firmware_bridge._links.base import CHUNK, REQUEST_UNIT

_READS_A_SECOND = 4


class Throttle:
    """It learns from the decoder how many bytes a sample takes, and until then assumes one bit."""

    def __init__(self, samples_per_second: int) -> None:
        self._samples_per_second = samples_per_second
        self._bytes_decoded = 0
        self._samples_decoded = 0.0
        self._bytes_per_second = samples_per_second / 8
        self._due = time.monotonic()

    def note_decoded(self, size: int, samples: float) -> None:
        """The consumer's thread calls this."""
        self._bytes_decoded += size
        self._samples_decoded += samples
        if samples:
            bytes_per_sample = self._bytes_decoded / self._samples_decoded
            self._bytes_per_second = self._samples_per_second * bytes_per_sample

    @property
    def read_limit(self) -> int:
        units = int(self._bytes_per_second / _READS_A_SECOND / REQUEST_UNIT)
        return min(CHUNK, max(1, units) * REQUEST_UNIT)

    def pause_after(self, size: int) -> float:
        """Return the seconds to wait after a read. Time that went unused is not made up."""
        now = time.monotonic()
        seconds = size / self._bytes_per_second
        self._due = max(self._due + seconds, now)
        return self._due - now
