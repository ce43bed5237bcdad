"""A Session runs a monitor from opening to closing, for the command and the embedded forms."""

import contextlib
import math
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

from firmware_bridge import Options, SourceError, SourceLike
from stream_lrs._baseline import read_baseline
from stream_lrs._core import link
from stream_lrs._core.conditioner import run_known_answer_test
from stream_lrs._core.decision import Decision, Readiness
from stream_lrs._core.inputs import Break, Interruption
from stream_lrs._core.machine import Machine, Sizes
from stream_lrs._errors import HealthError, StateFileError
from stream_lrs._service.delivery.fanout import Fanout, Listener
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.memory import check_memory
from stream_lrs._service.opening import input_order, open_source
from stream_lrs._service.pipeline import Pipeline
from stream_lrs._service.status import Status
from stream_lrs._settings import DEFAULT_WINDOW, checked_settings
from stream_lrs._state_file import StateFile
from stream_lrs.events import Alarm, Event, State, Summary

# Silence is the stall alarm's to report, and this lets that come first.
_LAPSE_GRACE_SECONDS = 0.5
_LISTENER_GRACE_SECONDS = 5.0


class Session:
    """It opens the source at once, so that the caller hears of a bad one; `start` begins testing.

    `buffer` gets the input that has passed. `given` holds the settings that _settings.py declares.
    """

    def __init__(
        self,
        source: SourceLike,
        options: Options,
        buffer: OutputBuffer | None = None,
        **given: Any,
    ) -> None:
        pipeline = _open_pipeline(source, options, buffer, given)
        self.description = pipeline.description
        self.live = pipeline.live
        self.listeners = Fanout(paced=not self.live)
        self.changed = pipeline.publisher.changed
        self._publisher = pipeline.publisher
        self._buffer = buffer
        self._pipeline: Pipeline | None = pipeline
        self._watchers: list[Callable[[Event], object]] = []
        self._posting = threading.Lock()
        self._summed_up = False
        self._threads: list[threading.Thread] = []
        self._ended = threading.Event()
        self._process: int | None = os.getpid()
        _SESSIONS.add(self)

    @property
    def inherited(self) -> bool:
        """Say whether this is a forked child's copy. The ID shows a fork that ran no hook."""
        if self._process not in (None, os.getpid()):
            self.disown()
        return self._process is None

    @property
    def status(self) -> Status:
        _ = self.inherited
        return self._publisher.status

    @property
    def decision(self) -> Decision:
        """For a watcher, this is the decision that its event belongs to, or else the latest."""
        return self._publisher.decision

    @property
    def last_sign_of_life(self) -> float:
        """Return when the worker last published a status, on the clock of `time.monotonic`."""
        return self._publisher.published_at

    def listen(self, listener: Listener) -> None:
        """Have it hear the events on a thread of its own. The last event is a Summary."""
        self.listeners.add(listener)

    def watch(self, watcher: Callable[[Event], object]) -> None:
        """Have it hear each event at once, on the worker's thread. It must not block."""
        self._watchers.append(watcher)

    def start(
        self,
        *,
        exit_on_alarm: bool = False,
        retest: bool = False,
        on_ready: Callable[[], object] = lambda: None,
    ) -> None:
        """Begin testing. `on_ready` is called when the source first passes a whole window."""
        if self.inherited:
            raise inherited_error()
        if (pipeline := self._pipeline) is None or self._threads:
            raise RuntimeError("a monitor can be started only once")
        with contextlib.ExitStack() as on_error:
            on_error.callback(self.close, grace=0)
            on_error.callback(self._release)
            pipeline.begin(self._post, on_ready, exit_on_alarm=exit_on_alarm, retest=retest)
            self.listeners.start()
            if self._publisher.lifetime < math.inf:
                self._start_thread(self._watch_for_lapses, "stream-lrs-lapses")
            self._start_thread(self._work, "stream-lrs")
            on_error.pop_all()

    def stop(self, grace: float) -> None:
        """Test what has been read, for about `grace` seconds. Safe in a signal handler."""
        if not self.inherited and (pipeline := self._pipeline) is not None:
            pipeline.stop(grace)

    def close(self, grace: float) -> None:
        """Stop, release the source, and give the listeners a few seconds to hear of it."""
        if self.inherited:
            return
        self.listeners.paced = False
        self.stop(grace)
        # A finalizer can run on any thread, ours too.
        if threading.current_thread() not in self._threads:
            self.wait()
            self._release()
        self.listeners.end()
        self.listeners.join(_LISTENER_GRACE_SECONDS)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the worker, and say whether it has ended."""
        for thread in reversed(self._threads):
            thread.join(timeout)
            if thread.is_alive():
                return False
        return True

    def is_ready(self) -> bool | None:
        """Say whether the source may be relied on, or return None during a start-up test."""
        if self.inherited:
            return False
        status, _, decision = self._publisher.snapshot
        if decision.readiness is Readiness.PASSED:
            # A file has been tested whole. A live source that has ended is tested no longer.
            return not self.live
        if not status.running:
            return False
        if decision.readiness is Readiness.WAITING:
            return None
        return decision.readiness is Readiness.READY

    def wait_until_healthy(self, timeout: float | None) -> bool:
        if self.inherited:
            return False
        with self.changed:
            self.changed.wait_for(lambda: self.is_ready() is not None, timeout)
            return bool(self.is_ready())

    def test_on_demand(self) -> None:
        """Ask for an on-demand test. Safe in a signal handler."""
        if not self.inherited and (pipeline := self._pipeline) is not None:
            pipeline.ask_for_test()

    def conclude(self) -> Decision:
        """Return the last decision, and post its summary, even if the worker is still counting."""
        pipeline = self._pipeline
        snapshot = self._publisher.snapshot
        if not snapshot.machine.ended:
            received = 0 if pipeline is None else pipeline.received
            snapshot = snapshot.after(Interruption(Break.STOP, received=received))
        summary = snapshot.decision.events[-1]
        self._post(summary if pipeline is None else pipeline.ration.screen([summary])[0])
        return snapshot.decision

    def release_source(self) -> None:
        """Leave the board as it was found, without waiting for the worker."""
        if (pipeline := self._pipeline) is not None:
            pipeline.release_source()

    def input_behind(self, alarm: Alarm) -> bytes:
        """Give a watcher the input that ends at the alarm which it is hearing of."""
        assert self._pipeline is not None
        return self._pipeline.input_behind(alarm)

    def disown(self) -> None:
        """Empty a forked child's copy. This takes no lock, and sends the board nothing."""
        self._process = None
        self._threads = []
        if self._buffer is not None:
            self._buffer.disown()
        if self._pipeline is not None:
            self._pipeline.disown()
            self._pipeline = None
        self._publisher.note_lost(inherited_error())

    def _post(self, event: Event) -> None:
        with self._posting:
            if self._summed_up:
                return
            for watcher in self._watchers:
                watcher(event)
            self.listeners.post(event)
            if isinstance(event, Summary):
                self._summed_up = True
                self.listeners.end()

    def _start_thread(self, target: Callable[[], None], name: str) -> None:
        thread = threading.Thread(target=target, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _work(self) -> None:
        try:
            assert self._pipeline is not None
            self._pipeline.run()
        finally:
            self._release()

    def _release(self) -> None:
        self._publisher.note_stopped()
        if (pipeline := self._pipeline) is not None:
            pipeline.close()
        self._pipeline = None
        self._ended.set()
        with self.changed:
            self.changed.notify_all()

    def _watch_for_lapses(self) -> None:
        """Logs and displays hear only events, and a worker that is held up makes none."""
        while not self._ended.wait(_LAPSE_GRACE_SECONDS) and (pipeline := self._pipeline):
            pipeline.lapse_if_due(_LAPSE_GRACE_SECONDS)


def _open_pipeline(
    source: SourceLike, options: Options, buffer: OutputBuffer | None, given: dict[str, Any]
) -> Pipeline:
    path = given.pop("baseline", None)
    baseline = None if path is None else read_baseline(path)
    # Opening a port can reset a board, so whatever is wrong at any width is refused first.
    widest = checked_settings(True, baseline.bits if baseline else 8, baseline=baseline, **given)
    check_memory(widest)
    if widest.full_entropy:
        run_known_answer_test()
    # The orders may have come from an iterator, which is now spent.
    given["alphas"] = widest.alphas
    with contextlib.ExitStack() as on_error:
        state_file = None
        if widest.state_file is not None:
            state_file = StateFile(widest.state_file)
            on_error.callback(state_file.close)
        stream, options = open_source(source, options, baseline)
        on_error.callback(stream.close)
        order = input_order(options, stream.bits)
        settings = checked_settings(stream.packed, stream.bits, order, baseline=baseline, **given)
        pipeline = Pipeline(stream, options, settings, buffer, state_file)
        on_error.pop_all()
    return pipeline


def inherited_error() -> HealthError:
    message = "this monitor belongs to the process that forked this one: open a new one here"
    return HealthError(message, state=State.FAILED)


def failure_to_start(error: SourceError | StateFileError) -> Decision:
    """Return the decision on a session that could not be opened, as if it had died at once."""
    if isinstance(error, SourceError):
        end = Interruption(Break.ERROR, str(error), link.source_error(0, str(error)))
    else:
        end = Interruption(Break.CRASH, str(error), link.state_error(0, str(error)))
    _, decision = Machine(Sizes(DEFAULT_WINDOW, DEFAULT_WINDOW)).step(end)
    return decision


_SESSIONS: weakref.WeakSet[Session] = weakref.WeakSet()


def _disown_all() -> None:
    for session in list(_SESSIONS):
        session.disown()


os.register_at_fork(after_in_child=_disown_all)
