"""`stream_lrs.inspect`: what is odd about a capture."""

import os
from dataclasses import dataclass
from typing import Any

from firmware_bridge import Capture, Options
from stream_lrs._advice.captures import as_capture, diagnosis_of, view_of
from stream_lrs._baseline import Baseline, read_baseline
from stream_lrs._counting.samples import Samples
from stream_lrs._diagnosis.inspection import Diagnosis
from stream_lrs._diagnosis.novelty import new_and_usual
from stream_lrs._errors import InputError, SettingError
from stream_lrs._frozen import plain
from stream_lrs._settings import MIN_WINDOW


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str
    explains: float
    """It accounts for so many bits a sample of the entropy that is missing."""
    usual: bool = False
    """A baseline was given, and it shows this to be the source's nature."""


@dataclass(frozen=True)
class Inspection:
    samples: int
    bits: int
    format: str
    findings: tuple[Finding, ...]
    """The greatest comes first; but with a baseline, all that are new come before the usual."""

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(self)
        return fields


def inspect(
    samples: "Samples | Capture",
    bits: int | None = None,
    *,
    baseline: str | os.PathLike[str] | None = None,
) -> Inspection:
    """Say what is odd about a Capture, or about samples that come one a byte and `bits` wide.

    With the path of a `baseline`, each finding says whether it is usual for that source.

    >>> [each.kind for each in inspect([0, 1, 1] * 1000).findings]
    ['period']
    """
    recorded = None if baseline is None else read_baseline(baseline)
    return inspect_capture(as_capture(samples, bits), recorded)[0]


def inspect_capture(
    capture: Capture, baseline: Baseline | None, file: str | None = None
) -> tuple[Inspection, Diagnosis]:
    total = len(capture.samples)
    if total < MIN_WINDOW:
        raise InputError(f"too short to inspect: {total:,} samples, and it takes {MIN_WINDOW:,}")
    if baseline is not None and baseline.bits != capture.bits:
        raise SettingError(
            f"the baseline is of {baseline.bits}-bit samples, and these have {capture.bits}"
        )
    options = capture.options or Options()
    masked = bool(
        options.mask or options.mode or (baseline and baseline.decoded_format == "samples")
    )
    diagnosis = diagnosis_of(capture, view_of(capture), masked=masked, file=file)
    findings = findings_of(diagnosis, baseline)
    return Inspection(total, capture.bits, capture.format, findings), diagnosis


def findings_of(diagnosis: Diagnosis, baseline: Baseline | None = None) -> tuple[Finding, ...]:
    new, usual = new_and_usual(diagnosis, baseline) if baseline else (diagnosis.findings, [])
    bits = diagnosis.view.bits
    return tuple(Finding(x.kind, x.text, x.explains * bits, x in usual) for x in (*new, *usual))
