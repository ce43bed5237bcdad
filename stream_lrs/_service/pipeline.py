"""This loop turns what a source does into inputs of the engine, and passes on its decisions.

Each decision is first published in the status, then emitted, and only then is its data let out.
"""

import contextlib
import dataclasses
import math
import threading
import time
import traceback
from collections.abc import Callable

import firmware_bridge
from firmware_bridge import (
    Data,
    End,
    FrameGap,
    Gap,
    Marked,
    Options,
    Resumed,
    SourceError,
    Stalled,
    Stream,
    SwitchGap,
)
from stream_lrs import events
from stream_lrs._checks.base import Latch
from stream_lrs._core import link
from stream_lrs._core.decision import Decision, Readiness
from stream_lrs._core.engine import Engine
from stream_lrs._core.inputs import Break, Interruption, Lapse, Scanned
from stream_lrs._errors import StateFileError, shortage
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._service.delivery.fanout import log
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.hints import Hints
from stream_lrs._service.interims import Interims
from stream_lrs._service.opening import refuse_unpacked_samples
from stream_lrs._service.ration import FigureRation
from stream_lrs._service.status_publisher import StatusPublisher
from stream_lrs._settings import MIN_WINDOW, Settings
from stream_lrs._state_file import StateFile
from stream_lrs.events import Event

_POLL_SECONDS = 0.2
_ROOM_SECONDS = 0.05


