"""Takes the input, has the driver test it, and carries out each decision of the machine."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.fingerprints import RememberedStart
from stream_lrs._checks.repeated_start import RepeatedStart
from stream_lrs._checks.replay import Replay
from stream_lrs._core import link
from stream_lrs._core.conditioner import group_bytes
from stream_lrs._core.decision import Decision, Memory
from stream_lrs._core.driver import Driver
from stream_lrs._core.gate import Gate
from stream_lrs._core.inputs import Begin, Break, Examined, Input, Interruption, Scanned
from stream_lrs._core.machine import Machine, sizes_for
from stream_lrs._core.schedule import Schedule, pace_for
from stream_lrs._core.suite import PROVED, Row, set_up_tests, start_event
from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._counting.tape import ReadingFact, Tape
from stream_lrs._errors import StateFileError
from stream_lrs._kernels.counting import packing
from stream_lrs._measures.counting_pool import CountingPool
from stream_lrs._measures.readings import ReadingPredictor
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import DEFAULT_WINDOW, MIN_WINDOW, Settings
from stream_lrs.events import Alarm, Interim

# Enough windows at a time to keep the threads busy, and few enough to keep the tape short.
_STEPS_PER_THREAD = 8
_PIECE_BYTES = range(1 << 14, 1 << 24)

Sink = Callable[[Decision, bytes], object]


class Store(Protocol):
    """The caller keeps a Memory somewhere. `save` raises StateFileError if it cannot."""

    starts: Sequence[RememberedStart]
    failure: str | None
    probation: int

    def save(
        self, starts: Iterable[RememberedStart], failure: str | None, probation: int
    ) -> None: ...


class Engine:
    """`sink` gets each decision that has events, and with `gated` the input that it releases.

    The `unproved` tests run after the proved ones. They can only add alarms and notices.
    A decision is saved in `store` before it is told. If that fails, the run ends with the error.
    """

    def __init__(
        self,
        settings: Settings,
        unproved: Iterable[Row],
        sink: Sink,
        *,
        gated: bool = False,
        store: Store | None = None,
    ) -> None:
        self.settings = settings
        self.sink = sink
        self.decision = Decision()
        """This is the latest decision, whether it had events or not."""
        self.piece_bytes = _piece_bytes(settings)
        self.halted = False
        """Set it to end `feed` with the current window. The rest counts as untested."""
        self.retest = False
        """Set it before the first sample, to begin with an on-demand test of a stored failure."""
        self.deciding = threading.RLock()
        self._store = store
        self._tests = set_up_tests(settings, (*PROVED, *unproved))
        self._schedule = Schedule(self._tests, pace_for(settings))
        self._tape = Tape(settings.bits, keep=self._samples_to_keep())
        mask = settings.reading_mask
        self._predictor = None if mask is None else ReadingPredictor(mask)
        group = group_bytes(settings.input_bits) if settings.full_entropy else 1
        self._gate = Gate(settings.input_bits, group) if gated else None
        self._pool = CountingPool(settings, self._tape)
        self._driver = Driver(self._first_machine(), self._schedule, self._tape, self._pool.stats)
        self._begun = False
        self._forgone = 0
        self._released_until = 0

    @property
    def machine(self) -> Machine:
        return self._driver.machine

    @property
    def received(self) -> int:
        """Count the samples taken in. Within `feed` this is ahead of the machine's offset."""
        return self._tape.stop + self._forgone

    def feed(self, data: Samples, readings: bytes = b"") -> None:
        """Take input, and the little-endian int64 that each sample was cut from: always, or never.

        The readings serve only to guess the samples. They never reach the gate.
        """
        values = as_samples(data, 8 if self.settings.packed else self.settings.bits, self.received)
        whole = np.frombuffer(readings, "<i8")
        assert len(whole) in (0, len(values))
        self._begin()
        for first in range(0, len(values), self.piece_bytes):
            piece = values[first : first + self.piece_bytes]
            if self.halted:
                self._forgone += 8 * len(piece) // self.settings.input_bits
            else:
                self._take(piece, whole[first : first + self.piece_bytes])

    def interrupt(self, given: Interruption) -> None:
        """Examine the partial window first, unless the engine has halted before that."""
        self._begin()
        up_to_date = self.machine.offset == self._tape.stop
        given = given._replace(received=self.received)
        for each in self._driver.interrupt(given, with_window=up_to_date):
            self.decide(each)

    def mark_start(self) -> None:
        """Note that the source has been opened again, or has rebooted."""
        self._begin()
        # Its samples begin on a byte. Across any other gap, no bit is dropped.
        self._tape.drop_partial_sample()
        if self._gate is not None:
            self._gate.mark_gap()
        self.decide(self._driver.open())

    def crash(self, message: str, alarm: Alarm) -> None:
        """End the run at once, without calling any test."""
        self.decide(Interruption(Break.CRASH, message, alarm, received=self.received))

    def decide(self, given: Input) -> None:
        """Step the machine, and carry out its decision. Any thread may bring a Lapse."""
        with self.deciding:
            machine, decision = self.machine.step(given)
            self._save(decision)
            self._driver.machine = machine
            self.decision = decision
            if decision.released:
                self._released_until = decision.released[-1].stop
            released = b""
            if self._gate is not None:
                released = self._gate.settle(decision.released, decision.settled)
            if decision.events:
                self.sink(decision, released)

    def close(self) -> None:
        self._pool.close()

    def erase(self) -> None:
        """Overwrite the samples, which a forked child must not have."""
        self._driver.erase()
        self._tape.erase()
        if self._predictor is not None:
            self._predictor.erase()
        if self._gate is not None:
            self._gate.erase()

    def interim(self) -> Interim | None:
        stop = self.machine.offset
        start = max(0, stop - self.settings.window)
        if stop - start < MIN_WINDOW:
            return None
        figures = WindowStats(self.settings, self._tape, start, stop).figures()
        return Interim(**figures, state=self.machine.state)

    def input_behind(self, alarm: Alarm) -> bytes:
        """Return the input, as it was fed, that ends at the latest alarm.

        It is a window long, or as long as the test that has fired needs. It holds nothing that
        went into key bytes, and so is empty if the alarm is for what may be a copy of that.
        """
        first = max(0, alarm.offset - max(self.settings.window, self.machine.probation))
        if self.settings.full_entropy:
            any_keys = self._released_until > 0 or self._store is not None
            if any_keys and alarm.test in (Replay.name, RepeatedStart.name):
                return b""
            # Eight samples fill whole bytes at any width.
            first = min(alarm.offset, max(first, -(-self._released_until // 8) * 8))
        packed, bits, start, stop = self._tape.span(first, alarm.offset)
        if not self.settings.packed:
            return packing.unpack(packed, bits, start, stop).tobytes()
        stream = packing.unpack(packed, 1, start * bits // 8 * 8, -(-stop * bits // 8) * 8)
        return np.packbits(stream).tobytes()

    def _samples_to_keep(self) -> int:
        window = self.settings.window
        reach = max(window, DEFAULT_WINDOW, *(check.reach for check in self._schedule.checks))
        return reach + self._schedule.make_up(window) if self.settings.light_windows else reach

    def _first_machine(self) -> Machine:
        if self._store is None:
            return Machine(sizes_for(self.settings))
        (watch,) = (each for each in self._schedule.checks if isinstance(each, RepeatedStart))
        watch.recall(self._store.starts)
        memory = Memory(tuple(self._store.starts), self._store.failure, self._store.probation)
        return Machine(sizes_for(self.settings, withheld=watch.length), memory)

    def _begin(self) -> None:
        if self.machine.ended:
            raise RuntimeError("the monitor has finished")
        if not self._begun:
            self._begun = True
            self.decide(Begin(start_event(self.settings, self._tests), self.retest))
            self.decide(self._driver.open())

    def _save(self, decision: Decision) -> None:
        if self._store is None or decision.save is None:
            return
        try:
            self._store.save(*decision.save)
        except StateFileError as error:
            # The decision is void, and so releases nothing. Its alarms must still be heard.
            self._store = None
            offset = self.machine.offset
            alarms = [each for each in decision.events if isinstance(each, Alarm)]
            self.decide(Scanned(offset, alarms))
            self.crash(str(error), link.state_error(offset, str(error)))
            raise

    def _take(self, piece: NDArray[np.uint8], readings: NDArray[np.int64]) -> None:
        if self.settings.packed:
            self._tape.append_bit_stream(piece)
        else:
            self._tape.append_samples(piece)
        if self._predictor is not None and len(readings):
            if self.settings.baseline is not None:
                held = self._predictor.upper_bits_held(readings)
                self._tape.note(ReadingFact.UPPER_BITS_HELD, held)
            self._tape.note(ReadingFact.GUESSED, self._predictor.play(readings))
        if self._gate is not None:
            self._gate.hold(piece.tobytes())
        if self.settings.threads > 1:
            self._count_ahead()
        for given in self._driver.advance(self._tape.stop):
            self.decide(given)
            if self.halted and isinstance(given, Examined):
                break
        self._pool.clear()

    def _count_ahead(self) -> None:
        machine = self.machine
        complete = (self._tape.stop - machine.window_stop) // self.settings.step + 1
        if complete < 2:
            return
        for ahead in range(complete):
            window = self._schedule.whole_window(machine, ahead)
            if self._schedule.is_counted(machine, window, ahead):
                self._pool.count_ahead(window.start, window.stop)


def _piece_bytes(settings: Settings) -> int:
    wanted = _STEPS_PER_THREAD * settings.threads * settings.step * settings.input_bits // 8
    if settings.threads == 1:
        wanted = min(wanted, 1 << 20)
    return min(max(wanted, _PIECE_BYTES.start), _PIECE_BYTES.stop)
