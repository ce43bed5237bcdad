"""Copies the engine's state into a Status, which any thread may read without a lock."""

import dataclasses
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from stream_lrs._frozen import FrozenMap
from stream_lrs._health.engine import Engine
from stream_lrs._health.state_machine import HEALTHY, Machine, Trigger, next_state
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event, Interim, Restart, Start, Summary, Window

_RATE_STEP_SECONDS = 0.2
_RATE_SECONDS = 5.0


class StatusPublisher:
    """A verdict is due to lapse when nothing has been tested for `lifetime` seconds."""

    def __init__(self, engine: Engine, lifetime: float, changed: threading.Condition) -> None:
        self.lifetime, self.changed = lifetime, changed
        self.running = False
        self.error: Exception | None = None
        self.tested_at = time.monotonic()
        self._progress = deque([(time.monotonic(), 0)])
        self._latest: dict[str, Any] = dict.fromkeys(
            ["estimate", "last_alarm", "last_verdict_time", "summary", "output_ratio"]
        )
        self._lost_samples, self._bits_per_sample = 0, 0.0
        self._status: Status
        self.publish(engine)

    @property
    def status(self) -> Status:
        """A lapse shows as soon as it is due, even if no thread has yet told the machine."""
        status = self._status
        if self.overdue():
            return dataclasses.replace(status, state=next_state(status.state, Trigger.RESTART))
        return status

    def overdue(self, grace: float = 0.0) -> bool:
        return self._status.healthy and time.monotonic() - self.tested_at > self.lifetime + grace

    def amend(self, **fields: Any) -> None:
        self._status = dataclasses.replace(self._status, **fields)

    def publish(
        self, engine: Engine, events: Iterable[Event] = (), dropped: int = 0, output: int = 0
    ) -> None:
        """Replace the snapshot whole."""
        for event in events:
            self._note(event)
        machine = engine.machine
        now = self.published_at = time.monotonic()
        if now - self._progress[-1][0] >= _RATE_STEP_SECONDS:
            self._progress.append((now, machine.offset))
        while now - self._progress[0][0] > _RATE_SECONDS and len(self._progress) > 2:
            self._progress.popleft()
        since, offset_then = self._progress[0]
        rate = (machine.offset - offset_then) / max(now - since, 1e-3)
        self._status = Status(
            state=machine.state,
            running=self.running and not machine.ended,
            claim=engine.settings.claim,
            samples=machine.offset,
            samples_per_second=rate,
            window_progress=_window_progress(machine),
            windows=engine.totals.windows,
            failed_windows=engine.totals.failed_windows,
            alarms=FrozenMap(engine.totals.alarms),
            error=self.error,
            dropped_bytes=dropped,
            lost_samples=self._lost_samples,
            output_bytes=output,
            output_bytes_per_second=rate * self._bits_per_sample / 8 * (machine.state is HEALTHY),
            **self._latest,
        )
        with self.changed:
            self.changed.notify_all()

    def _note(self, event: Event) -> None:
        if isinstance(event, Window):
            self._latest["last_verdict_time"] = time.monotonic()
        if isinstance(event, Window | Interim) and not event.lacks:
            self._latest["estimate"] = event
        elif isinstance(event, Start):
            self._latest["output_ratio"] = event.output_ratio
            self._bits_per_sample = event.output_bits_per_sample or 0.0
        elif isinstance(event, Alarm):
            self._latest["last_alarm"] = event
        elif isinstance(event, Restart):
            self._lost_samples += event.lost_samples or 0
        elif isinstance(event, Summary):
            self._latest["summary"] = event


def _window_progress(machine: Machine) -> float:
    """How much of the wait for the next verdict is over, from 0 to 1."""
    since = machine.window_start if machine.interrupted else machine.examined
    return min(
        1.0, max(0.0, (machine.offset - since) / max(1, machine.whole_window().stop - since))
    )
