"""Notices that help a reader to make sense of the engine's events. Each is given once."""

import dataclasses
import math
import time
from collections.abc import Iterator

from firmware_bridge import Options, Stream, format_hint
from stream_lrs._checks.repetition_count import RepetitionCount
from stream_lrs._checks.tuple_frequency import TupleFrequency
from stream_lrs._core import link
from stream_lrs._core.decision import Decision, Verdict
from stream_lrs._core.machine import Machine
from stream_lrs._core.schedule import unheld_samples
from stream_lrs._core.suite import check_for
from stream_lrs._service.delivery.mixing import kernel_is_seeded
from stream_lrs._service.pace import Rate, as_power, duration, suited_window
from stream_lrs._service.ration import samples_between_figures
from stream_lrs._service.wording import live_figure
from stream_lrs._settings import DEFAULT_WINDOW, FAST_EVERY, Settings
from stream_lrs.events import Alarm, Event, Notice, Start, State, Summary, Window

# A window that passes with less than this much of the claim needs a word of explanation.
_PUZZLING_SHORTFALL = 0.9
# So does a baseline that allows a greater loss than this.
_WIDE = 0.5
_UNIFORM = 0.98
# A monitor that tests for this much of so many seconds is what holds its source back.
_BUSY = 0.85
_BUSY_SECONDS = 3.0
_UNSEEN_SOURCE = (
    "in a whitened mode the noise source cannot be seen, so the output has full entropy only on "
    "the board's word: a dead source would pass"
)
_UNSEEDED = (
    "the kernel's generator is not seeded yet, so until it is, the keys rest on this source alone"
)


