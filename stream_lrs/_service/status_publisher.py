"""Keeps the status current. The worker writes it, and any thread may read it without a lock."""

import dataclasses
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from stream_lrs._frozen import FrozenMap
from stream_lrs._health.engine import Engine
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event, Interim, Restart, State, Summary, Window

_RATE_STEP_SECONDS = 0.2
_RATE_SECONDS = 5.0


class StatusPublisher:
    """A verdict lapses when nothing has been tested for `lifetime` seconds."""

    def __init__(self, engine: Engine, lifetime: float, changed: threading.Condition) -> None:
        self.lifetime = lifetime
        self.changed = changed
        self.running = False
        self.error: Exception | None = None
        self.tested_at = time.monotonic()
        self.lapsed = False
        """Set when a lapse is seen, and cleared by the start-up test that it calls for."""
        self._progress = deque([(time.monotonic(), 0)])
        self._estimate: Window | Interim | None = None
        self._last_alarm: Alarm | None = None
        self._last_verdict_time: float | None = None
        self._summary: Summary | None = None
        self._lost_samples = 0
        self._status: Status
        self.publish(engine)

    @property
    def status(self) -> Status:
        """Judged at the time of asking, so that a worker that hangs cannot leave it healthy."""
        overdue, status = self.lapsed or self.overdue(), self._status
        if overdue and status.healthy:
            return dataclasses.replace(status, state=State.STARTING)
        return status

    def overdue(self, grace: float = 0.0) -> bool:
        """Whether the last snapshot says healthy, and has outlived that."""
        return self._status.healthy and time.monotonic() - self.tested_at > self.lifetime + grace

    def note_testing(self) -> None:
        self.lapsed |= self.overdue()
        self.tested_at = time.monotonic()

    def amend(self, **fields: Any) -> None:
        self._status = dataclasses.replace(self._status, **fields)

    def publish(self, engine: Engine, events: Iterable[Event] = (), dropped: int = 0) -> None:
        """Replace the snapshot whole."""
        for event in events:
            self._note(event)
        now = self.published_at = time.monotonic()
        if now - self._progress[-1][0] >= _RATE_STEP_SECONDS:
            self._progress.append((now, engine.offset))
        while now - self._progress[0][0] > _RATE_SECONDS and len(self._progress) > 2:
            self._progress.popleft()
        since, offset_then = self._progress[0]
        self._status = Status(
            state=engine.state if self.error is None else State.FAILED,
            running=self.running,
            claim=engine.settings.claim,
            samples=engine.offset,
            samples_per_second=(engine.offset - offset_then) / max(now - since, 1e-3),
            window_progress=engine.window_progress,
            windows=engine.totals.windows,
            failed_windows=engine.totals.failed_windows,
            alarms=FrozenMap(engine.totals.alarms),
            estimate=self._estimate,
            last_alarm=self._last_alarm,
            last_verdict_time=self._last_verdict_time,
            error=self.error,
            summary=self._summary,
            dropped_bytes=dropped,
            lost_samples=self._lost_samples,
        )
        with self.changed:
            self.changed.notify_all()

    def _note(self, event: Event) -> None:
        if isinstance(event, Window):
            self.note_testing()
            self._last_verdict_time = self.tested_at
        if isinstance(event, Window | Interim) and not event.lacks:
            self._estimate = event
        elif isinstance(event, Alarm):
            self._last_alarm = event
        elif isinstance(event, Restart):
            self._lost_samples += event.lost_samples or 0
        elif isinstance(event, Summary):
            self._summary, self.running = event, False
