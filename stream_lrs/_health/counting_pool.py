"""Counts windows ahead of their turn. The rest of a window's work is Python, and gains nothing."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from stream_lrs._counting.tape import Span
from stream_lrs._health.settings import Settings
from stream_lrs._health.window import Exact, count_exactly


class CountingPool:
    """The caller's thread is one of `settings.threads`. Windows are named by where they stop."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._threads = ThreadPoolExecutor(settings.threads - 1, "stream-lrs-window")
        self._queued: dict[int, tuple[Span, Future[Exact]]] = {}
        self._counted: dict[int, Exact] = {}

    def begin(self, spans: Mapping[int, Span]) -> None:
        for stop, span in spans.items():
            self._queued[stop] = span, self._threads.submit(count_exactly, self._settings, span)

    def result(self, stop: int) -> Exact | None:
        """Rather than wait for it, it counts the latest windows that no thread has begun."""
        if stop not in self._queued:
            return self._counted.pop(stop, None)
        _, wanted = self._queued.pop(stop)
        for later, (span, future) in reversed(list(self._queued.items())):
            if wanted.done() or not future.cancel():
                break
            del self._queued[later]
            self._counted[later] = count_exactly(self._settings, span)
        return wanted.result()

    def clear(self) -> None:
        """Before the tape moves. A count that is still running is of no more use."""
        for _, future in self._queued.values():
            if not future.cancel():
                future.exception()
        self._queued, self._counted = {}, {}

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
