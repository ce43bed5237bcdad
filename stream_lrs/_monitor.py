"""The health monitor, which touches no source: buffers in, frozen events out."""

import os
from collections.abc import Iterable
from typing import Any, Literal, TypedDict

from stream_lrs._baseline import Baseline, read_baseline
from stream_lrs._core import link
from stream_lrs._core.decision import Decision
from stream_lrs._core.engine import Engine
from stream_lrs._core.inputs import Break, Interruption
from stream_lrs._core.suite import PROVED
from stream_lrs._counting.samples import Samples
from stream_lrs._errors import SettingError
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._settings import DECLARATIONS, DEFAULT_FALSE_ALARM, DEFAULT_WINDOW, checked_settings
from stream_lrs._state_file import StateFile
from stream_lrs._validation import DEFAULT_ALPHAS
from stream_lrs.events import Event, Interim, State

ALARM_NAMES = (*dict.fromkeys(row.check.name for row in (*PROVED, *UNPROVED)), *link.NAMES)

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
        given = {name: value for name, value in locals().items() if name in DECLARATIONS}
        if format not in ("packed", "samples"):
            raise SettingError(f"format must be 'packed' or 'samples', got {format!r}")
        if baseline is not None:
            recorded = read_baseline(baseline)
            given["baseline"] = recorded
            format = _format_of(recorded, format)
            bits = recorded.bits if bits is _ONE_BIT else bits
        settings = checked_settings(format == "packed", bits, **given)
        decided: list[Event] = []

        # It must not refer to this object, or only the garbage collector would free the samples.
        def keep_events(decision: Decision, _: bytes) -> None:
            decided.extend(decision.events)

        self._decided = decided
        self._state_file = None if state_file is None else StateFile(state_file)
        self._engine = Engine(settings, UNPROVED, keep_events, store=self._state_file)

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
        if self._state_file is not None:
            self._state_file.close()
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
        events = self._decided.copy()
        self._decided.clear()
        return events


class Keywords(TypedDict, total=False):
    """These are Monitor's keywords, for type checkers of the forms that take them as `**tuning`."""

    claim: float | None
    format: str
    bits: int
    window: int
    step: int | None
    alphas: Iterable[int]
    false_alarm: float
    threads: int
    baseline: "str | os.PathLike[str] | None"
    tolerance: float | None
    count_every: int
    expect: Literal["uniform", "raw"] | None
    state_file: "str | os.PathLike[str] | None"
    fast: bool


def _format_of(baseline: Baseline, given: str) -> Literal["packed", "samples"]:
    if given is not _PACKED and given != baseline.decoded_format:
        raise SettingError(
            f"the baseline is for the format {baseline.decoded_format!r}, not {given!r}"
        )
    return baseline.decoded_format
