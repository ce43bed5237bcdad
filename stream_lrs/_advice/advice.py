"""The claim that one capture supports, and its baseline."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from firmware_bridge import Capture, Options
from stream_lrs._advice.captures import diagnosis_of, view_of
from stream_lrs._advice.inspection import Finding, findings_of
from stream_lrs._advice.origin import Input, Origin, origin_of
from stream_lrs._assess.results import Assessment, title_of
from stream_lrs._baseline import DEFAULT_TOLERANCE, Baseline, baseline_from
from stream_lrs._checks.repetition_count import RepetitionCount
from stream_lrs._core.suite import check_for
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import BY_PREDICTOR, HeldClaim, held_claim
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._errors import InputError, SettingError
from stream_lrs._frozen import plain
from stream_lrs._heuristics.finding import Severity
from stream_lrs._outputs.files import write_whole
from stream_lrs._service.opening import non_default
from stream_lrs._service.pace import suited_window
from stream_lrs._settings import DEFAULT_WINDOW, MIN_CLAIM, MIN_WINDOW, Expect

MAKERS_WORD = (
    "The data looks uniform, as whitened or computed data does however little entropy it has. "
    "Unless you know it to be raw noise, this claim rests on its maker's word."
)
OSCILLATORS = (
    "These bits have a tone or an echo. If they are the XOR of several oscillators, test each "
    "before the XOR: together they can pass for far more entropy than they have."
)
_FAULTY = "the capture looks faulty"


class Recording(NamedTuple):
    baseline: Baseline
    nature: Mapping[str, str]
    """This words each kind of structure that it takes for the source's nature."""


@dataclass(frozen=True)
class Advice:
    claim: float | None
    """Credit each sample with so many bits at most. It is None if no claim can be advised."""
    reasons: tuple[str, ...]
    """These say why there is no claim, or what decided it and what it rests on."""
    assessment: Assessment
    origin: Origin
    options: Options
    """The samples were read with these, which have any mask that was chosen."""
    findings: tuple[Finding, ...] = ()
    tested_claim: float | None = None
    """Test at this claim, which is higher if the capture passes the defaults with room to spare."""
    expect: Expect | None = None
    window: int = DEFAULT_WINDOW
    claim_limited_by: str | None = None
    refuted_by: str | None = None
    captures: tuple["Advice", ...] = ()
    """Of several captures, this is the advice for each alone."""
    limiting_capture: str | None = None
    _recording: Recording | str = field(default="none was asked for", repr=False, compare=False)
    """This is the baseline, or why there is none. So an Advice need keep no samples."""

    def save_baseline(self, path: str | os.PathLike[str]) -> None:
        """Write the baseline. If there is none, raise InputError and leave any earlier file."""
        write_baseline(recording_of(self), os.fspath(path))

    def to_dict(self) -> dict[str, Any]:
        """Give the assessment's fields and then these, in JSON's types."""
        apart = ("assessment", "captures", "options", "_recording")
        advice: dict[str, Any] = plain({x: y for x, y in vars(self).items() if x not in apart})
        advice["options"] = non_default(self.options)
        advice["captures"] = [each.to_dict() for each in self.captures]
        return self.assessment.to_dict() | advice


def name_of(advice: Advice) -> str:
    return advice.origin.inputs[0].name


def what_limits(advice: Advice) -> str:
    """Name what decided one capture's claim, for a table."""
    if advice.claim is None:
        return "TOO SHORT" if advice.assessment.samples < MIN_WINDOW else "FAULTY"
    return advice.claim_limited_by or title_of(advice.assessment.deciding.estimator)


def notes_of(advice: Advice) -> tuple[str, ...]:
    """Return the assessment's notes, less that on a long repeat if a known fault explains it."""
    notes = advice.assessment.notes
    has_known_fault = any(each.startswith(_FAULTY) for each in advice.reasons)
    # The note on the repeat comes last.
    return notes[:-1] if has_known_fault and advice.assessment.unexplained_repeat else notes


def advice_for(
    capture: Capture,
    assessment: Assessment,
    given: Input,
    rate: float | None = None,
    file: str | None = None,
    *,
    with_baseline: bool = True,
) -> Advice:
    """`rate` is a live source's, in samples a second. `file` holds just the capture's bytes."""
    origin = origin_of([given])
    options = capture.options or Options()
    objections = []
    if capture.doubt:
        objections.append("the format is in doubt; give --format, as above or to confirm it")
    if assessment.samples < MIN_WINDOW:
        objections.append(f"{assessment.samples:,} samples are too few; it takes {MIN_WINDOW:,}")
        return Advice(None, tuple(objections), assessment, origin, options)
    view = view_of(capture)
    if capture.numbers and view.settings.order.mask is None:
        objections.append("the numbers are wider than a sample, and need a mask")
    diagnosis = diagnosis_of(capture, view, masked=bool(capture.numbers), file=file)
    findings = findings_of(diagnosis)
    faults = [
        f"{_FAULTY} ({each.kind}), and a claim would hide that: {each.text.removesuffix('.')}"
        for each in diagnosis.findings
        if each.severity is Severity.NO_CLAIM
    ]
    # A low figure or a long repeat is only a symptom, where the fault itself is known.
    objections += faults or _symptoms(assessment)
    if objections:
        return Advice(None, tuple(objections), assessment, origin, options, findings)
    held = _held_in_a_suited_window(view, assessment.assessed, rate)
    advice = Advice(
        held.claim,
        tuple(_reasons(held, view, findings)),
        assessment,
        origin,
        options,
        findings,
        claim_limited_by=held.limited_by,
        refuted_by=held.refutation.test if held.refutation else None,
    )
    if held.claim is None:
        return advice
    advice = dataclasses.replace(
        advice, tested_claim=held.tested_claim, expect=held.expect, window=view.settings.window
    )
    if not with_baseline:
        return advice
    try:
        baseline, nature = take_baseline(view, held, non_default(options), diagnosis.findings)
    except InputError as error:
        return dataclasses.replace(advice, _recording=str(error))
    recording = Recording(baseline, {each.kind: each.message for each in nature})
    return dataclasses.replace(advice, _recording=recording)


