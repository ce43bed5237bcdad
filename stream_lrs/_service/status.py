"""A Status is a snapshot of a running monitor."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stream_lrs._frozen import plain
from stream_lrs.events import Alarm, Event, Interim, State, Summary, Window


@dataclass(frozen=True)
class Status:
    """docs/library.md describes each field."""

    state: State
    running: bool
    claim: float
    samples: int
    samples_per_second: float
    window_progress: float
    windows: int
    failed_windows: int
    alarms: Mapping[str, int]
    estimate: Window | Interim | None
    last_alarm: Alarm | None
    last_verdict_time: float | None
    """This is on the clock of `time.monotonic`."""
    error: Exception | None
    summary: Summary | None
    dropped_bytes: int = 0
    lost_samples: int = 0
    output_bytes: int = 0
    output_ratio: float | None = None
    output_bytes_per_second: float = 0.0

    @property
    def healthy(self) -> bool:
        """This is true only while the source is being tested, and passes."""
        return self.running and self.state is State.HEALTHY

    @property
    def verdict_age(self) -> float | None:
        """Count the seconds since a window was last judged. It is None before the first."""
        return None if self.last_verdict_time is None else time.monotonic() - self.last_verdict_time

    def to_dict(self) -> dict[str, Any]:
        """Give JSON's types, with `healthy` and `verdict_age`. An error becomes its message."""

        def converted(value: object) -> object:
            if isinstance(value, Event):
                return value.to_dict()
            return str(value) if isinstance(value, Exception) else plain(value)

        fields = {name: converted(value) for name, value in vars(self).items()}
        return {"healthy": self.healthy, "verdict_age": self.verdict_age, **fields}
