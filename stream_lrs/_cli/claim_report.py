"""What `assess` makes of its figure: a claim that holds, a baseline, and the command to run."""

import argparse
import dataclasses

from firmware_bridge import Capture, Options
from stream_lrs._assess.results import Assessment
from stream_lrs._baseline import AMPLE_SAMPLES, DEFAULT_TOLERANCE, Baseline
from stream_lrs._checks.repetition_count import RepetitionCount
from stream_lrs._cli.advice import baseline_command, monitor_command, non_default
from stream_lrs._cli.capture import inspect_capture, view_of
from stream_lrs._core.suite import check_for
from stream_lrs._diagnosis.claim import Advice, advise
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._errors import InputError
from stream_lrs._heuristics.finding import Finding, Severity
from stream_lrs._outputs.files import write_whole
from stream_lrs._service.pace import duration, suited_window
from stream_lrs._settings import DEFAULT_WINDOW, MIN_CLAIM, MIN_WINDOW, default_claim

# Any raw source has findings of these kinds, and the claim allows for them.
_EXPECTED_KINDS = {"bias", "memory", "noisy_bits", "range"}
_SHORT_CAPTURE = (
    "So short a capture gives wider limits and a lower claim, and can miss a slow drift, which "
    f"would later be an alarm. When there is time, save another with --samples {AMPLE_SAMPLES}."
)


class ClaimReport:
    """The claim that a capture supports, with its command, or else the objection to any claim.

    `rate` is in samples a second, for a live source.
    """

    def __init__(
        self, args: argparse.Namespace, capture: Capture, result: Assessment, rate: float | None
    ) -> None:
        self._args = args
        self._result = result
        self._rate = rate
        self._options = capture.options or Options()
        self._findings: list[Finding] = []
        self.advice = Advice()
        self.command: str | None = None
        self.baseline_notes: list[str] = []
        self.objection = _objection_to_a_claim(result)
        if capture.doubt:
            self.objection = "the format is in doubt; give --format, as above or to confirm it"
        if result.samples < MIN_WINDOW:
            return
        self._view = view_of(capture)
        self._findings = inspect_capture(capture, args).findings
        fault = next((x for x in self._findings if x.severity is Severity.NO_CLAIM), None)
        if self.objection is None and fault:
            self.objection = (
                f"the capture looks faulty, and a claim would hide that: {fault.message}"
            )
        if self.objection is None:
            self._advise(result.assessed)
            if self.advice.claim is None:
                self.objection = f"the {self.advice.limited_by} test refutes any that can be tested"
            else:
                tested = self.advice.tested_claim
                expect = self.advice.expect
                # So high a claim would otherwise say that the source is uniform.
                needed = expect == "raw" and (tested or 0) >= default_claim(capture.bits)
                self.command = monitor_command(
                    args.source,
                    self._options,
                    tested,
                    expect if needed else None,
                    self.advice.claim,
                    self._view.settings.window,
                )

    def _advise(self, assessed: float) -> None:
        """Find a claim that holds in the advised window, which in turn depends on the claim."""
        view = self._view
        self.advice = advise(view, assessed)
        claim = self.advice.tested_claim
        if self._rate and claim:
            settings = dataclasses.replace(view.settings, claim=claim)
            cutoff = check_for(settings, RepetitionCount).cutoff
            window = suited_window(self._rate, cutoff)
            if window != view.settings.window:
                view.settings = dataclasses.replace(view.settings, window=window, step=window)
                self.advice = advise(view, assessed)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{each.kind}: {each.text}"
            for each in self._findings
            if each.kind not in _EXPECTED_KINDS
        ]

    def explanation(self) -> list[str]:
        claim, limited_by, refutation, tested, _ = self.advice
        if claim is None:
            return []
        lines = [f"Act on this figure: claim {claim:g} bits a sample."]
        if refutation is not None:
            lines.append(
                f"The SP 800-90B figure is too high for this source. The monitor's "
                f"{refutation.test} test refutes it on this very capture: {refutation.message}."
            )
        elif limited_by is not None:
            lines.append(
                f"It is below the SP 800-90B figure, which the monitor's {limited_by} test comes "
                "too close to refuting on this capture."
            )
        if tested != claim:
            lines.append(
                f"The capture passes the default tests with room to spare, so the command tests at "
                f"{tested:g}, and is no weaker than they are. It credits only {claim:g}."
            )
        window = self._view.settings.window
        if self._rate and window != DEFAULT_WINDOW:
            lines.append(
                f"At {self._rate:,.0f} samples a second, the command's window gives a verdict "
                f"every {duration(window / self._rate)}. The default takes "
                f"{duration(DEFAULT_WINDOW / self._rate)}. Both catch the same lasting faults. But "
                f"loops with noise, computed streams and faint faults can take "
                f"{duration(2 * DEFAULT_WINDOW / self._rate)} to show, and the short window passes "
                "their bytes meanwhile, where the default holds key bytes back."
            )
        lines.append(
            "One capture cannot show a source that says the same after every boot: give captures "
            "of several boots to `stream-lrs compare`."
        )
        return lines

    def save_baseline(self, path: str) -> None:
        """Write the baseline. If there is none, raise InputError and leave any earlier file."""
        if self.advice.claim is None:
            raise InputError(f"there is no claim: {self.objection}")
        options = non_default(self._options)
        baseline, nature = take_baseline(self._view, self.advice, options, self._findings)
        write_whole(path, baseline.to_json().encode())
        window = self._view.settings.window
        self.command = baseline_command(self._args.source, path, window)
        self.baseline_notes = [_sensitivity(baseline, window)]
        if baseline.samples < AMPLE_SAMPLES:
            self.baseline_notes.append(_SHORT_CAPTURE)
        self.baseline_notes += [
            "For bytes that are fit for keys, add --keys to the command.",
            *(f"Taken for the source's nature: {structure.message}." for structure in nature),
        ]


def _objection_to_a_claim(result: Assessment) -> str | None:
    if result.samples < MIN_WINDOW:
        return f"{result.samples:,} samples are too few; it takes {MIN_WINDOW:,}"
    if result.assessed < MIN_CLAIM:
        return f"the figure is below {MIN_CLAIM}, the least that `monitor` tests"
    if result.unexplained_repeat:
        return "with one this low, `monitor` would call such repeats healthy"
    return None


def _sensitivity(baseline: Baseline, window: int) -> str:
    usual = baseline.windows[min(window, baseline.longest_window)]
    limits = [
        f"{title} of {getattr(usual.level, name):.3f} falls below "
        f"{max(0.0, usual.floor(name, DEFAULT_TOLERANCE)):.3f}"
        for title, name in (("θ̂", "stable_min_entropy"), ("the forecast", "forecast_min_entropy"))
    ]
    return f"With the baseline, there is also an alarm if {' or '.join(limits)}."
