"""A window has less entropy than the source's baseline, has turned uniform, or has new structure.

This test has no proof and spends no budget: it is as reliable as the capture was typical.
"""

from stream_lrs._health.checks.base import Check, Outcome
from stream_lrs._health.checks.structure.base import Segment
from stream_lrs._health.checks.structure.bit_position import BitPosition
from stream_lrs._health.checks.structure.survey import MONITOR_SIGMAS, structure_of
from stream_lrs._health.settings import Settings
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Notice

_WHITENED = "a board that has left its raw mode, where a dead source could no longer be seen"
_TITLES = {"stable_min_entropy": "the stable θ̂ estimate", "forecast_min_entropy": "the forecast"}


class BaselineCheck(Check):
    name = "baseline"
    cause = "noise that has faded since the baseline was taken: supply, heat, age or interference"
    needs_counts = True
    weight = 0

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return settings.baseline is not None

    @property
    def cutoff(self) -> float:
        return self.settings.tolerance

    def examine(self, window: WindowStats) -> Outcome | None:
        settings, baseline, standing = self.settings, self.settings.baseline, window.standing
        assert baseline is not None
        assert standing is not None
        # The lower of the two, so that a window which happens to do well is not held to more.
        entropy = min(window.forecast_entropy, baseline.forecast)
        # A stretch longer than the capture would show structure that was too faint to record.
        for ends in window.parts(max(baseline.longest_window, baseline.samples)):
            segment = Segment(
                settings, window.tape, *ends, entropy, MONITOR_SIGMAS, baseline.structure
            )
            if found := structure_of(segment):
                break
        new, cause = (found[0].message, found[0].cause) if found else (None, None)
        said = f"there is structure that the baseline lacks: {new}"
        if standing.margin < 0:
            loose = baseline.order_2_only and standing.figure == "stable_min_entropy"
            title = _TITLES[standing.figure] + " of order 2" * loose
            message = (
                f"{title} fell from {standing.level:.3f} to "
                f"{standing.value:.3f} bits a sample, by {1 - standing.value / standing.level:.1%} "
                f"(cutoff {standing.floor:.3f})"
            ) + f", and {said}" * bool(found)
            return self.alarm(window.stop, standing.value, standing.floor, message, cause)
        if cutoff := baseline.turned_uniform(window.forecast_entropy, window.samples):
            message = (
                f"the data has turned uniform: the forecast rose from {baseline.forecast:.3f} to "
                f"{window.forecast_entropy:.3f} bits a sample (cutoff {cutoff:.3f})"
            )
            return self.alarm(window.stop, window.forecast_entropy, cutoff, message, _WHITENED)
        if not found:
            return None
        if baseline.nearly_uniform:
            allowed = segment.allowed(found[0].kind)
            return self.alarm(window.stop, found[0].extent, allowed, said, cause)
        # In wider samples, a level that depends on the place makes high bits lean and yet leaves
        # all of the noise. What such a lean does cost shows in the figures.
        costly = (each for each in found if each.kind != BitPosition.name or settings.bits == 1)
        cost = max((each.explains for each in costly), default=0)
        if cost > settings.tolerance:
            message = f"{said}. It costs {cost:.1%} of the entropy"
            return self.alarm(window.stop, cost, settings.tolerance, message, cause)
        return Notice(window.stop, f"{said}. It costs less than the tolerance, so it is no alarm")
