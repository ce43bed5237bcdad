"""Does what the state machine asks: tests the samples, examines its windows, and moves the gate.

Where the windows fall depends only on offsets and interruptions, never on chunking. That is what
lets threads count several at once and leaves the events the same.

The tape runs on across gaps, so that evidence adds up however the source is cut into pieces. The
cutoffs still hold there: the claim bounds each sample after any past, lost samples included.
"""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks import checks_for, link, start_event, start_span
from stream_lrs._health.gate import Gate
from stream_lrs._health.runner import Runner
from stream_lrs._health.settings import DEFAULT_WINDOW, MIN_WINDOW, Settings
from stream_lrs._health.starts.fingerprints import start_length
from stream_lrs._health.starts.state_file import StateFile, StateFileError
from stream_lrs._health.starts.watch import StartWatch
from stream_lrs._health.state_machine import (
    ENDS,
    Break,
    Due,
    Examined,
    Input,
    Interruption,
    Lapse,
    Machine,
    Resumption,
    Scanned,
    Sizes,
)
from stream_lrs._health.totals import Totals
from stream_lrs._health.window import WindowStats, no_figures
from stream_lrs._kernels.counting import packing
from stream_lrs.events import Alarm, Event, Interim, Notice, State

if TYPE_CHECKING:
    from stream_lrs._health.counting_pool import CountingPool

# Enough windows at a time to keep the threads busy, and few enough to keep the tape short.
_STEPS_PER_THREAD = 8
_PIECE_BYTES = range(1 << 14, 1 << 24)
Sink = Callable[[list[Event], bytes], object]


