"""Bytes that have passed the gate, until their reader takes them."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from stream_lrs._core.conditioner import Conditioner
from stream_lrs._core.decision import Decision
from stream_lrs.events import Alarm

RESERVE_BYTES = 1 << 20


class OutputBuffer:
    """With RESERVE_BYTES waiting, the worker either pauses or drops what passes next."""

    def __init__(
        self, *, drop_surplus: bool, discard_on_alarm: bool, last_call: float | None = None
    ) -> None:
        """`last_call` is how long after the end the rest is dropped; by default it never is."""
        self.changed = threading.Condition()
        self.drop_surplus = drop_surplus
        self.dropped = 0
        self.total = 0
        self.conditioner: Conditioner | None = None
        self.take_back: Callable[[], int] = lambda: 0
        """This empties what lies between this buffer and its reader, and says how much that was."""
        self.ended = False
        self.closed = False
        self.unseen_alarm: Alarm | None = None
        """This holds the first alarm of a fault, until the reader clears it."""
        self._discard_on_alarm = discard_on_alarm
        self._last_call = last_call
        self._passed = bytearray()
        self._wanted: list[float] = []

    def __len__(self) -> int:
        return len(self._passed)

    def wait_for_room(self, timeout: float) -> bool:
        with self.changed:
            return self.drop_surplus or self.changed.wait_for(self._has_room, timeout)

    def put(self, cleared: bytes) -> None:
        if self.conditioner is not None:
            cleared = self.conditioner.feed(cleared)
        with self.changed:
            self.total += len(cleared)
            if self.drop_surplus and not self._has_room():
                self.dropped += len(cleared)
            elif not self.closed:
                self._passed += cleared
                self.changed.notify_all()

    def heed(self, decision: Decision) -> None:
        """Call this in one step with the status, so that a reader hears of each fault just once."""
        with self.changed:
            self.unseen_alarm = self.unseen_alarm or decision.new_fault
            if decision.recall and self._discard_on_alarm:
                self._discard()
                self.dropped += self.take_back()
                if self.conditioner is not None:
                    self.conditioner.forget()

    def end(self) -> None:
        with self.changed:
            if self._last_call is not None:
                self.changed.wait_for(lambda: not self._passed, self._last_call)
                self._discard()
            self.ended = True
            self.changed.notify_all()

    def close(self) -> None:
        """The reader has left."""
        self.closed = True
        self._discard()

    def disown(self) -> None:
        """Empty a forked child's copy. A thread that no longer exists may hold the old lock."""
        self.changed = threading.Condition()
        self._passed[:] = bytes(len(self._passed))
        self._passed.clear()
        self.conditioner = None

    @contextlib.contextmanager
    def wanting(self, size: float) -> Iterator[None]:
        """Hold the lock, and let the reserve grow to one large read."""
        with self.changed:
            self._wanted.append(size)
            self.changed.notify_all()
            try:
                yield
            finally:
                self._wanted.remove(size)

    def take(self, size: int | None) -> bytes:
        with self.changed:
            taken = bytes(self._passed[:size])
            del self._passed[:size]
            self.changed.notify_all()
            return taken

    def _has_room(self) -> bool:
        return len(self._passed) < max([RESERVE_BYTES, *self._wanted])

    def _discard(self) -> None:
        with self.changed:
            if self.drop_surplus:
                self.dropped += len(self._passed)
            self._passed.clear()
            self.changed.notify_all()
