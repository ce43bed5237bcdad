"""Tells the findings that are new from those that a baseline takes for the source's nature."""

from stream_lrs._baseline import DEFAULT_TOLERANCE, Baseline
from stream_lrs._diagnosis.inspection import Diagnosis
from stream_lrs._heuristics.checks import BaselineCheck
from stream_lrs._heuristics.finding import Finding, Severity

RAW_KINDS = {"bias", "memory", "noisy_bits", "range"}
"""Any raw source has findings of these kinds, and its claim allows for them."""


def new_and_usual(diagnosis: Diagnosis, baseline: Baseline) -> tuple[list[Finding], list[Finding]]:
    usual = [each for each in diagnosis.findings if _is_usual(each, baseline)]
    new = [each for each in diagnosis.findings if each not in usual]
    # A fault that leaves no claim lowers the forecast too, and is then the better explanation.
    explained = any(each.severity is Severity.NO_CLAIM for each in new)
    if not explained and (fade := _fade(diagnosis, baseline)):
        new.append(fade)
    return new, usual


def _is_usual(finding: Finding, baseline: Baseline) -> bool:
    if finding.kind in RAW_KINDS:
        return not baseline.nearly_uniform
    extent = baseline.structure.get(finding.kind)
    return extent is not None and finding.extent <= 2 * extent


def _fade(diagnosis: Diagnosis, baseline: Baseline) -> Finding | None:
    """Judge the capture's end, where a saved alarm has its fault."""
    view = diagnosis.view
    length = max(each for each in baseline.windows if each <= max(len(view) // 4, 1024))
    now = view.window(len(view) - length, len(view)).predictions.forecast_entropy
    then = baseline.windows[length].figure("forecast_min_entropy")
    if now >= then.floor(DEFAULT_TOLERANCE):
        return None
    message = (
        f"the forecast of the last {length:,} samples is {now:.3f} bits a sample, against "
        f"{then.level:.3f} in the baseline"
    )
    return Finding("fade", message, BaselineCheck.cause, (then.level - now) / view.bits)
