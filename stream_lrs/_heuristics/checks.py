"""The monitor's two tests that have no proof, and so spend no budget.

The baseline's test is as reliable as its capture was typical. The other gives only notices.
"""

from collections.abc import Iterator

from stream_lrs._baseline import Baseline, BaselineMargin
from stream_lrs._checks.base import Check, Outcome, Remark
from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure_count import StructureCount
from stream_lrs._checks.turns import Cadence, Effort, Turn
from stream_lrs._core.suite import COUNTED, Row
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


class BaselineCheck(Check):
    """A window has less entropy than the baseline, has turned uniform, or has new structure."""

    name = "baseline"
    cause = "noise that has faded since the baseline was taken: supply, heat, age or interference"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        assert settings.baseline is not None
        self._baseline: Baseline = settings.baseline

    @property
    def cutoff(self) -> float:
        return self.settings.tolerance

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Outcome]:
        segment, found = self._new_structure(window)
        if alarm := self._first_alarm(window, segment, found):
            yield alarm
            return
        for each in worth_telling(found):
            message = f"{_lacks(each)}. It costs less than the tolerance, so it is no alarm"
            yield Remark(window.stop, each.kind, message)

    def _first_alarm(
        self, window: WindowStats, segment: Segment, found: list[Finding]
    ) -> Alarm | None:
        baseline = self._baseline
        margin = window.baseline_margin
        assert margin is not None
        if margin.fraction < 0:
            return self._fade(window.stop, margin, found)
        forecast = window.predictions.forecast_entropy
        cutoff = baseline.turned_uniform(forecast, window.samples)
        if cutoff and not self._readings_are_still_raw(window):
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
    Row(BaselineCheck, 0, {COUNTED}, lambda given: given.baseline is not None),
)


def _lacks(finding: Finding) -> str:
    return f"there is structure that the baseline lacks: {finding.message}"