class Pipeline:
    """It runs the loop. It owns every large buffer, so that dropping it frees the memory."""

    def __init__(
        self,
        stream: Stream,
        options: Options,
        settings: Settings,
        buffer: OutputBuffer | None,
        state_file: StateFile | None,
    ) -> None:
        self.description = stream.description
        self.live = stream.live
        self._test_wanted = False
        self._stream = stream
        self._options = options
        self._buffer = buffer
        self._state_file = state_file
        self._engine = Engine(
            settings, UNPROVED, self._carry_out, gated=buffer is not None, store=state_file
        )
        self._piece_bytes = self._engine.piece_bytes
        if buffer is not None:
            buffer.set_up(settings)
        if buffer is not None and buffer.quota is not None:
            # Then all that has been read is tested, without going far beyond the quota.
            self._piece_bytes = min(self._piece_bytes, -(-settings.step * settings.input_bits // 8))
        self.ration = FigureRation(settings)
        lifetime = options.stall_timeout if stream.live and options.stall_timeout else math.inf
        changed = threading.Condition() if buffer is None else buffer.changed
        self.publisher = StatusPublisher(self._engine, lifetime, changed)
        self._emit: Callable[[Event], object] = lambda event: None
        self._on_ready: Callable[[], object] | None = None
        self._exit_on_alarm = False
        # Once it has been told to stop, testing what was read must end by then.
        self._deadline = math.inf
        self._interims = Interims(self.ration)
        self._hints = Hints(settings, stream, options)

    @property
    def received(self) -> int:
        return self._engine.received

    @property
    def _stopping(self) -> bool:
        return self._deadline < math.inf

    def begin(
        self,
        emit: Callable[[Event], object],
        on_ready: Callable[[], object],
        *,
        exit_on_alarm: bool,
        retest: bool,
    ) -> None:
        """Show the monitor as running. Neither function may block."""
        self._emit = emit
        self._on_ready = on_ready
        self._exit_on_alarm = exit_on_alarm
        self._engine.retest = retest
        self.publisher.running = True
        self._publish([])

    def run(self) -> None:
        try:
            self._engine.interrupt(self._follow_to_the_end())
        except StateFileError as error:
            # The engine has ended the run.
            self._keep(error)
            self._publish([])
        except BaseException as error:
            self._die(error)

    def stop(self, grace: float) -> None:
        self._deadline = min(self._deadline, time.monotonic() + grace)
        self._stream.stop()

    def ask_for_test(self) -> None:
        """Ask for an on-demand test. It skips a live source's backlog, which may hold the fault."""
        if self.live:
            self._stream.mark()
        else:
            self._test_wanted = True

    def release_source(self) -> None:
        self._stream.close()

    def close(self) -> None:
        self._stream.close()
        self._engine.close()
        if self._state_file is not None:
            self._state_file.close()
        # It refers back to this object, and so would keep the samples alive.
        self._engine.sink = lambda decision, released: None

    def disown(self) -> None:
        """Drop the samples and the state file's lock, which a forked child must not have."""
        if self._state_file is not None:
            self._state_file.close()
        self._engine.erase()

    def input_behind(self, alarm: events.Alarm) -> bytes:
        return self._stream.as_read(self._engine.input_behind(alarm))

    def lapse_if_due(self, grace: float = 0.0) -> None:
        """Expire a stale verdict. Any thread may call this, since the worker may be held up."""
        with self._engine.deciding:
            if self.publisher.overdue(grace):
                message = (
                    f"the monitor has tested nothing for over {self.publisher.lifetime:g} s, as "
                    "when its reader sleeps or it is suspended; that is no fault of the source"
                )
                self._engine.decide(Lapse(message))

    def _follow_to_the_end(self) -> Interruption:
        try:
            self._engine.feed(b"")
            self._follow()
            return Interruption(Break.STOP if self._stopping or self._engine.halted else Break.END)
        except SourceError as error:
            self._keep(error)
            alarm = link.source_error(self._engine.machine.offset, str(error))
            return Interruption(Break.ERROR, str(error), alarm)
        finally:
            # The board is put back meanwhile, which over a network takes a second or two.
            self._stream.stop()

    def _follow(self) -> None:
        engine = self._engine
        # A stopped file keeps the rest of its data; a stopped device hands over what it read.
        while not engine.halted and time.monotonic() < self._deadline:
            if self._stopping and not self.live:
                return
            arrival = self._stream.poll(_POLL_SECONDS, self._piece_bytes)
            self._test_if_wanted()
            offset = engine.machine.offset
            match arrival:
                case End():
                    return
                case Data(payload, numbers):
                    self._take(payload, numbers)
                case Marked():
                    self._test_wanted = True
                    self._test_if_wanted()
                case SwitchGap(reason) if engine.settings.full_entropy:
                    self._fail_on_a_switch(reason)
                case Gap():
                    engine.interrupt(self._interruption_by(arrival))
                    if isinstance(arrival, FrameGap) and arrival.rebooted:
                        engine.mark_start()
                case Stalled(seconds):
                    alarm = link.stall(offset, seconds, self._options.stall_timeout)
                    engine.interrupt(Interruption(Break.STALL, Break.STALL.value, alarm))
                case Resumed():
                    engine.mark_start()
                    self._tell([events.Reconnected(offset)])
                case firmware_bridge.Notice(message):
                    self._tell([events.Notice(offset, message)])
            wanted = self.live and not (self._stopping or engine.halted)
            interim = self._interims.estimate_if_due(engine) if wanted else None
            self._tell([interim] if interim else [])

    def _interruption_by(self, gap: Gap) -> Interruption:
        machine = self._engine.machine
        kind = Break.BOARD_FAILED if gap.board_failed else Break.GAP
        alarm = link.device_failure(machine.offset) if gap.board_failed else None
        if not isinstance(gap, FrameGap):
            return Interruption(kind, gap.reason, alarm)
        if gap.board_failed:
            kind = Break.BOARD_FAILING
        elif gap.rebooted or gap.failing != machine.board_failing:
            kind = Break.REBOOT
        return Interruption(kind, gap.reason, alarm, gap.lost)

    def _fail_on_a_switch(self, reason: str) -> None:
        """Fail the source, since the credit was for one generator and not for its successor."""
        offset = self._engine.machine.offset
        self._engine.interrupt(
            Interruption(Break.BOARD_FAILED, reason, link.switch(offset, reason))
        )
        message = "key bytes would credit another generator than the one that was claimed for"
        self._engine.decide(Scanned(offset, [Latch(offset, "device", message)]))

    def _test_if_wanted(self) -> None:
        if self._test_wanted:
            self._test_wanted = False
            self._engine.interrupt(Interruption(Break.ON_DEMAND, Break.ON_DEMAND.value))

    def _take(self, payload: bytes, numbers: bytes) -> None:
        engine = self._engine
        if engine.received < MIN_WINDOW:
            refuse_unpacked_samples(self._stream, self._options)
        while self._buffer is not None and not self._buffer.wait_for_room(_ROOM_SECONDS):
            if self._stopping:
                engine.halted = True
                break
            self._test_if_wanted()
            self._tell([])
        self._note_testing()
        self._interims.note_data()
        offset = engine.machine.offset
        began = time.monotonic()
        engine.feed(payload, numbers)
        self._note_testing()
        arrived = engine.machine.offset - offset
        self._tell([*self._hints.after_data(arrived, time.monotonic() - began, engine.machine)])
        if self._buffer is not None and self._buffer.quota_is_met:
            engine.halted = True

    def _note_testing(self) -> None:
        self.lapse_if_due()
        self.publisher.tested_at = time.monotonic()

    def _tell(self, news: list[Event]) -> None:
        """Publish the status, with events that are no decision of the machine."""
        with self._engine.deciding:
            self._halt_if_late()
            news = self.ration.screen(news)
            self._publish(news)
            for event in news:
                self._announce(event)

    def _carry_out(self, decision: Decision, released: bytes) -> None:
        self._halt_if_late()
        decision = dataclasses.replace(decision, events=self.ration.screen(decision.events))
        if decision.recall and self._exit_on_alarm:
            self._engine.halted = True
        tested = any(isinstance(each, events.Window) for each in decision.events)
        if tested and not self.publisher.overdue():
            self.publisher.tested_at = time.monotonic()
        with self.publisher.changed:
            if self._buffer is not None:
                self._buffer.heed(decision)
            self._publish(decision.events)
        if decision.readiness is Readiness.READY and self._on_ready is not None:
            self._on_ready()
            self._on_ready = None
        for event in decision.events:
            if not isinstance(event, events.Summary):
                self._announce(event)
        if self._buffer is not None:
            for notice in self._hints.after_gate(decision, self._engine.machine):
                self._emit(notice)
            if released:
                self._buffer.put(self._stream.as_read(released))
        if isinstance(last := decision.events[-1], events.Summary):
            self._conclude(last)
        elif tested:
            self._note_testing()

    def _halt_if_late(self) -> None:
        if time.monotonic() >= self._deadline:
            self._engine.halted = True

    def _publish(self, news: list[Event]) -> None:
        counts = (0, 0) if self._buffer is None else (self._buffer.dropped, self._buffer.total)
        self.publisher.publish(self._engine, news, *counts)

    def _announce(self, event: Event) -> None:
        self._interims.note(event)
        for each in (event, *self._hints.after(event)):
            self._emit(each)

    def _conclude(self, summary: events.Summary) -> None:
        if self._buffer is not None:
            self._buffer.end()
        self._publish([])
        for each in (*self._hints.before(summary, self.publisher.status.dropped_bytes), summary):
            self._emit(each)

    def _keep(self, error: Exception) -> None:
        # The status keeps the error, and its frames must not keep the samples.
        traceback.clear_frames(error.__traceback__)
        self.publisher.error = error.with_traceback(None)
        if isinstance(error, SourceError) and error.from_driver is not None:
            # Its owner wants to know where it was raised.
            traceback.clear_frames(error.from_driver.__traceback__)
            self.publisher.error = error.from_driver

    def _die(self, error: BaseException) -> None:
        if (message := shortage(error)) is None:
            log.exception("the monitor's worker died")
            message = f"the monitor stopped: {type(error).__name__}: {error}"
        elif isinstance(error, MemoryError):
            error = MemoryError(message)  # numpy's own kind prints no message that it is given.
        else:
            error.args = (message,)
        self._keep(error if isinstance(error, Exception) else RuntimeError(repr(error)))
        emit = self._emit

        def try_to_emit(event: Event) -> None:
            # It may be the very thing that broke.
            with contextlib.suppress(Exception):
                emit(event)

        self._emit = try_to_emit
        self._engine.crash(message, link.monitor_error(self._engine.machine.offset, message))
