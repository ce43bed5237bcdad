"""The life of a monitor on a source: opening, its two threads, stopping, and being forked."""

import contextlib
import dataclasses
import functools
import math
import os
import threading
import time
import weakref
from collections.abc import Callable
from typing import Unpack, cast

from firmware_bridge import Options
from stream_lrs._errors import HealthError
from stream_lrs._health.baseline import read_baseline
from stream_lrs._health.conditioner import run_known_answer_test
from stream_lrs._health.settings import Tuning, checked_settings
from stream_lrs._health.starts.state_file import StateFile
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.keywords import Keywords, with_format
from stream_lrs._service.memory import check_memory
from stream_lrs._service.opening import input_order, open_source
from stream_lrs._service.pipeline import Pipeline
from stream_lrs._service.status import Status
from stream_lrs.events import Event, State, Summary

INHERITED = "this monitor belongs to the process that forked this one: open a new one here"

# Silence is the stall alarm's to report, and this lets that come first.
_LAPSE_GRACE_SECONDS = 0.5


class Worker:
    """Opens the source at once, so that the caller hears of a bad one; `start` begins testing.

    `buffer` gets the input that has passed.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        options: Options | None,
        buffer: OutputBuffer | None = None,
        *,
        full_entropy: bool = False,
        credit: float | None = None,
        **keywords: Unpack[Keywords],
    ) -> None:
        options = with_format(options or Options(), keywords)
        state_file = keywords.pop("state_file", None)
        tuning = cast(Tuning, keywords)
        path = tuning.get("baseline")
        baseline = tuning["baseline"] = None if path is None else read_baseline(path)
        # Opening a port can reset a board, so whatever is wrong at any width is refused first.
        checked = functools.partial(checked_settings, full_entropy=full_entropy, credit=credit)
        widest = checked(True, baseline.bits if baseline else 8, **tuning)
        check_memory(widest)
        if full_entropy:
            run_known_answer_test()
        tuning["alphas"] = widest.alphas
        with contextlib.ExitStack() as on_error:
            if state := None if state_file is None else StateFile(state_file):
                on_error.callback(state.close)
            stream, options = open_source(os.fspath(source), options, baseline)
            on_error.callback(stream.close)
            settings = checked(stream.packed, stream.bits, **tuning)
            settings = dataclasses.replace(settings, order=input_order(options, stream.bits))
            pipeline = Pipeline(stream, options, settings, buffer, state)
            on_error.pop_all()
        self.description, self.live = stream.description, stream.live
        self.stopped_early = False
        self.publisher, self._buffer = pipeline.publisher, buffer
        self._pipeline: Pipeline | None = pipeline
        self._threads: list[threading.Thread] = []
        self._ended = threading.Event()
        self._process: int | None = os.getpid()
        _WORKERS.add(self)

    @property
    def inherited(self) -> bool:
        """Whether this is a forked child's copy. A fork made in C runs no hook, hence the ID."""
        if self._process not in (None, os.getpid()):
            self.disown()
        return self._process is None

    @property
    def status(self) -> Status:
        _ = self.inherited
        return self.publisher.status

    def start(self, emit: Callable[[Event], None], *, exit_on_alarm: bool = False) -> None:
        """`emit` must not block. Its last event is a Summary."""
        if self.inherited:
            raise HealthError(INHERITED)
        if (pipeline := self._pipeline) is None or self._threads:
            raise RuntimeError("a monitor can be started only once")
        pipeline.emit, pipeline.exit_on_alarm = emit, exit_on_alarm
        self.publisher.running = True
        self.publisher.publish(pipeline.engine)
        try:
            if self.publisher.lifetime < math.inf:
                self._start_thread(self._watch_for_lapses, "stream-lrs-lapses")
            self._start_thread(self._run, "stream-lrs")
        except BaseException:
            self._release()
            raise

    def stop(self, grace: float) -> None:
        """Test what has been read, for about `grace` seconds. Safe in a signal handler."""
        if not self.inherited and (pipeline := self._pipeline) is not None:
            self.stopped_early |= self.publisher.running
            pipeline.deadline = min(pipeline.deadline, time.monotonic() + grace)
            pipeline.stream.stop()

    def close(self, grace: float) -> None:
        self.stop(grace)
        # A finalizer can run on any thread, ours too.
        if not self.inherited and threading.current_thread() not in self._threads:
            self.wait()
            self._release()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the worker has ended."""
        for thread in reversed(self._threads):
            thread.join(timeout)
            if thread.is_alive():
                return False
        return True

    def start_up_verdict(self) -> bool | None:
        """For `wait_until_healthy`: None while the start-up test is still running."""
        status = self.status
        if status.running and status.state is State.STARTING:
            return None
        if status.summary is None or self.live or self.stopped_early:
            return status.healthy
        return status.summary.verdict == "healthy"

    def wait_until_healthy(self, timeout: float | None) -> bool:
        if self.inherited:
            return False
        with self.publisher.changed:
            self.publisher.changed.wait_for(lambda: self.start_up_verdict() is not None, timeout)
            return bool(self.start_up_verdict())

    def release_source(self) -> None:
        """For a caller that cannot wait for the worker, but must leave the board as it found it."""
        if (pipeline := self._pipeline) is not None:
            pipeline.stream.close()

    def test_on_demand(self) -> None:
        """Safe in a signal handler."""
        if (pipeline := self._pipeline) is not None:
            pipeline.test_wanted = True

    def summary_so_far(self) -> Summary:
        """For a caller that cannot wait for the worker."""
        pipeline, status = self._pipeline, self.status
        if status.summary is not None:
            return status.summary
        assert pipeline is not None
        return pipeline.engine.totals.summary(pipeline.engine.received, status.state)

    def input_before(self, offset: int) -> bytes:
        """From `emit`: up to a window of input that ends at the event's offset."""
        assert self._pipeline is not None
        return self._pipeline.stream.as_read(self._pipeline.engine.input_before(offset))

    def disown(self) -> None:
        """In a forked child. It takes no lock of the parent's, and sends the board nothing."""
        self._process, self._threads = None, []
        if self._buffer is not None:
            self._buffer.disown()
        if self._pipeline is not None:
            self._pipeline.engine.disown()
            self._pipeline = None
        self.publisher.amend(state=State.FAILED, running=False, error=HealthError(INHERITED))

    def _start_thread(self, target: Callable[[], None], name: str) -> None:
        thread = threading.Thread(target=target, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _run(self) -> None:
        try:
            assert self._pipeline is not None
            self._pipeline.run()
        finally:
            self._release()

    def _release(self) -> None:
        self.publisher.amend(running=False)
        if (pipeline := self._pipeline) is not None:
            pipeline.close()
        self._pipeline = None
        self._ended.set()
        with self.publisher.changed:
            self.publisher.changed.notify_all()

    def _watch_for_lapses(self) -> None:
        """Logs and displays hear only events, and a worker that is held up makes none."""
        while not self._ended.wait(_LAPSE_GRACE_SECONDS) and (pipeline := self._pipeline):
            pipeline.lapse_if_due(_LAPSE_GRACE_SECONDS)


_WORKERS: weakref.WeakSet[Worker] = weakref.WeakSet()


def _disown_all() -> None:
    for worker in list(_WORKERS):
        worker.disown()


os.register_at_fork(after_in_child=_disown_all)
