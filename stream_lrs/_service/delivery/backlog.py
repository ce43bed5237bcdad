"""Events wait here for a slow consumer, so that it never holds up the tests."""

from collections import deque
from typing import Generic, TypeVar

from stream_lrs.events import Event, Interim, Notice, Window

ROUTINE_LIMIT = 10_000

_Stamp = TypeVar("_Stamp")


class Backlog(Generic[_Stamp]):
    """It queues events for one consumer.

    With ROUTINE_LIMIT waiting, it leaves out new estimates. With twice as many, it also drops its
    oldest events. A notice then says how many were lost. One thread may add while another takes.
    """

    def __init__(self) -> None:
        self.waiting: deque[tuple[_Stamp, Event]] = deque(maxlen=2 * ROUTINE_LIMIT)
        self._lost = 0

    @property
    def full(self) -> bool:
        return len(self.waiting) >= ROUTINE_LIMIT

    def add(self, stamp: _Stamp, event: Event) -> None:
        if self.full and isinstance(event, Window | Interim):
            self._lost += 1
            return
        if self._lost and len(self.waiting) < 2 * ROUTINE_LIMIT - 1:
            message = f"{self._lost:,} events were left out here, since they were taken too slowly"
            self.waiting.append((stamp, Notice(event.offset, message)))
            self._lost = 0
        if len(self.waiting) == self.waiting.maxlen:
            self._lost += 1
        self.waiting.append((stamp, event))
