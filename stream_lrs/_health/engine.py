"""Cuts a stream into windows, runs the tests, and yields each event as it is decided.

Where the windows fall depends only on offsets, never on verdicts or on chunking. That is what lets
threads examine several at once and leaves the events the same.
"""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._counting.tape import Tape
from stream_lrs._health import window
from stream_lrs._health.checks import checks_for, link
from stream_lrs._health.settings import MIN_WINDOW, Settings
from stream_lrs._health.states import Judge
from stream_lrs._health.tally import Tally
from stream_lrs._kernels.counting import packing
from stream_lrs.events import Cutoffs, Event, Interim, Restart, Start, State, Window

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

# Enough windows at a time to keep the threads busy, and few enough to keep the tape short.
_STEPS_PER_THREAD = 8
_PIECE_BYTES = range(1 << 14, 1 << 24)


class Engine:
    """Monitor's work. Each generator must be run to its end before the next call."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.offset = 0
        self.tally = Tally()
        self.piece_bytes = _piece_bytes(settings)
        self._checks = checks_for(settings)
        self._judge = Judge(settings.window)
        self._pool: ThreadPoolExecutor | None = None
        self._started = self._finished = self.halted = False
        self._begin_stretch()

    @property
    def state(self) -> State:
        return self._judge.state

    @property
    def received(self) -> int:
        """The samples taken in. Within `feed` this is ahead of `offset`, those scanned."""
        return self._tape.stop

    @property
    def window_progress(self) -> float:
        """How much of the wait for the next verdict is over, from 0 to 1."""
        wait = self._window_start + self.settings.window - self._judged_until
        return min(1.0, max(0.0, (self.offset - self._judged_until) / max(1, wait)))

    def feed(self, data: Samples) -> Iterator[Event]:
        settings = self.settings
        values = as_samples(data, 8 if settings.packed else settings.bits, self.offset)
        yield from self._start()
        for first in range(0, len(values), self.piece_bytes):
            if not self.halted:
                yield from self._counted(self._take(values[first : first + self.piece_bytes]))

    def halt(self) -> None:
        """End `feed` with the current window, and count what was taken in after it as untested."""
        self.halted = True

    def gap(self, reason: str) -> Iterator[Event]:
        yield from self._restart("gap", reason)
        for check in self._checks:
            check.note_gap()
        self._begin_stretch()

    def device_failure(self) -> Iterator[Event]:
        reported = link.device_failure(self.offset)
        yield from self._counted(self._judge.alarm(reported, against_window=False))

    def stall(self, seconds: float, limit: float) -> Iterator[Event]:
        yield from self._restart("stall", "the source fell silent")
        stalled = link.stall(self.offset, seconds, limit)
        yield from self._counted(self._judge.alarm(stalled, against_window=False))

    def test_on_demand(self) -> Iterator[Event]:
        yield from self._restart("on_demand", "an on-demand test was asked for")

    def finish(self) -> Iterator[Event]:
        yield from self._start()
        yield from self._counted(self._close_partial_window())
        self.close()
        yield self.tally.summary(self.received, self.state)

    def close(self) -> None:
        self._finished = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def interim(self) -> Interim | None:
        start = self._latest_window_start(self.offset)
        if self.offset - start < MIN_WINDOW:
            return None
        figures = window.Counted(self.settings, self._tape, start, self.offset).figures()
        return Interim(**figures, state=self.state)

    def input_before(self, offset: int) -> bytes:
        """Up to a window of input, as it was fed, that ends at the offset of the latest event."""
        packed, bits, start, stop = self._tape.span(self._latest_window_start(offset), offset)
        if not self.settings.packed:
            return packing.unpack(packed, bits, start, stop).tobytes()
        stream = packing.unpack(packed, 1, start * bits // 8 * 8, -(-stop * bits // 8) * 8)
        return np.packbits(stream).tobytes()

    def _latest_window_start(self, stop: int) -> int:
        return max(self._stretch_start, stop - self.settings.window)

    def _begin_stretch(self) -> None:
        """A stretch is samples with no gap between them; no tuple reaches outside it."""
        keep = max(self.settings.window, *(check.history for check in self._checks))
        self._tape = Tape(self.settings.bits, origin=self.offset, keep=keep)
        self._stretch_start = self._window_start = self._judged_until = self.offset

    def _start(self) -> Iterator[Event]:
        if self._finished:
            raise RuntimeError("the monitor has finished")
        if not self._started:
            self._started = True
            settings = self.settings
            cutoffs: dict[str, Any] = {check.name: check.cutoff for check in self._checks}
            yield Start(
                offset=0,
                bits=settings.bits,
                claim=settings.claim,
                window=settings.window,
                step=settings.step,
                alphas=settings.alphas,
                false_alarm=settings.false_alarm,
                cutoffs=Cutoffs(*(cutoffs[each.name] for each in dataclasses.fields(Cutoffs))),
            )

    def _counted(self, events: Iterator[Event]) -> Iterator[Event]:
        for event in events:
            self.tally.note(event)
            yield event

    def _take(self, piece: NDArray[np.uint8]) -> Iterator[Event]:
        size, step = self.settings.window, self.settings.step
        if self.settings.packed:
            self._tape.append_bit_stream(piece)
        else:
            self._tape.append_samples(piece)
        starts = range(self._window_start, self._tape.stop - size + 1, step)
        reports = self._examine_all(starts)
        for start in starts:
            # First, so that a stuck source's alarm does not wait for its slow count.
            yield from self._scan_to(start + size)
            self._window_start = start + step
            yield from self._close_window(next(reports))
            if self.halted:
                return
        yield from self._scan_to(self._tape.stop)

    def _examine_all(self, starts: range) -> Iterator[window.Report]:
        settings = self.settings

        def examine(start: int) -> window.Report:
            return self._examine(start, start + settings.window, settings.step)

        if settings.threads == 1 or len(starts) < 2:
            return map(examine, starts)
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(settings.threads, "stream-lrs-window")
        return self._pool.map(examine, starts)

    def _examine(self, start: int, stop: int, new_samples: int) -> window.Report:
        counted = window.Counted(self.settings, self._tape, start, stop, new_samples)
        return window.examine(counted, self._checks)

    def _scan_to(self, stop: int) -> Iterator[Event]:
        found = [check.scan(self._tape, self.offset, stop) for check in self._checks]
        self.offset = stop
        for each in sorted(filter(None, found), key=lambda alarm: alarm.offset):
            yield from self._judge.alarm(each)

    def _close_window(self, report: window.Report) -> Iterator[Event]:
        for each in report.alarms:
            yield from self._judge.alarm(each)
        passed = not self._judge.window_alarmed
        change = self._judge.close_window(report.figures["start"], self.offset)
        self._judged_until = self.offset
        yield Window(**report.figures, state=self.state, passed=passed)
        if change is not None:
            yield change

    def _close_partial_window(self) -> Iterator[Event]:
        """Test the samples since the last window; if they are few, with those before them."""
        new_samples = self.offset - self._judged_until
        start = min(self._window_start, self.offset - MIN_WINDOW)
        if new_samples and start >= self._stretch_start and self.offset == self.received:
            report = self._examine(start, self.offset, new_samples)
            yield from self._close_window(report)

    def _restart(self, trigger: Literal["gap", "stall", "on_demand"], why: str) -> Iterator[Event]:
        yield from self._start()
        yield from self._counted(self._close_partial_window())
        self._window_start = self._judged_until = self.offset
        self._judge.restart(on_demand=trigger == "on_demand")
        yield Restart(self.offset, trigger, why)


def _piece_bytes(settings: Settings) -> int:
    wanted = _STEPS_PER_THREAD * settings.threads * settings.step * settings.input_bits // 8
    if settings.threads == 1:
        wanted = min(wanted, 1 << 20)
    return min(max(wanted, _PIECE_BYTES.start), _PIECE_BYTES.stop)
