"""A window has less entropy than the source's baseline, or a structure that the baseline lacks.

This test has no proof and spends no budget: it is as reliable as the capture was typical.
"""

from stream_lrs._health.checks.base import Check
from stream_lrs._health.checks.structure.survey import structure_of
from stream_lrs._health.settings import Settings
from stream_lrs._health.structure.base import Segment
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Alarm

_SIGMAS = 8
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

    def examine(self, window: WindowStats) -> Alarm | None:
        settings, standing = self.settings, window.standing
        assert settings.baseline is not None
        assert standing is not None
        usual = settings.baseline.structure
        # The lower of the two, so that a window which happens to do well is not held to more.
        entropy = min(window.forecast_entropy, settings.baseline.forecast)
        segment = Segment(settings, window.tape, window.start, window.stop, entropy, _SIGMAS, usual)
        structures = structure_of(segment)
        said = [
            f"there is structure that the baseline lacks: {new.message}" for new in structures[:1]
        ]
        cause = structures[0].cause if structures else None
        if standing.margin < 0:
            fall = (
                f"{_TITLES[standing.figure]} fell from {standing.level:.3f} to "
                f"{standing.value:.3f} bits a sample, by {1 - standing.value / standing.level:.1%} "
                f"(cutoff {standing.floor:.3f})"
            )
            message = ", and ".join([fall, *said])
            return self.alarm(window.stop, standing.value, standing.floor, message, cause)
        if not structures:
            return None
        allowed = segment.allowed(structures[0].kind)
        return self.alarm(window.stop, structures[0].extent, allowed, said[0], cause)