class Hints:
    def __init__(self, settings: Settings, stream: Stream, options: Options) -> None:
        self._settings = settings
        self._stream = stream
        self._options = options
        self._hinted = False
        self._anything_released = False
        self._withheld_since_release = 0
        self._explained: set[str] = set()
        self._rate: Rate | None = Rate() if stream.live else None
        self._could_be_faster = stream.live and _would_be_faster(settings)
        self._busy = 0.0
        self._timed_since = time.monotonic()

    def after_data(self, samples: int, seconds: float, machine: Machine) -> Iterator[Notice]:
        """Take note that so many samples took so many seconds to test."""
        yield from self._first_verdict(samples, machine)
        if self._could_be_faster:
            yield from self._falling_behind(seconds, machine)

    def after_gate(self, decision: Decision, machine: Machine) -> Iterator[Notice]:
        """Say why samples that pass give no output."""
        if decision.released:
            self._anything_released = True
            self._withheld_since_release = 0
            return
        self._withheld_since_release += sum(map(len, decision.withheld))
        in_vain = machine.ended and not self._anything_released
        several_starts = self._withheld_since_release > 2 * machine.sizes.withheld
        if self._withheld_since_release and (in_vain or several_starts):
            size = -(-machine.sizes.withheld * self._settings.input_bits // 8)
            yield from self._once(
                "withheld",
                machine.offset,
                f"no output: with a state file, the first {size:,} bytes after each open are "
                "withheld, and no more than that has passed; keep the source open for longer",
            )
        elif in_vain and machine.sizes.hold and decision.verdict is Verdict.HEALTHY:
            needed = machine.sizes.window + machine.sizes.hold
            yield Notice(
                machine.offset,
                f"no output: key bytes wait for later windows to pass, so the first take at least "
                f"{needed:,} samples, and {machine.offset:,} came",
            )

    def _once(self, kind: str, offset: int, message: str) -> Iterator[Notice]:
        if kind not in self._explained:
            self._explained.add(kind)
            yield Notice(offset, message)

    def _falling_behind(self, seconds: float, machine: Machine) -> Iterator[Notice]:
        if machine.state is State.HEALTHY:
            self._busy += seconds
        if (elapsed := time.monotonic() - self._timed_since) < _BUSY_SECONDS:
            return
        if self._busy > _BUSY * elapsed:
            self._could_be_faster = False
            yield Notice(
                machine.offset,
                "the source is faster than the tests; --fast runs the costly ones on only one "
                f"window in {FAST_EVERY}, and may then miss a brief fault",
            )
        self._busy = 0.0
        self._timed_since = time.monotonic()

    def _first_verdict(self, samples: int, machine: Machine) -> Iterator[Notice]:
        """Say how long the first verdict will take, if it keeps the user waiting."""
        if self._rate is None:
            return
        self._rate.note(samples)
        if machine.state is not State.STARTING:
            self._rate = None
        elif rate := self._rate.value:
            self._rate = None
            window = self._settings.window
            left = duration((machine.window_stop - machine.offset) / rate)
            message = f"at {rate:,.0f} samples a second, the first verdict comes in {left}"
            suited = suited_window(rate, check_for(self._settings, RepetitionCount).cutoff)
            if 2 * suited < window and suited < DEFAULT_WINDOW:
                message += (
                    f"; --window {as_power(suited)} gives one every {duration(suited / rate)}, "
                    "but can pass bytes before the tests of long stretches have seen them"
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
            yield from (Notice(0, message) for message in self._limits_of_the_keys(event))
        elif isinstance(event, Alarm) and event.test not in link.NAMES and not self._hinted:
            self._hinted = True
            if hint := format_hint(self._stream.head, self._options):
                yield Notice(event.offset, hint)
        elif isinstance(event, Window) and event.passed and (puzzle := self._puzzle_in(event)):
            kind, explanation = puzzle
            yield from self._once(kind, event.offset, explanation)

    def _puzzle_in(self, window: Window) -> tuple[str, str] | None:
        """Explain the figures of a window that has passed, if they would puzzle a reader."""
        claim = self._settings.claim
        figure = live_figure(window)
        if self._looks_uniform_but_is_not_held_to_it(window):
            return "uniform", (
                f"the data looks uniform, but under a claim of {claim:g} a stuck bit or lost "
                "bytes would be only a notice; if it should be uniform, add --expect uniform"
            )
        if figure is not None and figure < _PUZZLING_SHORTFALL * claim:
            return "low estimate", (
                f"the estimate is below the claim of {claim:g}, so it does not confirm it; but "
                "θ̂ is a bound that reads low on short windows and long memory, and the counts "
                "are no evidence against the claim"
            )
        return None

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
        boards = settings.baseline.boards
        if boards and self._stream.board not in (None, *boards):
            yield (
                f"this board is {self._stream.board}, but the baseline was taken from "
                f"{', '.join(boards)}; if it has been replaced, assess the new one"
            )
        if settings.fast and not settings.light_windows:
            yield (
                "every window must meet the baseline, so all are counted despite --fast; "
                "it saves time with a baseline only in the default window, or a longer one"
            )
        elif settings.count_every > 1:
            but = ", but for those that --fast spares" if settings.fast else ""
            reason = "every window must meet the baseline"
            yield f"{reason}, so all are counted despite --count-every{but}"
        if (loss := settings.baseline.unseen_loss(settings.window, settings.tolerance)) > _WIDE:
            yield (
                f"with this window and tolerance, the baseline lets the source lose {loss:.0%} of "
                "its entropy without an alarm; a longer window or a steadier capture sees more"
            )

    def _limits_of_the_keys(self, start: Start) -> Iterator[str]:
        settings = self._settings
        if start.block_bytes is None:
            return
        if settings.keys and not kernel_is_seeded():
            yield _UNSEEDED
        if (between := samples_between_figures(settings)) > settings.step:
            yield (
                f"figures would tell of the key bytes' samples, so they are given only once in "
                f"{between:,} samples or more; every window is still tested"
            )
        if settings.count_every > 1 and settings.baseline is None:
            yield "key bytes wait for every test, so all windows are counted despite --count-every"
        if settings.window < DEFAULT_WINDOW:
            samples = unheld_samples(settings)
            keys = math.ceil(samples * settings.input_bits / 8 / start.block_bytes)
            yield (
                f"so short a window cannot wait for the tests of long stretches: if the source "
                f"gives way to a computed stream, up to {samples:,} samples of it, or {keys:,} "
                "outputs of 32 bytes, can get out before the alarm. The default window holds them"
            )

    def _what_could_hide(self, samples: int) -> str:
        test = check_for(self._settings, TupleFrequency)
        unseen = test.cutoffs(samples, samples)[0] or 1.0
        return (
            f"{samples:,} samples are less than a window of {self._settings.window:,}, so the test "
            f"was weak: a bias of one value to a probability of {unseen:.3g}, which leaves "
            f"{abs(math.log2(unseen)):.3g} bits a sample against the claim of "
            f"{self._settings.claim:g}, could go unseen"
        )


def _would_be_faster(settings: Settings) -> bool:
    return not settings.fast and dataclasses.replace(settings, fast=True).light_windows > 0
