"""The monitor's two tests that have no proof, and so spend no budget.

The baseline's test is as reliable as its capture was typical. The other gives only notices.
"""

from collections.abc import Iterator
from typing import NamedTuple

from stream_lrs._baseline import Baseline, BaselineMargin
from stream_lrs._checks.base import Check, Outcome, Remark
from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure_count import StructureCount
from stream_lrs._checks.turns import Cadence, Effort, Turn
from stream_lrs._core.suite import COUNTED, GLANCE, Row
from stream_lrs._counting.tables import TupleTable
from stream_lrs._counting.tape import ReadingFact
from stream_lrs._heuristics.finding import Finding, Segment
from stream_lrs._heuristics.survey import MONITOR_SIGMAS, structure_of, worth_telling
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

_WHITENED = "a board that has left its raw mode, where a dead source could no longer be seen"
_TITLES = {"stable_min_entropy": "the stable θ̂ estimate", "forecast_min_entropy": "the forecast"}
# A notice is not worth the time of every window, after the first few.
_NOTICE_EVERY = 8
# Four random bits stay the same less often, and so does noise of over three times the mask's range.
_HELD_WHILE_RAW = 0.1
# Steady sources stay well within this distance. Half the noise, for 4% of a window, goes beyond it.
_ALIKE = 0.001


class _Counted(NamedTuple):
    """This is what a light window must resemble, to be spared the count."""

    table: TupleTable
    safe_margin: float


