"""What only the monitor's own tests see, since it fills too little of the capture."""

from collections.abc import Iterator

from stream_lrs._checks.base import INSPECT_HINT
from stream_lrs._checks.budget import Share
from stream_lrs._core.driver import first_alarm
from stream_lrs._core.suite import PROVED, Test
from stream_lrs._diagnosis.capture_view import SIGMAS, CaptureView
from stream_lrs._heuristics.finding import Finding, Segment, Severity
from stream_lrs._heuristics.linear import find_relation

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
    """Run the tests at the default claim, which only a nearly uniform capture should meet."""
    settings = view.settings
    total = len(view)
    kinds = _LAST_RESORT if last_resort else _ALWAYS
    if last_resort and (start := total - _LAST_BITS // view.bits) > 0:
        yield from find_relation(Segment(settings, view.tape, start, total, view.entropy, SIGMAS))
    if not view.nearly_uniform:
        return
    share = Share(2.0**-_EVIDENCE / total, 1)
    for row in PROVED:
        if row.check.name not in kinds or not row.applies(settings):
            continue
        alone = [Test(row.check(settings, share), row.work)]
        if found := first_alarm(settings, alone, view.tape, view.window):
            kind = kinds[row.check.name]
            what = f"by sample {found.offset:,}, {found.message}"
            severity = Severity.NATURE if kind == "bit_period" else Severity.NO_BASELINE
            cause = found.cause.removesuffix(INSPECT_HINT)
            yield Finding(kind, what, cause, _EVIDENCE / total / view.bits, severity)
