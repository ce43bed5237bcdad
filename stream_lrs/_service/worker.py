"""The thread that moves a source's data through the engine."""

import contextlib
import dataclasses
import logging
import os
import threading
from collections.abc import Callable, Iterable
from typing import Unpack

import firmware_bridge
from firmware_bridge import Data, End, Gap, Options, Resumed, SourceError, Stalled
from stream_lrs import events
from stream_lrs._health.engine import Engine
from stream_lrs._health.gate import Gate
from stream_lrs._health.settings import Tuning, checked_settings
from stream_lrs._service.bulletin import Bulletin
from stream_lrs._service.commentary import Commentary
from stream_lrs._service.interims import Interims
from stream_lrs._service.status import Status
from stream_lrs.events import Event, State

log = logging.getLogger("stream_lrs")
log.addHandler(logging.NullHandler())

_POLL_SECONDS = 0.2


class Worker:
    """Opens the source at once, so that the caller hears of a bad one; `start` begins testing.

    `emit` and `deliver` run on the worker's thread, and testing waits for them. `deliver` gets the
    input that has passed.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        options: Options | None,
        *,
        exit_on_alarm: bool = False,
        **tuning: Unpack[Tuning],
    ) -> None:
        self._options = options or Options()
        # Opening a port can reset a board, so whatever is wrong at any width is refused first.
        tuning["alphas"] = checked_settings(True, 8, **tuning).alphas
        self.stream = firmware_bridge.open_stream(os.fspath(source), self._options)
        try:
            self.engine = Engine(checked_settings(self.stream.packed, self.stream.bits, **tuning))
        except BaseException:
            self.stream.close()
            raise
        self.delivering = False
        self._thread = threading.Thread(target=self._run, name="stream-lrs", daemon=True)
        self._emit: Callable[[Event], None] = lambda event: None
        self._deliver: Callable[[bytes], None] | None = None
        self._gate: Gate | None = None
        self._exit_on_alarm = exit_on_alarm
        self._stopping = self._test_wanted = False
        self._interims = Interims()
        self._commentary = Commentary(self.engine.settings, self.stream, self._options)
        self.bulletin = Bulletin(self.engine)

    @property
    def status(self) -> Status:
        return self.bulletin.status

    def start(
        self, emit: Callable[[Event], None], deliver: Callable[[bytes], None] | None = None
    ) -> None:
        self._emit, self._deliver = emit, deliver
        if deliver is not None:
            self._gate = Gate(self.engine.settings)
        self._thread.start()

    def stop(self) -> None:
        """Test what has been read, then end. Safe in a signal handler."""
        self._stopping = True
        self.stream.stop()

    def close(self) -> None:
        self.stop()
        if self._thread.is_alive():
            self._thread.join()
        self.stream.close()
        self.bulletin.running = False
        self._publish()

    def summary_so_far(self) -> events.Summary:
        """For a caller that cannot wait for the worker."""
        return self.engine.tally.summary(self.engine.received, self.status.state)

    def input_before(self, offset: int) -> bytes:
        """From `emit`: up to a window of input that ends at the event's offset."""
        return self.stream.as_read(self.engine.input_before(offset))

    def test_on_demand(self) -> None:
        """Safe in a signal handler."""
        self._test_wanted = True

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the worker has ended."""
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            try:
                self._report(self.engine.feed(b""))
                self._follow()
            except SourceError as error:
                self.bulletin.error = error
            finally:
                self.stream.close()
            *last_verdict, summary = self.engine.finish()
            self._report(last_verdict)
            if self.bulletin.error is not None and isinstance(summary, events.Summary):
                summary = dataclasses.replace(summary, state=State.FAILED)
                self._report([events.Failed(summary.offset, str(self.bulletin.error))])
            self._report([summary])
        except BaseException as error:
            log.exception("the monitor's worker died")
            self.bulletin.error = (
                error if isinstance(error, Exception) else RuntimeError(repr(error))
            )
            self._report_death(self.bulletin.error)
        finally:
            self.bulletin.running = False
            self._publish()
            self.engine.close()

    def _report_death(self, error: Exception) -> None:
        # The gate stays shut, and `emit` may be the very thing that broke.
        self._gate = None
        offset = self.engine.offset
        message = f"the monitor stopped: {type(error).__name__}: {error}"
        with contextlib.suppress(Exception):
            self._report([events.Failed(offset, message)])
        with contextlib.suppress(Exception):
            self._report([self.engine.tally.summary(self.engine.received, State.FAILED)])

    def _follow(self) -> None:
        engine = self.engine
        # A stopped file keeps the rest of its data; a stopped device hands over what it read.
        while not engine.halted and (self.stream.live or not self._stopping):
            arrival = self.stream.poll(_POLL_SECONDS, engine.piece_bytes)
            if self._test_wanted:
                self._test_wanted = False
                self._report(engine.test_on_demand())
            match arrival:
                case End():
                    return
                case Data(payload):
                    self._take(payload)
                case Gap(reason, board_failed):
                    self._report(engine.gap(reason))
                    if board_failed:
                        self._report(engine.device_failure())
                case Stalled(seconds):
                    self._report(engine.stall(seconds, self._options.stall_timeout))
                case Resumed():
                    self._report([events.Reconnected(engine.offset)])
                case firmware_bridge.Notice(message):
                    self._report([events.Notice(engine.offset, message)])
            if self.stream.live and not (self._stopping or engine.halted):
                self._report(filter(None, [self._interims.estimate_if_due(engine)]))
            self._publish()

    def _take(self, payload: bytes) -> None:
        self._interims.note_data()
        if self._gate is not None:
            self._gate.hold(payload)
        self._report(self.engine.feed(payload))

    def _report(self, decided: Iterable[Event]) -> None:
        for event in decided:
            cleared = b"" if self._gate is None else self._gate.release(event)
            # The last bytes go out before the summary, which tells readers that no more will come.
            if cleared and self._deliver is not None:
                self.delivering = True
                self._deliver(self.stream.as_read(cleared))
                self.delivering = False
            self._interims.note(event)
            self.bulletin.note(event)
            self._publish()
            self._emit(event)
            for notice in self._commentary.after(event):
                self._emit(notice)
            if isinstance(event, events.Alarm) and self._exit_on_alarm:
                self.engine.halt()

    def _publish(self) -> None:
        self.bulletin.publish(self.engine)
