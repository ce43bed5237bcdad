"""`stream_lrs.inspect`: what is odd about a capture."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from firmware_bridge import Capture, Options
from stream_lrs._advice.captures import as_capture, diagnosis_of, view_of
from stream_lrs._counting.samples import Samples
from stream_lrs._diagnosis.inspection import Diagnosis
from stream_lrs._errors import InputError
from stream_lrs._frozen import plain
from stream_lrs._settings import MIN_WINDOW


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str
    explains: float
    """It accounts for so many bits a sample of the entropy that is missing."""


@dataclass(frozen=True)
class Inspection:
    samples: int
    bits: int
    format: str
    findings: tuple[Finding, ...]
    """The greatest comes first."""

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(self)
        return fields


def inspect(samples: "Samples | Capture", bits: int | None = None) -> Inspection:
    """Say what is odd about a Capture, or about samples that come one a byte and `bits` wide.

    >>> [each.kind for each in inspect([0, 1, 1] * 1000).findings]
    ['period']
    """
    return inspect_capture(as_capture(samples, bits))[0]


def inspect_capture(capture: Capture, file: str | None = None) -> tuple[Inspection, Diagnosis]:
    total = len(capture.samples)
    if total < MIN_WINDOW:
        raise InputError(f"too short to inspect: {total:,} samples, and it takes {MIN_WINDOW:,}")
    options = capture.options or Options()
    masked = bool(options.mask or options.mode)
    diagnosis = diagnosis_of(capture, view_of(capture), masked=masked, file=file)
    findings = tuple(findings_of(diagnosis))
    return Inspection(total, capture.bits, capture.format, findings), diagnosis


def findings_of(diagnosis: Diagnosis) -> Iterable[Finding]:
    bits = diagnosis.view.bits
    return (Finding(each.kind, each.text, each.explains * bits) for each in diagnosis.findings)
