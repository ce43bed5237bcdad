"""What only the monitor's own tests see, since it fills too little of the capture."""

from collections.abc import Iterator

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._health.budget import Share
from stream_lrs._health.checks.base import Check
from stream_lrs._health.checks.continuous.bias import Bias
from stream_lrs._health.checks.continuous.short_memory import ShortMemory
from stream_lrs._health.checks.structure.bit_period import BitPeriod
from stream_lrs._health.checks.structure.bit_position import BitPosition
from stream_lrs._health.checks.structure.linear_relation import LinearRelation
from stream_lrs._health.finding import Finding, Severity
from stream_lrs._health.runner import Runner
from stream_lrs._health.window import WindowStats

_KINDS: dict[type[Check], str] = {
    Bias: "burst",
    ShortMemory: "burst",
    **{test: test.name for test in (BitPosition, BitPeriod, LinearRelation)},
}


def alarms(view: CaptureView) -> Iterator[Finding]:
    """At the default claim, which only a nearly uniform capture should meet."""
    settings, total = view.settings, len(view)
    share = Share(2.0**-24 / total, 1)
    last = WindowStats(settings, view.tape, max(0, total - settings.window), total, total)
    for test, kind in _KINDS.items() if view.nearly_uniform else ():
        if test.applies_to(settings) and (
            found := next(Runner([test(settings, share)], view.tape).run([last]), None)
        ):
            severity = Severity.NO_BASELINE if kind == "burst" else Severity.NATURE
            # It explains at least the evidence that the alarm took.
            what, explains = f"by sample {found.offset:,}, {found.message}", 24 / total / view.bits
            yield Finding(kind, what, test.cause, explains, severity)