class BaselineCheck(Check):
    """A window has less entropy than the baseline, has turned uniform, or has new structure.

    A glance takes only the figures of short tuples. It goes on to test in full if they come near a
    limit, or if the tuples differ from those of the last window that was counted. Hum can raise
    those figures while the noise fades, so a change either way counts.
    """

    name = "baseline"
    cause = "noise that has faded since the baseline was taken: supply, heat, age or interference"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        assert settings.baseline is not None
        self._baseline: Baseline = settings.baseline
        self._counted: _Counted | None = None

    @property
    def cutoff(self) -> float:
        return self.settings.tolerance

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Outcome]:
        if turn.effort is Effort.GLANCE and self._needs_no_count(window.by_short_tuples):
            return
        if self.settings.light_windows and window.samples == self.settings.window:
            self._counted = self._reference_from(window)
        segment, found = self._new_structure(window)
        if alarm := self._first_alarm(window, segment, found):
            yield alarm
            return
        for each in worth_telling(found):
            message = f"{_lacks(each)}. It costs less than the tolerance, so it is no alarm"
            yield Remark(window.stop, each.kind, message)

    def _needs_no_count(self, quick: WindowStats) -> bool:
        return (
            self._counted is not None
            and quick.counts.table.distance_from(self._counted.table) < _ALIKE
            and _margin_of(quick).fraction >= self._counted.safe_margin
            and self._uniform_cutoff(quick) is None
        )

    def _reference_from(self, counted: WindowStats) -> _Counted | None:
        """Return None if the short tuples miss too much of what the exact count sees."""
        quick = counted.by_short_tuples
        unseen = max(0.0, _margin_of(quick).fraction - _margin_of(counted).fraction)
        near = self.settings.tolerance / 2
        return _Counted(quick.counts.table, unseen + near) if unseen <= near else None

    def _first_alarm(
        self, window: WindowStats, segment: Segment, found: list[Finding]
    ) -> Alarm | None:
        baseline = self._baseline
        margin = _margin_of(window)
        if margin.fraction < 0:
            return self._fade(window.stop, margin, found)
        if (cutoff := self._uniform_cutoff(window)) is not None:
            forecast = window.predictions.forecast_entropy
            message = (
                f"the data has turned uniform: the forecast rose from {baseline.forecast:.3f} to "
                f"{forecast:.3f} bits a sample (cutoff {cutoff:.3f})"
            )
            return self.alarm(window.stop, forecast, cutoff, message, _WHITENED)
        if not found:
            return None
        first = found[0]
        if baseline.nearly_uniform:
            allowed = segment.allowed(first.kind)
            return self.alarm(window.stop, first.extent, allowed, _lacks(first), first.cause)
        # In wider samples, a level that depends on the place makes high bits lean and yet leaves
        # all of the noise. What such a lean does cost shows in the figures.
        costly = (x for x in found if x.kind != BitPosition.name or self.settings.bits == 1)
        cost = max((each.explains for each in costly), default=0)
        if cost <= self.settings.tolerance:
            return None
        message = f"{_lacks(first)}. It costs {cost:.1%} of the entropy"
        return self.alarm(window.stop, cost, self.settings.tolerance, message, first.cause)

    def _uniform_cutoff(self, window: WindowStats) -> float | None:
        """Return the cutoff that the window has reached, if it has turned uniform."""
        cutoff = self._baseline.turned_uniform(window.predictions.forecast_entropy, window.samples)
        return None if not cutoff or self._readings_are_still_raw(window) else cutoff

    def _readings_are_still_raw(self, window: WindowStats) -> bool:
        """More noise fills a narrow mask too. Only whitening also scatters the bits above it."""
        if not self._baseline.with_readings:
            return False
        held = window.tape.count_of(ReadingFact.UPPER_BITS_HELD, window.start, window.stop)
        return held is None or held >= _HELD_WHILE_RAW * window.samples

    def _new_structure(self, window: WindowStats) -> tuple[Segment, list[Finding]]:
        baseline = self._baseline
        # The lower of the two, so that a window which happens to do well is not held to more.
        entropy = min(window.predictions.forecast_entropy, baseline.forecast)
        # A stretch longer than the capture would show structure that was too faint to record.
        for ends in window.parts(max(baseline.longest_window, baseline.samples)):
            segment = Segment(
                self.settings, window.tape, *ends, entropy, MONITOR_SIGMAS, baseline.structure
            )
            if found := structure_of(segment):
                break
        return segment, found

    def _fade(self, offset: int, margin: BaselineMargin, found: list[Finding]) -> Alarm:
        title = _TITLES[margin.figure]
        if self._baseline.order_2_only and margin.figure == "stable_min_entropy":
            title += " of order 2"
        message = (
            f"{title} fell from {margin.level:.3f} to {margin.value:.3f} bits a sample, by "
            f"{1 - margin.value / margin.level:.1%} (cutoff {margin.floor:.3f})"
        )
        if not found:
            return self.alarm(offset, margin.value, margin.floor, message)
        message += f", and {_lacks(found[0])}"
        return self.alarm(offset, margin.value, margin.floor, message, found[0].cause)


class StructureNotice(Check):
    """It names a raw source's structure. A baseline knows which is natural, and so replaces it."""

    name = StructureCount.name

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        step = settings.step
        period = _NOTICE_EVERY * (1 + settings.light_windows) * step
        self.cadences = (
            Cadence(Effort.ROUTINE, until=(_NOTICE_EVERY + 1) * step - 1),
            Cadence(Effort.ROUTINE, first=step, period=period),
        )

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Remark]:
        entropy = window.predictions.forecast_entropy
        segment = Segment(
            self.settings, window.tape, window.start, window.stop, entropy, MONITOR_SIGMAS
        )
        for each in worth_telling(structure_of(segment)):
            yield self.remark(window.stop, each.kind, each.message)


UNPROVED = (
    Row(StructureNotice, 0, {COUNTED}, lambda given: not given.uniform and given.baseline is None),
    Row(BaselineCheck, 0, {COUNTED, GLANCE}, lambda given: given.baseline is not None),
)


def _margin_of(window: WindowStats) -> BaselineMargin:
    assert window.baseline_margin is not None
    return window.baseline_margin


def _lacks(finding: Finding) -> str:
    return f"there is structure that the baseline lacks: {finding.message}"
