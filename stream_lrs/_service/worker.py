"""The life of a monitor on a source: opening, its two threads, stopping, and being forked."""

import dataclasses
import math
import os
import threading
import time
import weakref
from collections.abc import Callable
from typing import Unpack

from firmware_bridge import Options
from stream_lrs._errors import HealthError
from stream_lrs._health.baseline import read_baseline
from stream_lrs._health.engine import Engine
from stream_lrs._health.settings import Tuning, checked_settings
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.memory import check_memory
from stream_lrs._service.opening import input_order, open_source
from stream_lrs._service.pipeline import Pipeline
from stream_lrs._service.status import Status
from stream_lrs._service.status_publisher import StatusPublisher
from stream_lrs.events import Event, Restart, State, Summary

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
        **tuning: Unpack[Tuning],
    ) -> None:
        path = tuning.get("baseline")
        baseline = tuning["baseline"] = None if path is None else read_baseline(path)
        # Opening a port can reset a board, so whatever is wrong at any width is refused first.
        widest = checked_settings(True, baseline.bits if baseline else 8, **tuning)
        check_memory(widest)
        tuning["alphas"] = widest.alphas
        stream, options = open_source(os.fspath(source), options or Options(), baseline)
        try:
            settings = checked_settings(stream.packed, stream.bits, **tuning)
            engine = Engine(dataclasses.replace(settings, order=input_order(options)))
        except BaseException:
            stream.close()
            raise
        self.description, self.live = stream.description, stream.live
        self.stopped_early = False
        lifetime = options.stall_timeout if self.live and options.stall_timeout else math.inf
        changed = threading.Condition() if buffer is None else buffer.changed
        self.publisher = StatusPublisher(engine, lifetime, changed)
        self._buffer = buffer
        self._pipeline: Pipeline | None = Pipeline(stream, options, engine, self.publisher, buffer)
        self._threads: list[threading.Thread] = []
        self._ended = threading.Event()
        self._emitting = threading.Lock()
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
        emitting = self._emitting

        def emit_in_turn(event: Event) -> None:
            with emitting:
                emit(event)

        pipeline.emit, pipeline.exit_on_alarm = emit_in_turn, exit_on_alarm
        self.publisher.running = True
        self.publisher.publish(pipeline.engine)
        try:
            if self.publisher.lifetime < math.inf:
                self._start_thread(lambda: self._announce_lapses(emit), "stream-lrs-lapses")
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
            self._pipeline.forget()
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
            pipeline.stream.close()
        self._pipeline = None
        self._ended.set()
        with self.publisher.changed:
            self.publisher.changed.notify_all()

    def _announce_lapses(self, emit: Callable[[Event], None]) -> None:
        """Logs and displays hear only events, and a worker that is held up makes none."""
        publisher = self.publisher
        while not self._ended.wait(_LAPSE_GRACE_SECONDS):
            with self._emitting:
                if not publisher.lapsed and publisher.overdue(_LAPSE_GRACE_SECONDS):
                    publisher.lapsed = True
                    message = (
                        f"nothing has been tested for over {publisher.lifetime:g} s, as when a "
                        "reader sleeps; the source no longer counts as healthy"
                    )
                    emit(Restart(publisher.status.samples, "stall", message))


_WORKERS: weakref.WeakSet[Worker] = weakref.WeakSet()


def _disown_all() -> None:
    for worker in list(_WORKERS):
        worker.disown()


os.register_at_fork(after_in_child=_disown_all)
