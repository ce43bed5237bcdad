"""This copies the machine's latest decision into a Status, which threads read without a lock."""

import dataclasses
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from stream_lrs._core.decision import Decision
from stream_lrs._core.engine import Engine
from stream_lrs._core.inputs import Break, Input, Interruption, Lapse
from stream_lrs._core.machine import Machine
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event, Interim, Restart, Start, State, Summary, Window

_RATE_STEP_SECONDS = 0.2
_RATE_SECONDS = 5.0


class Snapshot(NamedTuple):
    status: Status
    machine: Machine
    decision: Decision

    def after(self, given: Input) -> "Snapshot":
        """Ask the machine what it would decide on an input that no thread has brought it yet."""
        machine, decision = self.machine.step(given)
        return Snapshot(dataclasses.replace(self.status, state=decision.state), machine, decision)


class StatusPublisher:
    """A verdict is due to lapse when nothing has been tested for `lifetime` seconds."""

    def __init__(self, engine: Engine, lifetime: float, changed: threading.Condition) -> None:
        self.lifetime = lifetime
        self.changed = changed
        self.running = False
        self.error: Exception | None = None
        self.tested_at = time.monotonic()
        self.published_at = self.tested_at
        self._progress = deque([(self.tested_at, 0)])
        self._latest: dict[str, Any] = dict.fromkeys(
            ["estimate", "last_alarm", "last_verdict_time", "summary", "output_ratio"]
        )
        self._lost_samples = 0
        self._output_bits_per_sample = 0.0
        self._published: Snapshot
        self.publish(engine)

    @property
    def snapshot(self) -> Snapshot:
        """Return the latest snapshot. It shows a lapse that is due, before the machine knows."""
        published = self._published
        return published.after(Lapse("")) if self.overdue() else published

    @property
    def decision(self) -> Decision:
        return self._published.decision

    @property
    def status(self) -> Status:
        return self.snapshot.status

    def overdue(self, grace: float = 0.0) -> bool:
        healthy = self._published.status.healthy
        return healthy and time.monotonic() - self.tested_at > self.lifetime + grace

    def note_stopped(self) -> None:
        status = dataclasses.replace(self._published.status, running=False)
        self._published = self._published._replace(status=status)

    def note_lost(self, error: Exception) -> None:
        """Show a monitor that cannot go on, although its own thread cannot say so."""
        lost = self._published.after(Interruption(Break.CRASH))
        status = dataclasses.replace(lost.status, running=False, error=error)
        self._published = lost._replace(status=status)

    def publish(
        self, engine: Engine, events: Iterable[Event] = (), dropped: int = 0, output: int = 0
    ) -> None:
        """Replace the snapshot whole."""
        for event in events:
            self._note(event)
        machine = engine.machine
        decision = engine.decision
        self.published_at = time.monotonic()
        rate = self._rate(self.published_at, machine.offset)
        flowing = decision.state is State.HEALTHY
        status = Status(
            state=machine.state,
            running=self.running and not machine.ended,
            claim=engine.settings.claim,
            samples=machine.offset,
            samples_per_second=rate,
            window_progress=_window_progress(machine),
            windows=machine.totals.windows,
            failed_windows=machine.totals.failed_windows,
            alarms=machine.totals.alarms,
            error=self.error,
            dropped_bytes=dropped,
            lost_samples=self._lost_samples,
            output_bytes=output,
            output_bytes_per_second=rate * self._output_bits_per_sample / 8 if flowing else 0.0,
            **self._latest,
        )
        self._published = Snapshot(status, machine, decision)
        with self.changed:
            self.changed.notify_all()

    def _rate(self, now: float, offset: int) -> float:
        if now - self._progress[-1][0] >= _RATE_STEP_SECONDS:
            self._progress.append((now, offset))
        while now - self._progress[0][0] > _RATE_SECONDS and len(self._progress) > 2:
            self._progress.popleft()
        since, offset_then = self._progress[0]
        return (offset - offset_then) / max(now - since, 1e-3)

    def _note(self, event: Event) -> None:
        if isinstance(event, Window):
            self._latest["last_verdict_time"] = time.monotonic()
        if isinstance(event, Window | Interim) and not event.lacks:
            self._latest["estimate"] = event
        elif isinstance(event, Start):
            self._latest["output_ratio"] = event.output_ratio
            self._output_bits_per_sample = event.output_bits_per_sample or 0.0
        elif isinstance(event, Alarm):
            self._latest["last_alarm"] = event
        elif isinstance(event, Restart):
            self._lost_samples += event.lost_samples or 0
        elif isinstance(event, Summary):
            self._latest["summary"] = event


def _window_progress(machine: Machine) -> float:
    """Return how much of the wait for the next verdict is over, from 0 to 1."""
    since = machine.window_start if machine.interrupted else machine.examined
    fraction = (machine.offset - since) / max(1, machine.window_stop - since)
    return min(1.0, max(0.0, fraction))
