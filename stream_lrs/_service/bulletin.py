"""Keeps the status current. The worker writes it, and any thread may read it without a lock."""

import time
from collections import deque

from stream_lrs._frozen import FrozenMap
from stream_lrs._health.engine import Engine
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event, Interim, State, Summary, Window

_RATE_STEP_SECONDS = 0.2
_RATE_SECONDS = 5.0


class Bulletin:
    def __init__(self, engine: Engine) -> None:
        self.running = True
        self.error: Exception | None = None
        self._progress = deque([(time.monotonic(), 0)])
        self._estimate: Window | Interim | None = None
        self._last_alarm: Alarm | None = None
        self._last_verdict_time: float | None = None
        self._summary: Summary | None = None
        self.publish(engine)

    def note(self, event: Event) -> None:
        if isinstance(event, Window):
            self._last_verdict_time = time.monotonic()
        if isinstance(event, Window | Interim):
            self._estimate = event
        elif isinstance(event, Alarm):
            self._last_alarm = event
        elif isinstance(event, Summary):
            self._summary, self.running = event, False

    def publish(self, engine: Engine) -> None:
        """Replace the snapshot whole."""
        now = self.published_at = time.monotonic()
        if now - self._progress[-1][0] >= _RATE_STEP_SECONDS:
            self._progress.append((now, engine.offset))
        while now - self._progress[0][0] > _RATE_SECONDS and len(self._progress) > 2:
            self._progress.popleft()
        since, offset_then = self._progress[0]
        self.status = Status(
            state=engine.state if self.error is None else State.FAILED,
            running=self.running,
            claim=engine.settings.claim,
            samples=engine.offset,
            samples_per_second=(engine.offset - offset_then) / max(now - since, 1e-3),
            window_progress=engine.window_progress,
            windows=engine.tally.windows,
            failed_windows=engine.tally.failed_windows,
            alarms=FrozenMap(engine.tally.alarms),
            estimate=self._estimate,
            last_alarm=self._last_alarm,
            last_verdict_time=self._last_verdict_time,
            error=self.error,
            summary=self._summary,
        )
