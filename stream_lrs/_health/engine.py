"""Cuts a stream into windows, runs the tests, and yields each event as it is decided.

Where the windows fall depends only on offsets and restarts, never on chunking. That is what lets
threads examine several at once and leaves the events the same.

The tape runs on across gaps, so that evidence adds up however the source is cut into pieces. The
cutoffs still hold there: the claim bounds each sample after any past, lost samples included.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._counting.tape import Tape
from stream_lrs._health import window
from stream_lrs._health.checks import checks_for, link
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.settings import MIN_WINDOW, Settings
from stream_lrs._health.states import Judge
from stream_lrs._health.totals import Totals
from stream_lrs._kernels.counting import packing
from stream_lrs.events import Alarm, Cutoffs, Event, Interim, Restart, Start, State, Window

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

# Enough windows at a time to keep the threads busy, and few enough to keep the tape short.
_STEPS_PER_THREAD = 8
# Pooled pieces are counted again once this much of them is new, so many gaps cost little.
_POOL_GROWTH = 0.1
_PUBLISHED = {each.name for each in dataclasses.fields(Cutoffs)}
_PIECE_BYTES = range(1 << 14, 1 << 24)


class Engine:
    """Monitor's work. Each generator must be run to its end before the next call."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.offset = 0
        self.totals = Totals()
        self.piece_bytes = _piece_bytes(settings)
        self.checks = checks_for(settings)
        self._judge = Judge(settings.window)
        self._threads: ThreadPoolExecutor | None = None
        self._started = self._finished = self.halted = self._noticed = False
        self.board_is_failing = False
        """While it says so itself, no window can clear the alarm."""
        keep = max(settings.window, *(check.history for check in self.checks))
        self._tape = Tape(settings.bits, keep=keep)
        self._window_start = self._judged_until = self._forgone = self._whole_windows = 0
        # Where the pieces began that no whole window has covered; None in an unbroken stream.
        self._pool_start: int | None = 0

    @property
    def state(self) -> State:
        return self._judge.state

    @property
    def received(self) -> int:
        """The samples taken in. Within `feed` this is ahead of `offset`, those scanned."""
        return self._tape.stop + self._forgone

    @property
    def window_progress(self) -> float:
        """How much of the wait for the next verdict is over, from 0 to 1."""
        since = self._judged_until if self._pool_start is None else self._window_start
        wait = self._window_start + self.settings.window - since
        return min(1.0, max(0.0, (self.offset - since) / max(1, wait)))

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

    def forgo(self, data: bytes) -> None:
        """Halt, and count `data` as untested."""
        self._forgone += 8 * len(data) // self.settings.input_bits
        self.halt()

    def gap(self, reason: str, *, afresh: bool = False) -> Iterator[Event]:
        return self._restart("gap", reason, afresh=afresh)

    def device_failure(self, reason: str) -> Iterator[Event]:
        yield from self._restart("gap", reason, afresh=True)
        yield from self._link_alarm(link.device_failure(self.offset))

    def stall(self, seconds: float, limit: float) -> Iterator[Event]:
        yield from self._restart("stall", "the source fell silent", afresh=True)
        yield from self._link_alarm(link.stall(self.offset, seconds, limit))

    def resume(self) -> Iterator[Event]:
        """After a pause that was no fault of the source's."""
        if self.state is State.HEALTHY:
            yield from self._restart("stall", "testing goes on after a long pause", afresh=True)

    def test_on_demand(self) -> Iterator[Event]:
        # Asking again must not put off the answer for ever.
        afresh = not self._judge.on_demand
        return self._restart("on_demand", "an on-demand test was asked for", afresh=afresh)

    def finish(self, *, cut_short: bool = False) -> Iterator[Event]:
        """Unless the run is `cut_short`, a last, short window counts as a start-up test."""
        yield from self._start()
        windows_before = self.totals.windows
        if self.offset == self._tape.stop:
            yield from self._counted(self._examine_the_rest(may_pass=not cut_short))
        self.close()
        passed = self.totals.windows > windows_before and self.state is State.STARTING
        # The summary speaks only of what was tested, and nothing acts on its state.
        state = State.HEALTHY if passed else self.state
        yield self.totals.summary(self.received, state)

    def forget_samples(self) -> None:
        self._tape.erase()

    def close(self) -> None:
        self._finished = True
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)

    def interim(self) -> Interim | None:
        start = self._latest_window_start(self.offset)
        if self.offset - start < MIN_WINDOW:
            return None
        figures = window.WindowStats(self.settings, self._tape, start, self.offset).figures()
        return Interim(**figures, state=self.state)

    def input_before(self, offset: int) -> bytes:
        """Up to a window of input, as it was fed, that ends at the offset of the latest event."""
        packed, bits, start, stop = self._tape.span(self._latest_window_start(offset), offset)
        if not self.settings.packed:
            return packing.unpack(packed, bits, start, stop).tobytes()
        stream = packing.unpack(packed, 1, start * bits // 8 * 8, -(-stop * bits // 8) * 8)
        return np.packbits(stream).tobytes()

    def _latest_window_start(self, stop: int) -> int:
        return max(0, stop - self.settings.window)

    def _start(self) -> Iterator[Event]:
        if self._finished:
            raise RuntimeError("the monitor has finished")
        if not self._started:
            self._started = True
            settings = self.settings
            cutoffs: dict[str, Any] = {check.name: check.cutoff for check in self.checks}
            yield Start(
                offset=0,
                bits=settings.bits,
                claim=settings.claim,
                window=settings.window,
                step=settings.step,
                alphas=settings.alphas,
                false_alarm=settings.false_alarm,
                cutoffs=Cutoffs(**{name: cutoffs[name] for name in _PUBLISHED & cutoffs.keys()}),
            )

    def _counted(self, events: Iterator[Event]) -> Iterator[Event]:
        for event in events:
            self.totals.note(event)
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
            self._window_start, self._pool_start = start + step, None
            yield from self._close_window(next(reports), may_pass=True)
            if self.halted:
                return
        yield from self._scan_to(self._tape.stop)

    def _examine_all(self, starts: range) -> Iterator[window.Report]:
        settings = self.settings

        numbers = range(self._whole_windows, self._whole_windows + len(starts))
        self._whole_windows = numbers.stop

        def examine(start: int, number: int) -> window.Report:
            in_full = number % settings.count_every == 0
            return self._examine(start, start + settings.window, settings.step, in_full=in_full)

        if settings.threads == 1 or len(starts) < 2:
            return map(examine, starts, numbers)
        if self._threads is None:
            from concurrent.futures import ThreadPoolExecutor

            self._threads = ThreadPoolExecutor(settings.threads, "stream-lrs-window")
        return self._threads.map(examine, starts, numbers)

    def _examine(
        self, start: int, stop: int, new_samples: int, *, in_full: bool = True
    ) -> window.Report:
        counted = window.WindowStats(self.settings, self._tape, start, stop, new_samples)
        # Other threads work ahead, and cannot know which tests will be moot.
        checks = [each for each in self.checks if not (each.moot and self.settings.threads == 1)]
        return window.examine(counted, checks, in_full=in_full)

    def _scan_to(self, stop: int) -> Iterator[Event]:
        found, failing = [], self._judge.window_alarmed
        for check in self.checks:
            check.moot = (
                failing and self.totals.windows > 0 and self._judge.has_reported(check.name)
            )
            found.append(check.scan(self._tape, self.offset, stop))
            failing |= isinstance(found[-1], Alarm)
        self.offset = stop
        yield from self._report(found)

    def _report(self, found: Iterable[Outcome | None]) -> Iterator[Event]:
        for each in sorted(filter(None, found), key=lambda finding: finding.offset):
            if isinstance(each, Alarm):
                yield from self._judge.alarm(each)
            elif not self._noticed:
                # One notice is all that they give, so they need not run again.
                self._noticed = True
                self.checks = [check for check in self.checks if not check.advisory]
                yield each

    def _close_window(self, report: window.Report, *, may_pass: bool) -> Iterator[Event]:
        yield from self._report([check.catch_up(self._tape, self.offset) for check in self.checks])
        alarmed = any(isinstance(each, Alarm) for each in report.findings)
        if report.figures["lacks"] and (alarmed or self.state is not State.HEALTHY):
            report = self._examine(report.figures["start"], self.offset, self.settings.step)
        yield from self._report(report.findings)
        passed = not self._judge.window_alarmed
        if not passed:
            for check in self.checks:
                check.forget(self.offset)
                check.moot = False
        may_pass &= not self.board_is_failing
        change = self._judge.close_window(report.figures["start"], self.offset, may_pass=may_pass)
        self._judged_until = self.offset
        yield Window(**report.figures, state=self.state, passed=passed)
        if change is not None:
            yield change

    def _link_alarm(self, alarm: Alarm) -> Iterator[Event]:
        return self._counted(self._judge.alarm(alarm, against_window=False))

    def _examine_the_rest(self, *, may_pass: bool) -> Iterator[Event]:
        """Test what no whole window has covered; if that is little, with what came before it."""
        start = self._window_start if self._pool_start is None else self._pool_start
        start = min(max(start, self._latest_window_start(self.offset)), self.offset - MIN_WINDOW)
        if (new_samples := self.offset - self._judged_until) and start >= 0:
            report = self._examine(start, self.offset, new_samples)
            # An alarm is cleared only by samples that all came after it.
            may_pass &= self.state is State.STARTING or start >= self._window_start
            yield from self._close_window(report, may_pass=may_pass)

    def _restart(
        self, trigger: Literal["gap", "stall", "on_demand"], why: str, *, afresh: bool
    ) -> Iterator[Event]:
        """A start-up test that is under way goes on, unless it must begin `afresh`."""
        yield from self._start()
        if trigger == "gap":
            self._tape.drop_partial_sample()
            for check in self.checks:
                check.opened_at = self.offset
        pool_start, failed_before = self._pool_start, self.totals.failed_windows
        alarmed = self._judge.window_alarmed
        afresh |= pool_start is None or alarmed
        pooled = self.offset - (pool_start or 0)
        grown = self.offset - self._judged_until >= _POOL_GROWTH * pooled
        if afresh or (pooled >= MIN_WINDOW and grown):
            yield from self._counted(self._examine_the_rest(may_pass=False))
        if pool_start is None or alarmed or self.totals.failed_windows > failed_before:
            self._pool_start, afresh = self.offset, True
        if trigger == "gap" and self.state in (State.ALARMED, State.FAILED):
            for check in self.checks:
                check.start_over()
        if afresh:
            self._window_start = self._judged_until = self.offset
        self._judge.restart(on_demand=trigger == "on_demand")
        yield Restart(self.offset, trigger, why)


def _piece_bytes(settings: Settings) -> int:
    wanted = _STEPS_PER_THREAD * settings.threads * settings.step * settings.input_bits // 8
    if settings.threads == 1:
        wanted = min(wanted, 1 << 20)
    return min(max(wanted, _PIECE_BYTES.start), _PIECE_BYTES.stop)
