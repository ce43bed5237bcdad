"""The health monitor, which touches no source: buffers in, frozen events out."""

import os
from collections.abc import Iterable
from typing import Any, Literal

from stream_lrs._counting.samples import Samples
from stream_lrs._errors import SettingError
from stream_lrs._health.baseline import read_baseline
from stream_lrs._health.engine import Engine
from stream_lrs._health.settings import DEFAULT_FALSE_ALARM, DEFAULT_WINDOW, checked_settings
from stream_lrs._health.starts.state_file import StateFile
from stream_lrs._health.state_machine import Break, Interruption
from stream_lrs._validation import DEFAULT_ALPHAS
from stream_lrs.events import Event, Interim, State

# Equal to the defaults, but told from the same values when a caller gives them.
_PACKED: Any = type("Default", (str,), {})("packed")
_ONE_BIT: Any = type("Default", (int,), {})(1)


class Monitor:
    """Tests a stream against a claim of its min-entropy, window by window.

    The events do not depend on how the input is cut into chunks, nor on `threads`. Use an instance
    from one thread at a time.

    Args:
        claim: bits of min-entropy a sample; 0.9 of `bits` unless given.
        expect: "uniform" makes any structure of words an alarm; with "raw" it is a notice unless
            it leaves less than the claim. Unless given, the baseline's; or else "uniform" for a
            claim of 0.9 of `bits` or more.
        format: "packed" is a bit stream, highest bit first, taken `bits` at a time; "samples" is
            one sample a byte.
        window: the samples that each estimate and verdict covers.
        step: the samples from one window to the next; `window` unless given.
        alphas: the orders at which the paper's estimate is reported.
        false_alarm: the probability, for each sample and over all tests, of an alarm on a source
            that meets the claim.
        threads: how many windows of one `feed` are counted at once.
        baseline: a file from `stream-lrs assess --save-baseline`. It supplies the claim, the format
            and the width, and adds the `baseline` test.
        tolerance: the fraction of its baseline that a figure may lose; 0.1 unless given.
        count_every: of the windows that pass while healthy, only one in so many gets its exact
            counts, its figures, and the tests that need them. With a baseline, all do.
        fast: while the source is healthy, the costly tests and the estimates take one window in 16.
            The cheap tests still see every sample. With a baseline it has no effect.
        state_file: keeps how each run began, and a latched failure, for the next Monitor. It is
            locked until `finish`. If it is damaged or cannot be written, InputError ends the run.

    >>> monitor = Monitor(claim=1)
    >>> [(event.event, event.offset) for event in monitor.feed(bytes(8))]
    [('start', 0), ('alarm', 54)]
    """

    def __init__(
        self,
        claim: float | None = None,
        *,
        format: Literal["packed", "samples"] = _PACKED,
        bits: int = _ONE_BIT,
        window: int = DEFAULT_WINDOW,
        step: int | None = None,
        alphas: Iterable[int] = DEFAULT_ALPHAS,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        threads: int = 1,
        baseline: str | os.PathLike[str] | None = None,
        tolerance: float | None = None,
        count_every: int = 1,
        expect: Literal["uniform", "raw"] | None = None,
        state_file: str | os.PathLike[str] | None = None,
        fast: bool = False,
    ) -> None:
        if format not in ("packed", "samples"):
            raise SettingError(f"format must be 'packed' or 'samples', got {format!r}")
        recorded = None if baseline is None else read_baseline(baseline)
        if recorded is not None:
            if format is not _PACKED and format != recorded.decoded_format:
                raise SettingError(
                    f"the baseline is for the format {recorded.decoded_format!r}, not {format!r}"
                )
            format, bits = recorded.decoded_format, recorded.bits if bits is _ONE_BIT else bits
        settings = checked_settings(
            format == "packed",
            bits,
            claim=claim,
            expect=expect,
            window=window,
            step=step,
            alphas=alphas,
            false_alarm=false_alarm,
            threads=threads,
            baseline=recorded,
            tolerance=tolerance,
            count_every=count_every,
            fast=fast,
        )
        decided: list[Event] = []
        self._decided = decided
        state = None if state_file is None else StateFile(state_file)
        self._engine = Engine(settings, lambda events, _: decided.extend(events), state=state)

    @property
    def state(self) -> State:
        return self._engine.machine.state

    def feed(self, data: Samples) -> list[Event]:
        """Take more input: all of it, or, on an InputError, none."""
        self._engine.feed(data)
        return self._take_events()

    def finish(self) -> list[Event]:
        """Test the last, partial window, and end with a Summary."""
        events = self._interrupt(Break.END)
        self._engine.close()
        return events

    def interim(self) -> Interim | None:
        """Estimate the latest samples, up to a window of them; None while there are under 1,024."""
        return self._engine.interim()

    def mark_gap(self, reason: str = "samples were lost") -> list[Event]:
        """Say that samples were lost here. A start-up test begins, or goes on across the gap.

        The source may have restarted meanwhile, so what follows is remembered as a start.
        """
        self._engine.interrupt(Interruption(Break.GAP, reason))
        self._engine.mark_start()
        return self._take_events()

    def test_on_demand(self) -> list[Event]:
        """Run a start-up test on the next window. If it passes, a latched failure is cleared."""
        return self._interrupt(Break.ON_DEMAND, Break.ON_DEMAND.value)

    def _interrupt(self, kind: Break, message: str = "") -> list[Event]:
        self._engine.interrupt(Interruption(kind, message))
        return self._take_events()

    def _take_events(self) -> list[Event]:
        events, self._decided[:] = self._decided[:], []
        return events