class Engine:
    """`sink` gets the events of each decision, and with `gated` the input that it releases.

    `state` is saved before each decision that changes it is told. If that fails the run ends, and
    StateFileError is raised.
    """

    def __init__(
        self, settings: Settings, sink: Sink, *, gated: bool = False, state: StateFile | None = None
    ) -> None:
        self.settings, self.sink, self._state = settings, sink, state
        light = settings.light_windows
        self.machine = Machine(
            Sizes(settings.window, settings.step, MIN_WINDOW, light_windows=light)
        )
        self.totals = Totals()
        self.piece_bytes = _piece_bytes(settings)
        self.halted = False
        """Set it to end `feed` with the current window. The rest counts as untested."""
        self.deciding = threading.RLock()
        checks = checks_for(settings)
        span = start_span(settings)
        history = max(
            settings.window, start_length(settings.bits, span), *(x.history for x in checks)
        )
        # The costly tests need this many samples in a row, however short the window is.
        reach = max(settings.window, DEFAULT_WINDOW) if light else 0
        self._tape = Tape(settings.bits, keep=history + reach)
        self._starts = StartWatch(settings, span, self._tape, state.starts if state else ())
        self._saved = (self._starts.changes, state.failure if state else None)
        self._runner = Runner(checks, self._tape, reach=reach)
        self._gate = Gate(settings.input_bits) if gated else None
        self._pool: CountingPool | None = None
        self._started, self._forgone, self._whole_windows = False, 0, 0

    @property
    def received(self) -> int:
        """The samples taken in. Within `feed` this is ahead of the machine's offset."""
        return self._tape.stop + self._forgone

    def feed(self, data: Samples) -> None:
        values = as_samples(data, 8 if self.settings.packed else self.settings.bits, self.received)
        self._start()
        for first in range(0, len(values), self.piece_bytes):
            piece = values[first : first + self.piece_bytes]
            if self.halted:
                self._forgone += 8 * len(piece) // self.settings.input_bits
            else:
                self._take(piece)

    def interrupt(self, given: Interruption) -> None:
        """Examines the partial window first, unless it has halted before that."""
        self._start()
        if self.machine.offset == self._tape.stop and (
            due := self.machine.partial_window(given.kind)
        ):
            given = given._replace(partial=self._conclude(due, may_pass=given.kind is Break.END))
        self._runner.close_window()
        self._runner.resting = False
        if given.kind in ENDS:
            self._starts.end_run()
        self._starts.resting &= given.kind is not Break.ON_DEMAND
        if given.kind not in (Break.STALL, Break.ON_DEMAND, *ENDS):
            failed = given.partial and any(isinstance(x, Alarm) for x in given.partial.outcomes)
            self._runner.mark_gap(in_alarm=self.machine.in_alarm or bool(failed))
        self.decide(given)

    def mark_start(self) -> None:
        """The source has been opened again, or has rebooted."""
        self._start()
        # Its samples begin on a byte. Across any other gap, no bit is dropped.
        self._tape.drop_partial_sample()
        if self._gate is not None:
            self._gate.mark_gap()
        self._starts.end_run()
        self._withhold_start()
        self.decide(Scanned(self.machine.offset, []))

    def decide(self, given: Input) -> None:
        """The only place where the machine moves. Any thread may bring a Lapse."""
        with self.deciding:
            machine = self.machine.step(given)
            if not isinstance(given, Lapse):
                self._save(machine)
            self.machine = machine
            events = machine.events
            data = self._gate.settle(machine.released, machine.settled) if self._gate else b""
            for event in events:
                self.totals.note(event)
            if events and not machine.ended:
                self.sink(events, data)
            elif isinstance(given, Interruption):
                self.sink([*events, self.totals.summary(self.received, machine.state)], data)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
        if self._state is not None:
            self._state.close()

    def disown(self) -> None:
        """In a forked child, which must have neither the samples nor the state file's lock."""
        if self._state is not None:
            self._state.close()
        self._tape.erase()
        if self._gate is not None:
            self._gate.erase()

    def interim(self) -> Interim | None:
        start, stop = max(0, self.machine.offset - self.settings.window), self.machine.offset
        if stop - start < MIN_WINDOW:
            return None
        figures = WindowStats(self.settings, self._tape, start, stop).figures()
        return Interim(**figures, state=self.machine.state)

    def input_before(self, offset: int) -> bytes:
        """Up to a window of input, as it was fed, that ends at the offset of the latest event."""
        packed, bits, start, stop = self._tape.span(max(0, offset - self.settings.window), offset)
        if not self.settings.packed:
            return packing.unpack(packed, bits, start, stop).tobytes()
        stream = packing.unpack(packed, 1, start * bits // 8 * 8, -(-stop * bits // 8) * 8)
        return np.packbits(stream).tobytes()

    def _start(self) -> None:
        if self.machine.ended:
            raise RuntimeError("the monitor has finished")
        if not self._started:
            self._started = True
            self.sink([start_event(self.settings, self._runner.checks)], b"")
            self._withhold_start()
            if self._state is not None and (failure := self._state.failure) is not None:
                self.decide(Resumption(failure, link.earlier_failure(failure)))
            if others := self._starts.incomparable:
                message = (
                    f"{others:,} of the starts in the state file cannot be recognised, since they "
                    "were taken with another width of sample, or a far other claim"
                )
                self.sink([Notice(0, message)], b"")

    def _withhold_start(self) -> None:
        """A fingerprint on disk would let anyone confirm a guess at its samples."""
        if self._gate is not None and self._state is not None:
            self._gate.withhold(self.machine.offset, self.machine.offset + self._starts.length)

    def _save(self, after: Machine) -> None:
        state, latest = self._state, (self._starts.changes, after.failure)
        if state is None or latest == self._saved:
            return
        try:
            state.save(self._starts.starts, after.failure)
        except StateFileError as error:
            state.close()
            self._state, offset = None, self.machine.offset
            self.decide(Scanned(offset, [x for x in after.events if isinstance(x, Alarm)]))
            self.decide(Interruption(Break.ERROR, str(error), link.state_error(offset, str(error))))
            raise
        self._saved = latest

    def _take(self, piece: NDArray[np.uint8]) -> None:
        if self.settings.packed:
            self._tape.append_bit_stream(piece)
        else:
            self._tape.append_samples(piece)
        if self._gate is not None:
            self._gate.hold(piece.tobytes())
        count = (self._tape.stop - self.machine.whole_window().stop) // self.settings.step + 1
        windows = [self.machine.whole_window(ahead) for ahead in range(count)]
        self._count_ahead(windows)
        for window in windows:
            # First, so that a stuck source's alarm does not wait for its slow count.
            self._scan(window.stop)
            self._close_whole()
            self._whole_windows += 1
            if self.halted:
                break
        else:
            self._scan(self._tape.stop)
        if self._pool is not None:
            self._pool.clear()

    def _scan(self, stop: int) -> None:
        if stop > self.machine.offset:
            found = [*self._runner.scan(stop, self.machine.reported), *self._starts.scan(stop)]
            self.decide(Scanned(stop, sorted(found, key=lambda each: each.offset)))

    def _close_whole(self) -> None:
        if not self.machine.whole_window().stands_for:
            self._catch_up(light=True)
        # A Lapse from another thread would make the window a start-up test.
        with self.deciding:
            if not (due := self.machine.whole_window()).stands_for:
                self.decide(Examined(no_figures(due.start, due.stop), ()))
                return
        counted = self._is_counted(self._whole_windows, due)
        self.decide(self._conclude(due, counted=counted))
        healthy = self.machine.state is State.HEALTHY
        self._runner.resting = healthy and self.settings.light_windows > 0

    def _catch_up(self, *, light: bool) -> None:
        found = self._runner.catch_up(self.machine.reported, light=light)
        if outcomes := [*found, *self._starts.catch_up()]:
            self.decide(Scanned(self.machine.offset, outcomes))

    def _is_counted(self, number: int, due: Due) -> bool:
        # A baseline is a record of the counts' figures, and every window must meet it.
        settings = self.settings
        return number % settings.count_every < due.stands_for or settings.baseline is not None

    def _count_ahead(self, windows: list[Due]) -> None:
        if self.settings.threads == 1 or len(windows) < 2:
            return
        if self._pool is None:
            # Only now, since importing the threads' library takes time.
            from stream_lrs._health.counting_pool import CountingPool

            self._pool = CountingPool(self.settings)
        numbered = enumerate(windows, self._whole_windows)
        counted = (due for number, due in numbered if self._is_counted(number, due))
        self._pool.begin({due.stop: self._tape.span(due.start, due.stop) for due in counted})

    def _conclude(self, due: Due, *, counted: bool = True, may_pass: bool = True) -> Examined:
        self._catch_up(light=False)
        runner, window = self._runner, WindowStats(self.settings, self._tape, *due)
        if self._pool is not None and (exact := self._pool.result(due.stop)):
            window.exact = exact
        skip = self.machine.reported if runner.failing else ()
        starting = self.machine.state is not State.HEALTHY
        counted |= starting
        found = runner.examine(window, counted=counted, skip=skip)
        close = runner.examine_closely(window, found, starting=starting and may_pass)
        if not counted and any(isinstance(each, Alarm) for each in (*found, *close)):
            counted, found = True, runner.examine(window, skip=skip)
        figures = window.figures() if counted else window.short_tuple_figures()
        return Examined(figures, runner.close_window([*found, *close]), runner.doubtful)


def _piece_bytes(settings: Settings) -> int:
    wanted = _STEPS_PER_THREAD * settings.threads * settings.step * settings.input_bits // 8
    if settings.threads == 1:
        wanted = min(wanted, 1 << 20)
    return min(max(wanted, _PIECE_BYTES.start), _PIECE_BYTES.stop)
