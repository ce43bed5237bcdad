"""Each listener gets its own thread, so that none can hold up the tests or another listener.

While all keep up, they hear each event in turn, in the order in which they were added: what the
terminal shows is already in the log. Nobody waits for an event that is over PATIENCE old.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from typing import NamedTuple

from stream_lrs._service.delivery.backlog import Backlog
from stream_lrs.events import Event

log = logging.getLogger("stream_lrs")
log.addHandler(logging.NullHandler())

PATIENCE = 0.5
STUCK_SECONDS = 5.0
_IDLE_SECONDS = 0.1


class _Stamp(NamedTuple):
    turn: tuple[int, float]
    """This holds the event's number, then the listener's."""
    posted: float


class Listener:
    """`hear` gets the events of `kind`. `idle` runs on the same thread, between them."""

    def __init__(
        self,
        hear: Callable[[Event], object],
        kind: type[Event] = Event,
        idle: Callable[[], object] | None = None,
    ) -> None:
        self.hear = hear
        self.kind = kind
        self.idle = idle
        self.backlog: Backlog[_Stamp] = Backlog()
        self.hearing: _Stamp | None = None
        self.busy_since = math.inf
        self.done = False

    @property
    def oldest(self) -> _Stamp | None:
        return self.hearing or (self.backlog.waiting[0][0] if self.backlog.waiting else None)

    @property
    def stuck(self) -> bool:
        return time.monotonic() - self.busy_since > STUCK_SECONDS


class Fanout:
    """It posts each event to every listener.

    `paced` is for a file, which can wait: a full backlog then slows `post`, unless it is stuck.
    """

    def __init__(self, *, paced: bool = False) -> None:
        self._listeners: list[Listener] = []
        self.paced = paced
        self._posted = 0
        self._ended = False
        self._changed = threading.Condition()
        self._threads: list[threading.Thread] = []

    def __iter__(self) -> Iterator[Listener]:
        return iter(self._listeners)

    def add(self, listener: Listener) -> None:
        self._listeners.append(listener)

    def start(self) -> None:
        for listener in self._listeners:
            thread = threading.Thread(
                target=self._serve, args=(listener,), name="stream-lrs-listener", daemon=True
            )
            thread.start()
            self._threads.append(thread)

    def post(self, event: Event) -> None:
        with self._changed:
            while self.paced and any(x.backlog.full and not x.stuck for x in self._listeners):
                self._changed.wait(_IDLE_SECONDS)
            self._posted += 1
            for place, listener in enumerate(self._listeners):
                if isinstance(event, listener.kind) and not self._ended:
                    listener.backlog.add(_Stamp((self._posted, place), time.monotonic()), event)
                    self._changed.notify_all()

    def end(self) -> None:
        """Let the listeners hear what is waiting, and then end their threads."""
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def catch_up(self) -> None:
        """Let the listeners hear what has been posted, as far as they keep up."""
        with self._changed:
            self._await_turn((self._posted, math.inf))

    def join(self, timeout: float | None) -> bool:
        """Wait, and say whether all have heard the last event. A listener never waits here."""
        deadline = time.monotonic() + (threading.TIMEOUT_MAX if timeout is None else timeout)
        if threading.current_thread() not in self._threads:
            for thread in self._threads:
                thread.join(min(max(0.0, deadline - time.monotonic()), threading.TIMEOUT_MAX / 2))
        return not any(thread.is_alive() for thread in self._threads)

    def _await_turn(self, turn: tuple[int, float]) -> None:
        while True:
            stamps = filter(None, (each.oldest for each in self._listeners))
            latest = max((each.posted for each in stamps if each.turn < turn), default=-math.inf)
            if (left := latest + PATIENCE - time.monotonic()) <= 0:
                return
            self._changed.wait(left)

    def _serve(self, listener: Listener) -> None:
        waiting = listener.backlog.waiting
        while not listener.done:
            event = None
            with self._changed:
                pause = _IDLE_SECONDS if listener.idle else None
                self._changed.wait_for(lambda: waiting or self._ended, pause)
                if waiting:
                    listener.hearing, event = waiting.popleft()
                    self._await_turn(listener.hearing.turn)
                listener.done = event is None and self._ended
            listener.busy_since = time.monotonic()
            try:
                if event is not None and isinstance(result := listener.hear(event), Coroutine):
                    result.close()
                    raise TypeError("it returned a coroutine, which nothing here can await")
                if listener.idle and not listener.done:
                    listener.idle()
            except (Exception, SystemExit):
                name = event.event if event else "next"
                log.exception("a callback raised on the %s event; monitoring goes on", name)
            with self._changed:
                listener.hearing = None
                listener.busy_since = math.inf
                if event is not None:
                    self._changed.notify_all()
