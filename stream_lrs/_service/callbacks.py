"""Runs a worker for an embedding program, and tells its logger and callbacks of each event."""

import functools
import logging
from collections.abc import Callable
from typing import cast

from stream_lrs import events
from stream_lrs._service.delivery.fanout import Fanout, Listener, log
from stream_lrs._service.wording import describe
from stream_lrs._service.worker import Worker
from stream_lrs.events import Alarm, Event

_CALLBACK_GRACE_SECONDS = 5.0
_LOG_LEVELS = {
    events.Window: logging.DEBUG,
    events.Interim: logging.DEBUG,
    events.Alarm: logging.WARNING,
    events.Failed: logging.ERROR,
}


class Callbacks:
    def __init__(
        self,
        worker: Worker,
        on_event: Callable[[Event], object] | None,
        on_alarm: Callable[[Alarm], object] | None,
    ) -> None:
        self._worker = worker
        listeners = [Listener(functools.partial(_log, worker.description))]
        if on_alarm is not None:
            listeners.append(Listener(cast(Callable[[Event], object], on_alarm), Alarm))
        if on_event is not None:
            listeners.append(Listener(on_event))
        self._fanout = Fanout(listeners, paced=not worker.live)
        self._started = False

    def start(self) -> None:
        if self._started and not self._worker.inherited:
            raise RuntimeError("a monitor can be started only once")
        self._started = True
        try:
            self._worker.start(self._post)
            self._fanout.start()
        except BaseException:
            self.close(grace=0)
            raise

    def wait(self, timeout: float | None) -> bool:
        return self._worker.inherited or self._fanout.join(timeout)

    def close(self, grace: float) -> None:
        if not self._worker.inherited:
            self._fanout.paced = False
            self._worker.close(grace)
            self._fanout.end()
            self._fanout.join(_CALLBACK_GRACE_SECONDS)

    def _post(self, event: Event) -> None:
        self._fanout.post(event)
        if isinstance(event, events.Summary):
            self._fanout.end()


def _log(source: str, event: Event) -> None:
    level = _LOG_LEVELS.get(type(event), logging.INFO)
    if log.isEnabledFor(level):
        log.log(level, "%r: %s", source, describe(event))
