"""What only the monitor's own tests see, since it fills too little of the capture."""

from collections.abc import Iterator

from stream_lrs._diagnosis.capture_view import SIGMAS, CaptureView
from stream_lrs._health.budget import Share
from stream_lrs._health.checks import CHECKS
from stream_lrs._health.checks.base import INSPECT_HINT
from stream_lrs._health.checks.structure import linear_relation
from stream_lrs._health.checks.structure.base import Segment
from stream_lrs._health.finding import Finding, Severity
from stream_lrs._health.runner import Runner
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Alarm

# In bits: the odds against each test's firing on a whole good capture.
_EVIDENCE = 24
# The kind of finding for each of these tests. No other probe looks for those faults, so they are
# reported whatever else is found.
_ALWAYS = {"bias": "burst", "short_memory": "burst", "bit_period": "bit_period"}
# Reported only if nothing else is: a saved alarm may hold too little of its fault for the probes.
_LAST_RESORT = {
    "repetition_count": "stuck_stretch",
    "bit_position": "bit_position",
    "byte_value": "byte_value",
    "repeated_word": "repeated_word",
    "linear_relation": "linear_relation",
    "theta_hat": "memory",
    "linear_prediction": "memory",
}
# The end of a saved alarm that is searched for a linear relation. The monitor needs more bits than
# this to raise that alarm, so all of them are faulty.
_LAST_BITS = 1 << 17


def alarms(view: CaptureView, *, last_resort: bool = False) -> Iterator[Finding]:
    """At the default claim, which only a nearly uniform capture should meet."""
    settings, total, kinds = view.settings, len(view), _LAST_RESORT if last_resort else _ALWAYS
    if last_resort and (start := total - _LAST_BITS // view.bits) > 0:
        yield from linear_relation.find(
            Segment(settings, view.tape, start, total, view.entropy, SIGMAS)
        )
    share = Share(2.0**-_EVIDENCE / total, 1)
    last = WindowStats(settings, view.tape, max(0, total - settings.window), total, total)
    for test in CHECKS if view.nearly_uniform else ():
        if test.name not in kinds or not test.applies_to(settings):
            continue
        outcomes = Runner([test(settings, share)], view.tape).run([last])
        if found := next((each for each in outcomes if isinstance(each, Alarm)), None):
            kind, what = kinds[test.name], f"by sample {found.offset:,}, {found.message}"
            severity = Severity.NATURE if kind == "bit_period" else Severity.NO_BASELINE
            cause = found.cause.removesuffix(INSPECT_HINT)
            yield Finding(kind, what, cause, _EVIDENCE / total / view.bits, severity)
