"""The thread that keeps a link read, and reopens it, whatever the consumer is doing."""

import queue
import threading
import time
from dataclasses import dataclass

from firmware_bridge._errors import (
    BoardFailed,
    GeneratorChanged,
    LinkClosed,
    LinkFailed,
    SourceError,
)
from firmware_bridge._events import Gap, Marked, Notice, Resumed, SwitchGap
from firmware_bridge._links.base import CHUNK, TICK, Link
from firmware_bridge._links.throttle import Throttle
from firmware_bridge._options import Options

QUEUE_BYTES = 4 << 20
QUEUE_GAPS = 1000
FIRST_RETRY = 0.05
LONGEST_RETRY = 2.0
# Less than this from one connection is a refusal or a banner rather than a recovery.
_RECOVERED_BYTES = 1024
_STOP_GRACE = 0.2
_HELD_UP = "reading fell behind the source, so some of its output goes untested"


@dataclass(frozen=True)
class Finished:
    """This is the reader's last item."""

    cut: bool
    """Input stopped at an arbitrary byte, not at its own end."""
    error: Exception | None = None


ReaderItem = bytes | Gap | Marked | Resumed | Notice | Finished


class Reader:
    def __init__(self, link: Link, options: Options) -> None:
        self._link = link
        self._options = options
        # SimpleQueue.put is the one way to wake a waiter that is safe in a signal handler.
        self._items: queue.SimpleQueue[ReaderItem | None] = queue.SimpleQueue()
        self._room = threading.Event()
        # Each counter has one writer, so neither needs a lock.
        self._bytes_put = 0
        self._bytes_taken = 0
        self._gaps_put = 0
        self._gaps_taken = 0
        self._stopped_at: float | None = None
        self._in_gap = False
        self._is_down = False
        self._fell_behind = False
        self._mark_wanted = False
        self._unwanted = 0
        self.starting = True
        self.throttle = Throttle(options.rate) if options.rate and not link.overruns else None
        if options.rate and link.overruns:
            self._items.put(Notice(f"--rate has no effect on {link.description}: it cannot wait"))
        self._thread = threading.Thread(target=self._run, name="firmware_bridge", daemon=True)
        try:
            self._thread.start()
        except BaseException:
            link.close()
            raise

    @property
    def stopped(self) -> bool:
        return self._stopped_at is not None

    def stop(self) -> None:
        if self._stopped_at is None:
            self._stopped_at = time.monotonic()
            self._items.put(None)

    def mark(self) -> None:
        """Queue a Marked behind all that has arrived. This is safe in a signal handler."""
        gatherer = self._link.gatherer
        if self._is_down or (gatherer is not None and gatherer.is_idle()):
            self._items.put(Marked())
        else:
            self._mark_wanted = True

    def close(self) -> None:
        self.stop()
        self._room.set()
        self._thread.join(self._link.closing_time)

    def disown(self) -> None:
        """Drop the queue and the link in a forked child, where the thread does not exist."""
        self._items = queue.SimpleQueue()
        self._room = threading.Event()
        self._link.disown()

    def take(self, timeout: float) -> ReaderItem | None:
        """Return the next item, or None if there is none yet, which can be before the timeout."""
        if self._stopped_at is not None:
            timeout = min(timeout, self._stopped_at + _STOP_GRACE - time.monotonic())
        try:
            item = self._items.get(timeout=timeout) if timeout > 0 else self._items.get_nowait()
        except queue.Empty:
            stopped_at = self._stopped_at
            if stopped_at is not None and time.monotonic() >= stopped_at + _STOP_GRACE:
                return Finished(cut=True)  # The thread is stuck in a system call.
            return None
        if isinstance(item, bytes):
            self._bytes_taken += len(item)
        elif isinstance(item, Resumed):
            self._gaps_taken += 1
        self._room.set()
        return item

    def _run(self) -> None:
        try:
            self._items.put(self._follow())
        except Exception as error:
            self._items.put(Finished(cut=True, error=error))
        finally:
            self._link.close()

    def _follow(self) -> Finished:
        link = self._link
        delay = FIRST_RETRY
        while not self.stopped:
            before = self._bytes_put
            try:
                self._read_until_stopped()
                break
            except LinkClosed as loss:
                reason = f"{link.description}: {loss}"
                board_failed = isinstance(loss, BoardFailed)
                switched = isinstance(loss, GeneratorChanged)
                if not (link.reopens and self._options.reconnect):
                    if isinstance(loss, LinkFailed):
                        raise SourceError(reason) from loss
                    if self._options.endless:
                        self._items.put(Gap(f"{reason}, but it should be endless", True))
                    elif link.endless:
                        self._items.put(Notice(reason))
                    return Finished(cut=link.joins_midway)
            self.starting = False
            if board_failed or switched or not self._in_gap:
                self._in_gap = True
                self._items.put(SwitchGap(reason) if switched else Gap(reason, board_failed))
            self._is_down = True
            self._put_mark_if_wanted()
            link.drop()
            if self._bytes_put - before >= _RECOVERED_BYTES:
                delay = FIRST_RETRY
            delay = self._reopen(delay)
            self._is_down = False
        return Finished(cut=True)

    def _reopen(self, delay: float) -> float:
        """Reopen the link, trying ever more slowly. Return the delay for the next attempt."""
        wait = self._link.paced
        reported: set[str] = set()
        while True:
            if wait:
                self._sleep(delay)
                delay = min(2 * delay, LONGEST_RETRY)
            if self.stopped:
                return delay
            try:
                self._link.open()
            except SourceError as error:
                wait = True
                # Brief absences need no second message, and a long one needs each cause once.
                if delay == LONGEST_RETRY and str(error) not in reported and len(reported) < 4:
                    reported.add(str(error))
                    self._items.put(Notice(f"still trying: {error}"))
            else:
                return delay

    def _read_until_stopped(self) -> None:
        link = self._link
        link.start()
        self._unwanted = max(self._options.discard, link.stale_bytes)
        while not self.stopped:
            if not link.starting:
                self.starting = False
            size = self._read_once(CHUNK if self.throttle is None else self.throttle.read_limit)
            if size and self._wait_for_room() and link.overruns and not self.stopped:
                self._unwanted = self._after_hold_up()
            if self.throttle is not None:
                self._sleep(self.throttle.pause_after(size))
            if self._mark_wanted:
                if link.gatherer is not None:
                    # What waits in the kernel came before the mark too.
                    self._read_once(CHUNK)
                self._put_mark_if_wanted()

    def _read_once(self, limit: int) -> int:
        """Queue one read's bytes, and return how many."""
        link = self._link
        chunk = link.read(limit)
        news = link.news
        link.news = ()
        for message in news:
            self._items.put(Notice(message))
        dropped = min(self._unwanted, len(chunk))
        chunk = chunk[dropped:]
        self._unwanted -= dropped
        if not chunk:
            return 0
        if self._in_gap:
            self._in_gap = False
            self._gaps_put += 1
            self._items.put(Resumed())
        self._bytes_put += len(chunk)
        self._items.put(chunk)
        return len(chunk)

    def _put_mark_if_wanted(self) -> None:
        if self._mark_wanted:
            self._mark_wanted = False
            self._items.put(Marked())

    def _wait_for_room(self) -> bool:
        """Wait until the queue has room. Return True if it had none at first."""
        waited = False
        while not self.stopped:
            self._room.clear()
            few_gaps = self._gaps_put - self._gaps_taken < QUEUE_GAPS
            if few_gaps and self._bytes_put - self._bytes_taken < QUEUE_BYTES:
                break
            waited = True
            self._room.wait(TICK)
        return waited

    def _after_hold_up(self) -> int:
        """Report that reading fell behind, and return how many bytes to discard."""
        if stale := self._link.stale_bytes:
            # What the kernel holds comes first, and then what the board mixed while it waited.
            stale += len(self._link.read())
            self._items.put(Gap(f"{_HELD_UP}; dropped {stale:,} bytes that waited meanwhile"))
            return self._link.stale_bytes
        if not self._fell_behind:
            self._fell_behind = True
            self._items.put(Notice(_HELD_UP))
        return 0

    def _sleep(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.stopped and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 2 * TICK))