def recording_of(advice: Advice) -> Recording:
    """Return the baseline, or say in an InputError why there is none."""
    if advice.claim is None:
        raise InputError(f"there is no claim: {advice.reasons[0]}")
    if isinstance(advice._recording, str):
        raise InputError(advice._recording)
    baseline, nature = advice._recording
    return Recording(dataclasses.replace(baseline, origin=plain(advice.origin)), nature)


def write_baseline(recording: Recording, path: str) -> None:
    text = recording.baseline.to_json().encode()
    try:
        baseline_from(text, path)
    except SettingError as error:
        raise InputError(f"a monitor would refuse it: {error}") from None
    write_whole(path, text)


def limits_of(baseline: Baseline, window: int) -> str:
    """Say when the baseline raises its alarm, at the default tolerance."""
    usual = baseline.windows[min(window, baseline.longest_window)]
    figures = {
        "θ̂": usual.figure("stable_min_entropy"),
        "the forecast": usual.figure("forecast_min_entropy"),
    }
    if with_readings := baseline.with_readings.get(min(window, baseline.longest_window)):
        figures["the forecast"] = with_readings
    limits = [
        f"{title} of {figure.level:.3f} falls below {floor:.3f}"
        for title, figure in figures.items()
        if (floor := figure.floor(DEFAULT_TOLERANCE)) >= 0.0005
    ]
    if not limits:
        return "The figures vary so much that the baseline can show no loss beyond the claim's."
    return f"With the baseline, there is also an alarm if {' or '.join(limits)}."


def _symptoms(assessment: Assessment) -> Iterator[str]:
    if assessment.assessed < MIN_CLAIM:
        yield f"the figure is below {MIN_CLAIM}, the least that `monitor` tests"
    elif assessment.unexplained_repeat:
        yield (
            "a long repeat has lowered the figure, and with one this low, `monitor` would call "
            "such repeats healthy"
        )


def _held_in_a_suited_window(view: CaptureView, assessed: float, rate: float | None) -> HeldClaim:
    """Find a claim that holds in the advised window, which in turn depends on the claim."""
    held = held_claim(view, assessed)
    if not rate or not held.tested_claim:
        return held
    settings = dataclasses.replace(view.settings, claim=held.tested_claim)
    window = suited_window(rate, check_for(settings, RepetitionCount).cutoff)
    if window == view.settings.window:
        return held
    view.settings = dataclasses.replace(view.settings, window=window, step=window)
    return held_claim(view, assessed)


def _reasons(held: HeldClaim, view: CaptureView, findings: tuple[Finding, ...]) -> Iterator[str]:
    if held.claim is None:
        refuter = (
            "a predictor" if held.limited_by == BY_PREDICTOR else f"the {held.limited_by} test"
        )
        yield f"{refuter} refutes any that can be tested"
        return
    yield _what_decided(held, view)
    if held.tested_claim != held.claim:
        yield (
            "The capture passes the default tests with room to spare, so it is tested at "
            f"{held.tested_claim:g}, which is no weaker than they are, and credited only "
            f"{held.claim:g}."
        )
    was_predicted = held.refutation is not None or held.limited_by == BY_PREDICTOR
    if view.nearly_uniform and not was_predicted:
        yield MAKERS_WORD
    if view.bits == 1 and any(each.kind in ("tone", "echo") for each in findings):
        yield OSCILLATORS


def _what_decided(held: HeldClaim, view: CaptureView) -> str:
    too_high = "The SP 800-90B figure is too high for this source."
    if (alarm := held.refutation) is not None:
        return (
            f"{too_high} The monitor's {alarm.test} test refutes it on this very capture: "
            f"{alarm.message}."
        )
    if held.limited_by == BY_PREDICTOR:
        best = view.best_score
        return (
            f"{too_high} Of {best.trials:,} samples that a predictor did not learn from, "
            f"{best.rate:.3%} are {best.guess}."
        )
    if held.limited_by is not None:
        return (
            f"It is below the SP 800-90B figure, which the monitor's {held.limited_by} test comes "
            "too close to refuting on this capture."
        )
    return "That is the SP 800-90B figure, which no predictor or test of ours can lower."
