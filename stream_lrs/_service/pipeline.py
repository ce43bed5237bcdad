"""The loop that turns what a source does into inputs of the engine, and passes on its decisions.

Each decision is first published in the status, then emitted, and only then is its data let out.
"""

import contextlib
import math
import threading
import time
import traceback
from collections.abc import Callable

import firmware_bridge
from firmware_bridge import Data, End, FrameGap, Gap, Options, Resumed, SourceError, Stalled, Stream
from stream_lrs import events
from stream_lrs._errors import shortage
from stream_lrs._health.checks import link
from stream_lrs._health.conditioner import Conditioner
from stream_lrs._health.engine import Engine
from stream_lrs._health.settings import Settings
from stream_lrs._health.starts.state_file import StateFile, StateFileError
from stream_lrs._health.state_machine import Break, Interruption, Lapse
from stream_lrs._service.delivery.fanout import log
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.hints import Hints
from stream_lrs._service.interims import Interims
from stream_lrs._service.status_publisher import StatusPublisher
from stream_lrs.events import Event

_POLL_SECONDS = 0.2
_ROOM_SECONDS = 0.05


class Pipeline:
    """Holds all that is large, so that dropping it frees the memory. `emit` must not block."""

    def __init__(
        self,
        stream: Stream,
        options: Options,
        settings: Settings,
        buffer: OutputBuffer | None,
        state: StateFile | None,
    ) -> None:
        self.stream, self._options, self._buffer = stream, options, buffer
        self.engine = Engine(settings, self._deliver, gated=buffer is not None, state=state)
        if buffer is not None and settings.block_bytes is not None:
            buffer.conditioner = Conditioner(settings.block_bytes)
        lifetime = options.stall_timeout if stream.live and options.stall_timeout else math.inf
        changed = threading.Condition() if buffer is None else buffer.changed
        self.publisher = StatusPublisher(self.engine, lifetime, changed)
        self.emit: Callable[[Event], None] = lambda event: None
        self.exit_on_alarm = self.test_wanted = False
        self.deadline = math.inf
        """Finite once it has been told to stop: when testing what was read must end."""
        self._interims, self._hints = Interims(), Hints(settings, stream, options)

    @property
    def _stopping(self) -> bool:
        return self.deadline < math.inf

    def run(self) -> None:
        try:
            try:
                self.engine.feed(b"")
                self._follow()
                end = Interruption(
                    Break.STOP if self._stopping or self.engine.halted else Break.END
                )
            except SourceError as error:
                end = self._end_by(error, str(error), link.source_error)
            finally:
                # The board is put back meanwhile, which over a network takes a second or two.
                self.stream.stop()
            self.engine.interrupt(end)
        except StateFileError as error:
            # The engine has ended the run.
            self._keep(error)
            self._publish([])
        except BaseException as error:
            self._die(error)

    def close(self) -> None:
        self.stream.close()
        self.engine.close()
        # It refers back to this object, and so would keep the samples alive.
        self.engine.sink = lambda events, released: None

    def lapse_if_due(self, grace: float = 0.0) -> None:
        """From any thread, since the worker's may be held up."""
        with self.engine.deciding:
            if self.publisher.overdue(grace):
                message = (
                    f"the monitor has tested nothing for over {self.publisher.lifetime:g} s, as "
                    "when its reader sleeps or it is suspended; that is no fault of the source"
                )
                self.engine.decide(Lapse(message))

    def _follow(self) -> None:
        engine = self.engine
        # A stopped file keeps the rest of its data; a stopped device hands over what it read.
        while not engine.halted and time.monotonic() < self.deadline:
            if self._stopping and not self.stream.live:
                return
            arrival = self.stream.poll(_POLL_SECONDS, engine.piece_bytes)
            self._test_if_wanted()
            offset = engine.machine.offset
            match arrival:
                case End():
                    return
                case Data(payload):
                    self._take(payload)
                case Gap():
                    engine.interrupt(self._interruption_by(arrival))
                    if isinstance(arrival, FrameGap) and arrival.rebooted:
                        engine.mark_start()
                case Stalled(seconds):
                    alarm = link.stall(offset, seconds, self._options.stall_timeout)
                    engine.interrupt(Interruption(Break.STALL, Break.STALL.value, alarm))
                case Resumed():
                    engine.mark_start()
                    self._deliver([events.Reconnected(offset)])
                case firmware_bridge.Notice(message):
                    self._deliver([events.Notice(offset, message)])
            wanted = self.stream.live and not (self._stopping or engine.halted)
            interim = self._interims.estimate_if_due(engine) if wanted else None
            self._deliver([interim] if interim else [])

    def _interruption_by(self, gap: Gap) -> Interruption:
        machine, kind = self.engine.machine, Break.BOARD_FAILED if gap.board_failed else Break.GAP
        alarm = link.device_failure(machine.offset) if gap.board_failed else None
        if not isinstance(gap, FrameGap):
            return Interruption(kind, gap.reason, alarm)
        if gap.board_failed:
            kind = Break.BOARD_FAILING
        elif gap.rebooted or gap.failing != machine.board_failing:
            kind = Break.REBOOT
        return Interruption(kind, gap.reason, alarm, gap.lost)

    def _test_if_wanted(self) -> None:
        if self.test_wanted:
            self.test_wanted = False
            self.engine.interrupt(Interruption(Break.ON_DEMAND, Break.ON_DEMAND.value))

    def _take(self, payload: bytes) -> None:
        while self._buffer is not None and not self._buffer.wait_for_room(_ROOM_SECONDS):
            if self._stopping:
                self.engine.halted = True
                break
            self._test_if_wanted()
            self._deliver([])
        self._note_testing()
        self._interims.note_data()
        engine, offset, began = self.engine, self.engine.machine.offset, time.monotonic()
        engine.feed(payload)
        self._note_testing()
        arrived, seconds = engine.machine.offset - offset, time.monotonic() - began
        self._deliver([*self._hints.after_data(arrived, seconds, engine.machine)])

    def _note_testing(self) -> None:
        self.lapse_if_due()
        self.publisher.tested_at = time.monotonic()

    def _deliver(self, decided: list[Event], released: bytes = b"") -> None:
        engine, buffer = self.engine, self._buffer
        with engine.deciding:
            alarms = [each for each in decided if isinstance(each, events.Alarm)]
            if (alarms and self.exit_on_alarm) or time.monotonic() >= self.deadline:
                engine.halted = True
            tested = any(isinstance(each, events.Window) for each in decided)
            if tested and not self.publisher.overdue():
                self.publisher.tested_at = time.monotonic()
            with self.publisher.changed:
                if buffer is not None:
                    buffer.note_alarms(alarms, engine.machine.in_alarm)
                self._publish(decided)
            for event in decided:
                if not isinstance(event, events.Summary):
                    self._announce(event)
            if released and buffer is not None:
                buffer.put(self.stream.as_read(released))
            if decided and isinstance(decided[-1], events.Summary):
                self._conclude(decided[-1])
            elif tested:
                self._note_testing()

    def _publish(self, decided: list[Event]) -> None:
        counts = (0, 0) if self._buffer is None else (self._buffer.dropped, self._buffer.total)
        self.publisher.publish(self.engine, decided, *counts)

    def _announce(self, event: Event) -> None:
        self._interims.note(event)
        for each in (event, *self._hints.after(event)):
            self.emit(each)

    def _conclude(self, summary: events.Summary) -> None:
        if self._buffer is not None:
            self._buffer.end()
        self._publish([])
        for each in (*self._hints.before(summary, self.publisher.status.dropped_bytes), summary):
            self.emit(each)

    def _end_by(
        self, error: Exception, message: str, alarm: Callable[[int, str], events.Alarm]
    ) -> Interruption:
        self._keep(error)
        return Interruption(Break.ERROR, message, alarm(self.engine.machine.offset, message))

    def _keep(self, error: Exception) -> None:
        # The status keeps the error, and its frames must not keep the samples.
        traceback.clear_frames(error.__traceback__)
        self.publisher.error = error.with_traceback(None)

    def _die(self, error: BaseException) -> None:
        if (message := shortage(error)) is None:
            log.exception("the monitor's worker died")
            message = f"the monitor stopped: {type(error).__name__}: {error}"
        elif isinstance(error, MemoryError):
            error = MemoryError(message)  # numpy's own kind prints no message that it is given.
        else:
            error.args = (message,)
        kept, emit = error if isinstance(error, Exception) else RuntimeError(repr(error)), self.emit

        def try_to_emit(event: Event) -> None:
            # It may be the very thing that broke.
            with contextlib.suppress(Exception):
                emit(event)

        self.emit = try_to_emit
        self.engine.decide(self._end_by(kept, message, link.monitor_error))
