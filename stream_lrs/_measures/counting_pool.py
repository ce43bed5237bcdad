"""Counts windows ahead of their turn. The rest of a window's work is Python, and gains nothing."""

from typing import TYPE_CHECKING

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._measures.counts import Exact, count_exactly
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor


class CountingPool:
    """The caller's thread is one of `settings.threads`. Windows are named by where they stop."""

    def __init__(self, settings: Settings, tape: Tape) -> None:
        self._settings = settings
        self._tape = tape
        self._threads: ThreadPoolExecutor | None = None
        self._queued: dict[int, tuple[Span, Future[Exact]]] = {}
        self._counted: dict[int, Exact] = {}

    def count_ahead(self, start: int, stop: int) -> None:
        if self._threads is None:
            # Only now, since importing the library takes time.
            from concurrent.futures import ThreadPoolExecutor

            self._threads = ThreadPoolExecutor(self._settings.threads - 1, "stream-lrs-window")
        span = self._tape.span(start, stop)
        self._queued[stop] = span, self._threads.submit(count_exactly, self._settings, span)

    def stats(self, start: int, stop: int) -> WindowStats:
        """Return a window's statistics, with its counts if those were made ahead."""
        stats = WindowStats(self._settings, self._tape, start, stop)
        # A review may end where a window does.
        if stop - start == self._settings.window and (exact := self._result(stop)) is not None:
            stats.counts.exact = exact
        return stats

    def clear(self) -> None:
        """Give up the counts that are left. Call this before the tape moves."""
        for _, future in self._queued.values():
            if not future.cancel():
                future.exception()
        self._queued.clear()
        self._counted.clear()

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)

    def _result(self, stop: int) -> Exact | None:
        """Rather than wait for the result, count the latest windows that no thread has begun."""
        if stop not in self._queued:
            return self._counted.pop(stop, None)
        _, wanted = self._queued.pop(stop)
        for later, (span, future) in reversed(list(self._queued.items())):
            if wanted.done() or not future.cancel():
                break
            del self._queued[later]
            self._counted[later] = count_exactly(self._settings, span)
        return wanted.result()
