"""The loop that moves a source's data through the engine and the gate.

Each event is first published in the status, then emitted, and only then is its data let out.
"""

import contextlib
import dataclasses
import math
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import firmware_bridge
from firmware_bridge import Data, End, FrameGap, Gap, Options, Resumed, SourceError, Stalled, Stream
from stream_lrs import events
from stream_lrs._errors import shortage
from stream_lrs._health.engine import Engine
from stream_lrs._health.gate import Gate
from stream_lrs._service.delivery.fanout import log
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.hints import Hints
from stream_lrs._service.interims import Interims
from stream_lrs._service.status_publisher import StatusPublisher
from stream_lrs.events import Event, State

_POLL_SECONDS = 0.2
_ROOM_SECONDS = 0.05


class Pipeline:
    """Holds all that is large, so that dropping it frees the memory. `emit` must not block."""

    def __init__(
        self,
        stream: Stream,
        options: Options,
        engine: Engine,
        publisher: StatusPublisher,
        buffer: OutputBuffer | None,
    ) -> None:
        self.stream, self.engine = stream, engine
        self.emit: Callable[[Event], None] = lambda event: None
        self.exit_on_alarm = self.test_wanted = False
        self.deadline = math.inf
        """Finite once it has been told to stop: when testing what was read must end."""
        self._options, self._publisher, self._buffer = options, publisher, buffer
        self._gate = None if buffer is None else Gate(engine.settings)
        self._interims = Interims()
        self._hints = Hints(engine, stream, options)

    @property
    def _stopping(self) -> bool:
        return self.deadline < math.inf

    def run(self) -> None:
        try:
            try:
                self._report(self.engine.feed(b""))
                self._follow()
            except SourceError as error:
                self._note_error(error)
            finally:
                # The board is put back meanwhile, which over a network takes a second or two.
                self.stream.stop()
            self._finish()
        except BaseException as error:
            self._die(error)
        finally:
            self.engine.close()

    def forget(self) -> None:
        """In a forked child, where the frames of the parent's thread keep this object alive."""
        self._gate = None
        self.engine.forget_samples()

    def _follow(self) -> None:
        engine = self.engine
        # A stopped file keeps the rest of its data; a stopped device hands over what it read.
        while not engine.halted and time.monotonic() < self.deadline:
            if self._stopping and not self.stream.live:
                return
            arrival = self.stream.poll(_POLL_SECONDS, engine.piece_bytes)
            self._test_if_wanted()
            match arrival:
                case End():
                    return
                case Data(payload):
                    self._take(payload)
                case FrameGap():
                    self._report(self._frame_gap(arrival))
                case Gap(reason, board_failed):
                    self._report(
                        engine.device_failure(reason) if board_failed else engine.gap(reason)
                    )
                case Stalled(seconds):
                    self._report(engine.stall(seconds, self._options.stall_timeout))
                case Resumed():
                    self._report([events.Reconnected(engine.offset)])
                case firmware_bridge.Notice(message):
                    self._report([events.Notice(engine.offset, message)])
            if self.stream.live and not (self._stopping or engine.halted):
                self._report(filter(None, [self._interims.estimate_if_due(engine)]))
            self._publish()

    def _frame_gap(self, gap: FrameGap) -> Iterator[Event]:
        engine = self.engine
        afresh = gap.rebooted or gap.failing != engine.board_is_failing
        decided = engine.device_failure if gap.board_failed else partial(engine.gap, afresh=afresh)
        for event in decided(gap.reason):
            if isinstance(event, events.Restart):
                event = dataclasses.replace(event, lost_samples=gap.lost)
            yield event
        engine.board_is_failing = gap.failing

    def _test_if_wanted(self) -> None:
        if self.test_wanted:
            self.test_wanted = False
            self._report(self.engine.test_on_demand())

    def _take(self, payload: bytes) -> None:
        while self._buffer is not None and not self._buffer.wait_for_room(_ROOM_SECONDS):
            if self._stopping:
                self.engine.forgo(payload)
                return
            self._test_if_wanted()
            self._publish()
        self._publisher.note_testing()
        if self._publisher.lapsed:
            self._report(self.engine.resume())
            self._publisher.lapsed = False
        self._interims.note_data()
        if self._gate is not None:
            self._gate.hold(payload)
        self._report(self.engine.feed(payload))
        self._publisher.note_testing()

    def _report(self, decided: Iterable[Event]) -> None:
        for event in decided:
            self._publish([event])
            self._announce(event)
            alarmed = isinstance(event, events.Alarm) and self.exit_on_alarm
            if alarmed or time.monotonic() >= self.deadline:
                self.engine.halt()

    def _announce(self, event: Event) -> None:
        if self._buffer is not None and isinstance(event, events.Alarm):
            self._buffer.note_alarm()
        self._interims.note(event)
        self.emit(event)
        for notice in self._hints.after(event):
            self.emit(notice)
        if self._gate is not None:
            self._let_out(self._gate.release(event))

    def _let_out(self, cleared: bytes) -> None:
        if cleared and self._buffer is not None:
            self._buffer.put(self.stream.as_read(cleared))

    def _publish(self, decided: Iterable[Event] = ()) -> None:
        dropped = 0 if self._buffer is None else self._buffer.dropped
        self._publisher.publish(self.engine, decided, dropped)

    def _finish(self) -> None:
        input_ended = not self._stopping
        *last_verdict, summary = self.engine.finish(cut_short=not input_ended)
        assert isinstance(summary, events.Summary)
        if self._publisher.error is not None:
            last_verdict.append(events.Failed(summary.offset, str(self._publisher.error)))
            summary = dataclasses.replace(summary, state=State.FAILED)
        # In one step, so that a short last window never shows as a source that is running well.
        self._publish([*last_verdict, summary])
        for event in last_verdict:
            self._announce(event)
        if self._gate is not None:
            self._let_out(self._gate.finish(input_ended=input_ended))
        self._conclude(summary)

    def _conclude(self, summary: events.Summary) -> None:
        if self._buffer is not None:
            self._buffer.end()
        self._publish([summary])
        for notice in self._hints.before(summary, self._publisher.status.dropped_bytes):
            self.emit(notice)
        self.emit(summary)

    def _note_error(self, error: Exception) -> None:
        # The status keeps the error, and its frames must not keep the samples.
        traceback.clear_frames(error.__traceback__)
        self._publisher.error = error.with_traceback(None)

    def _die(self, error: BaseException) -> None:
        self._gate = None
        if (message := shortage(error)) is None:
            log.exception("the monitor's worker died")
            message = f"the monitor stopped: {type(error).__name__}: {error}"
        elif isinstance(error, MemoryError):
            error = MemoryError(message)  # numpy's own kind prints no message that it is given.
        else:
            error.args = (message,)
        self._note_error(error if isinstance(error, Exception) else RuntimeError(repr(error)))
        summary = self.engine.totals.summary(self.engine.received, State.FAILED)
        self._publish([summary])
        # `emit` may be the very thing that broke.
        with contextlib.suppress(Exception):
            self.emit(events.Failed(self.engine.offset, message))
        with contextlib.suppress(Exception):
            self._conclude(summary)
