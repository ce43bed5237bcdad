"""Bytes that have passed the gate wait here until a reader takes them.

Readers that must wait stand in one queue. Each is owed the bytes that it asked for before any later
one gets a byte, so a greedy reader cannot starve another.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator

from stream_lrs._core.conditioner import Conditioner, block_bytes
from stream_lrs._core.decision import Decision
from stream_lrs._service.delivery.mixing import Mixer
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm, State

RESERVE_BYTES = 1 << 20


class OutputBuffer:
    """With RESERVE_BYTES waiting, the worker either pauses or drops what passes next."""

    def __init__(
        self,
        *,
        drop_surplus: bool,
        discard_on_alarm: bool,
        last_call: float | None = None,
        quota: int | None = None,
    ) -> None:
        """`last_call` is how long after the end the rest is dropped; by default it never is.

        With a `quota`, the run ends once it is met, and keeps exactly so many bytes or none.
        """
        self.changed = threading.Condition()
        self.drop_surplus = drop_surplus
        self.quota = quota
        self.dropped = 0
        self.total = 0
        self.take_back: Callable[[], int] = lambda: 0
        """This empties what lies between this buffer and its reader, and says how much that was."""
        self.wake: Callable[[], None] = lambda: None
        """This tells of each change, for a reader that cannot wait on `changed`."""
        self.failed = False
        self.ended = False
        self.closed = False
        self.fault: Alarm | None = None
        """This is the first alarm of the latest fault."""
        self.unseen_alarm: Alarm | None = None
        """This holds the first alarm of a fault, until the reader clears it."""
        self._conditioner: Conditioner | None = None
        self._mixer: Mixer | None = None
        self._discard_on_alarm = discard_on_alarm
        self._last_call = last_call
        self._passed = bytearray()
        self._queue: dict[object, float] = {}

    def __len__(self) -> int:
        return len(self._passed)

    @property
    def quota_is_met(self) -> bool:
        return self.quota is not None and len(self._passed) >= self.quota

    def set_up(self, settings: Settings) -> None:
        """Choose the kind of output: as it passed, hashed, or hashed and mixed."""
        if settings.full_entropy:
            self._conditioner = Conditioner(block_bytes(settings.credit, settings.input_bits))
        if settings.keys:
            self._mixer = Mixer()

    def wait_for_room(self, timeout: float) -> bool:
        with self.changed:
            return self.drop_surplus or self.changed.wait_for(self._has_room, timeout)

    def put(self, cleared: bytes) -> None:
        if self._conditioner is not None:
            cleared = self._conditioner.feed(cleared)
        with self.changed:
            self.total += len(cleared)
            if self.drop_surplus and not self._has_room():
                self.dropped += len(cleared)
            elif not self.closed:
                self._passed += cleared
                self._notify()

    def heed(self, decision: Decision) -> None:
        """Act on a decision.

        Call this in one step with the status, so that a reader hears of each fault just once.
        """
        with self.changed:
            self.fault = decision.new_fault or self.fault
            self.unseen_alarm = self.unseen_alarm or decision.new_fault
            if decision.recall and self._discard_on_alarm:
                self._discard()
                self.dropped += self.take_back()
                if self._conditioner is not None:
                    self._conditioner.forget()
            if self.failed != (decision.state is State.FAILED):
                self.failed = not self.failed
                self._notify()

    def end(self) -> None:
        with self.changed:
            if self._last_call is not None:
                self.changed.wait_for(lambda: not self._passed, self._last_call)
                self._discard()
            if self.quota is not None:
                del self._passed[self.quota if self.quota_is_met else 0 :]
            self.ended = True
            self._notify()

    def close(self) -> None:
        """Note that the reader has left."""
        self.closed = True
        self._discard()

    def disown(self) -> None:
        """Empty a forked child's copy. A thread that no longer exists may hold the old lock."""
        self.changed = threading.Condition()
        self.wake = lambda: None
        self._passed[:] = bytes(len(self._passed))
        self._passed.clear()
        self._conditioner = None

    def ask(self, reader: object, size: float) -> int:
        """Join the queue, or keep a place in it. Return the bytes that earlier readers leave."""
        with self.changed:
            self._queue[reader] = size
            return self.left_for(reader)

    def left_for(self, reader: object) -> int:
        with self.changed:
            left: float = len(self._passed)
            for earlier, size in self._queue.items():
                if earlier is reader or left <= 0:
                    break
                left -= size
            return int(max(0, left))

    def leave(self, reader: object) -> None:
        with self.changed:
            if self._queue.pop(reader, None) is not None:
                self._notify()

    @contextlib.contextmanager
    def wanting(self, size: float) -> Iterator[None]:
        """Hold the lock, and let the reserve grow to one large read."""
        reader = object()
        with self.changed:
            self.ask(reader, size)
            self._notify()
            try:
                yield
            finally:
                self.leave(reader)

    def take(self, size: int | None) -> bytes:
        """Take bytes, and mix them only now, so that no fork can hand over the same key."""
        with self.changed:
            taken = bytes(self._passed[:size])
            if self._mixer is not None and taken:
                taken = self._mixer(taken)
            del self._passed[:size]
            self._notify()
            return taken

    def take_in_turn(self, reader: object, size: int) -> bytes:
        """Take up to `size` bytes that earlier readers leave, and leave the queue."""
        with self.changed:
            size = min(size, self.left_for(reader))
            self._queue.pop(reader, None)
            return self.take(size)

    def _has_room(self) -> bool:
        reserve = max(RESERVE_BYTES, self.quota or 0, *self._queue.values())
        return len(self._passed) < reserve

    def _discard(self) -> None:
        with self.changed:
            if self.drop_surplus:
                self.dropped += len(self._passed)
            self._passed.clear()
            self._notify()

    def _notify(self) -> None:
        self.changed.notify_all()
        self.wake()
