"""Events waiting for a consumer that must never hold up the tests."""

from collections import deque
from typing import Generic, TypeVar

from stream_lrs.events import Event, Interim, Notice, Window

ROUTINE_LIMIT = 10_000

_Stamp = TypeVar("_Stamp")


class Backlog(Generic[_Stamp]):
    """When it is long, new estimates are left out, and at twice that length the oldest events.

    A notice then says how many. One thread may add while another takes.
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
