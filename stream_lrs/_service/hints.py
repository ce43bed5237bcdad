"""Notices that help a reader to make sense of the engine's events. Each is given once."""

import math
import time
from collections.abc import Iterator

from firmware_bridge import Options, Stream, format_hint
from stream_lrs._health.checks import link, repetition_cutoff, share_of
from stream_lrs._health.checks.windowed.tuple_frequency import TupleFrequency
from stream_lrs._health.settings import DEFAULT_WINDOW, FAST_EVERY, Settings
from stream_lrs._health.state_machine import Machine
from stream_lrs._service.pace import Rate, as_power, duration, suited_window
from stream_lrs.events import Alarm, Event, Notice, Start, State, Summary, Window

# A window that passes with less than this much of the claim needs a word of explanation.
_PUZZLING_SHORTFALL = 0.9
# So does a baseline that allows a greater loss than this.
_WIDE = 0.5
_UNIFORM = 0.98
# And a forecast below this much of the estimate, in a window long enough for it to be steady.
_OVERSTATED, _TELLING_WINDOW = 0.75, 1 << 13
# A monitor that tests for this much of so many seconds is what holds its source back.
_BUSY, _BUSY_SECONDS = 0.85, 3.0
_UNSEEN_SOURCE = (
    "in a whitened mode the noise source cannot be seen, so the output has full entropy only on "
    "the board's word: a dead source would pass"
)


class Hints:
    def __init__(self, settings: Settings, stream: Stream, options: Options) -> None:
        self._settings, self._stream, self._options = settings, stream, options
        self._hinted = self._explained = False
        self._rate: Rate | None = Rate() if stream.live else None
        self._could_be_faster = stream.live and not settings.fast and settings.baseline is None
        self._busy, self._timed_since = 0.0, time.monotonic()

    def after_data(self, samples: int, seconds: float, machine: Machine) -> Iterator[Notice]:
        """The samples took so many seconds to test."""
        yield from self._first_verdict(samples, machine)
        if self._could_be_faster:
            yield from self._falling_behind(seconds, machine)

    def _falling_behind(self, seconds: float, machine: Machine) -> Iterator[Notice]:
        self._busy += seconds * (machine.state is State.HEALTHY)
        if (elapsed := time.monotonic() - self._timed_since) < _BUSY_SECONDS:
            return
        if self._busy > _BUSY * elapsed:
            self._could_be_faster = False
            yield Notice(
                machine.offset,
                "the source is faster than the tests; --fast runs the costly ones on only one "
                f"window in {FAST_EVERY}, and may then miss a brief fault",
            )
        self._busy, self._timed_since = 0.0, time.monotonic()

    def _first_verdict(self, samples: int, machine: Machine) -> Iterator[Notice]:
        """How long it will take, if it keeps the user waiting."""
        if self._rate is None:
            return
        self._rate.note(samples)
        if machine.state is not State.STARTING:
            self._rate = None
        elif rate := self._rate.value:
            self._rate, window = None, self._settings.window
            left = duration((machine.whole_window().stop - machine.offset) / rate)
            message = f"at {rate:,.0f} samples a second, the first verdict comes in {left}"
            suited = suited_window(rate, repetition_cutoff(self._settings))
            if 2 * suited < window and suited < DEFAULT_WINDOW:
                message += (
                    f"; --window {as_power(suited)} gives one every {duration(suited / rate)}, "
                    "but misses fainter faults"
                )
            yield Notice(machine.offset, message)

    def after(self, event: Event) -> Iterator[Notice]:
        if isinstance(event, Start):
            yield from (Notice(0, message) for message in self._limits_of_the_baseline())
            if (cutoff := event.cutoffs.repetition_count) > event.window:
                yield Notice(
                    0,
                    f"under so low a claim a constant input passes for {cutoff - 1:,} samples, "
                    f"which is longer than a window: give --window {as_power(2 * cutoff)} or more",
                )
            if event.credit is not None and self._stream.whitened:
                yield Notice(0, _UNSEEN_SOURCE)
        elif isinstance(event, Alarm) and event.test not in link.NAMES and not self._hinted:
            self._hinted = True
            if hint := format_hint(self._stream.head, self._options):
                yield Notice(event.offset, hint)
        elif isinstance(event, Window) and event.passed and not self._explained:
            claim, stable = self._settings.claim, event.stable_min_entropy
            forecast, short = event.forecast_min_entropy, event.samples < _TELLING_WINDOW
            if self._looks_uniform_but_is_not_held_to_it(event):
                self._explained = True
                yield Notice(
                    event.offset,
                    f"the data looks uniform, but under a claim of {claim:g} a stuck bit or lost "
                    "bytes would be only a notice; if it should be uniform, add --expect uniform",
                )
            elif stable is not None and stable < _PUZZLING_SHORTFALL * claim:
                self._explained = True
                yield Notice(
                    event.offset,
                    f"the estimate is below the claim of {claim:g}, so it does not confirm it; but "
                    "θ̂ is a bound that reads low on short windows and long memory, and the counts "
                    "are no evidence against the claim",
                )
            elif stable and forecast and forecast < _OVERSTATED * stable and not short:
                self._explained = True
                yield Notice(
                    event.offset,
                    f"the estimate overstates this source: a predictor with a longer memory "
                    f"finds only {forecast:.3f} bits a sample (`stream-lrs inspect` says "
                    "more)",
                )

    def before(self, summary: Summary, dropped: int) -> Iterator[Notice]:
        if summary.verdict == "healthy" and summary.tested < self._settings.window:
            yield Notice(summary.offset, self._what_could_hide(summary.tested))
        if dropped:
            message = f"dropped {dropped:,} passed bytes that the reader was not ready for"
            yield Notice(summary.offset, message)

    def _looks_uniform_but_is_not_held_to_it(self, window: Window) -> bool:
        settings = self._settings
        if settings.uniform or settings.expect or window.samples < DEFAULT_WINDOW:
            return False
        figures = window.stable_min_entropy, window.forecast_min_entropy
        return all((each or 0) >= _UNIFORM * settings.bits for each in figures)

    def _limits_of_the_baseline(self) -> Iterator[str]:
        settings = self._settings
        if settings.baseline is None:
            return
        if settings.fast or settings.count_every > 1:
            flag = "--fast" if settings.fast else "--count-every"
            yield f"every window must meet the baseline, so all are counted despite {flag}"
        if (loss := settings.baseline.unseen_loss(settings.window, settings.tolerance)) > _WIDE:
            yield (
                f"with this window and tolerance, the baseline lets the source lose {loss:.0%} of "
                "its entropy without an alarm; a longer window or a steadier capture sees more"
            )

    def _what_could_hide(self, samples: int) -> str:
        test = TupleFrequency(self._settings, share_of(TupleFrequency, self._settings))
        unseen = test.cutoffs(samples, samples)[0] or 1.0
        return (
            f"{samples:,} samples are less than a window of {self._settings.window:,}, so the test "
            f"was weak: a bias of one value to a probability of {unseen:.3g}, which leaves "
            f"{abs(math.log2(unseen)):.3g} bits a sample against the claim of "
            f"{self._settings.claim:g}, could go unseen"
        )
