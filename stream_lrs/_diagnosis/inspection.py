"""Runs the probes that suit a capture, and keeps the findings that no other one explains."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.probes import guesses, repeats, structure
from stream_lrs._diagnosis.probes.base import Finding
from stream_lrs._diagnosis.probes.readings import Readings, is_clustered
from stream_lrs._diagnosis.probes.tones import tones

_WORDS = {"zero_words", "all_ones_words", "doubled_words", "constant_word"}
_GENERAL = {"bias", "memory", "burst"}
# A finding of the first kind makes those of the others a mere consequence.
_EXPLAINS = {
    "stuck_stretch": {*_WORDS, *_GENERAL, "common_byte", "linear_relation"},
    "repeat": {"constant_word"},
    "line_ends": {*_GENERAL, "common_byte", "missing_bytes"},
    "bit_position": {
        *_WORDS,
        *_GENERAL,
        *("missing_bytes", "common_byte", "linear_relation", "tone", "bit_period"),
    },
    "bit_period": {*_GENERAL, "tone", "linear_relation", "bit_position"},
    "zero_words": {*_GENERAL, "common_byte", "doubled_words", "constant_word"},
    "all_ones_words": {*_GENERAL, "common_byte", "doubled_words", "constant_word"},
    "doubled_words": {*_GENERAL, "constant_word"},
    "constant_word": {*_GENERAL, "common_byte"},
    "missing_bytes": _GENERAL,
    "common_byte": _GENERAL,
    "common_factor": {"missing_bytes", "common_byte"},
    "noisy_bits": {"bias", "bit_position"},
    "tone": {"memory", "repeat", "doubled_words", "linear_relation"},
}


class Inspection(NamedTuple):
    findings: list[Finding]
    view: CaptureView
    """The samples that were examined: of wide numbers, the eight bits that hold their noise."""


def inspect(
    view: CaptureView,
    numbers: NDArray[np.int64] | None = None,
    *,
    masked: bool = False,
    outliers: str | None = None,
    words: tuple[str, str] | None = None,
) -> Inspection:
    """`numbers` are those that the samples were cut from, by the user's own mask if `masked`.

    `words` is the format and type of the words that the bytes seem to be.
    """
    if numbers is not None and not masked and (data := _random_words(numbers)) is not None:
        view, numbers = CaptureView(np.unpackbits(data), 1, packed=True), None
    constant = numbers is None or numbers.min() == numbers.max()
    if constant and (whole := repeats.whole_capture(view)):
        return Inspection([whole], view)
    first: list[Finding] = []
    readings = None
    if numbers is not None and (not masked or _are_readings(numbers)):
        readings = Readings(numbers)
    elif words and not masked and (data := view.as_bytes) is not None:
        values = data[: len(data) // 4 * 4].view(words[1]).astype(np.int64)
        readings = Readings(values, words[0])
        # Words that are random but for their top bits are a fault first, and only then readings.
        if not _are_readings(values):
            first = [each for each in structure.word_structure(view) if each.kind == "bit_position"]
    if readings is not None and not masked:
        bits = (readings.values >> readings.lowest_bit).astype(np.uint8)
        view = CaptureView(bits, 8, packed=False)
    elif readings is None and view.bits > 1 and is_clustered(view.samples, view.bits):
        readings = Readings(view.samples.astype(np.int64))
    found = [] if readings is None else list(readings.findings(outliers))
    if readings is not None and (whole := repeats.whole_capture(view)):
        return Inspection([*first, *found, whole], view)
    found += _probed(view, view.samples if readings is None else readings.values)
    found += [] if readings is None else [readings.noisy_bits()]
    return Inspection(first + _unexplained(found), view)


def _probed(view: CaptureView, signal: NDArray[Any]) -> Iterator[Finding]:
    yield from repeats.stretches(view)
    yield from structure.line_ends(view)
    yield from structure.word_structure(view)
    yield from structure.sequential(view)
    yield from tones(signal)
    yield from guesses.bias(view)
    yield from guesses.memory(view)


def _unexplained(found: list[Finding]) -> list[Finding]:
    by_kind: dict[str, Finding] = {}
    for finding in found:
        by_kind.setdefault(finding.kind, finding)
    # In the table's order, so that what is itself explained explains nothing.
    for kind, consequences in _EXPLAINS.items():
        if kind in by_kind:
            by_kind = {key: each for key, each in by_kind.items() if key not in consequences}
    return list(by_kind.values())


def _are_readings(numbers: NDArray[np.int64]) -> bool:
    return bool(numbers.min() < 0) or is_clustered(numbers, int(numbers.max()).bit_length())


def _random_words(numbers: NDArray[np.int64]) -> NDArray[np.uint8] | None:
    """The bytes of numbers that fill a word of whole bytes, lowest first."""
    words = numbers.astype("<u8")
    size, rest = divmod(int(words.max()).bit_length(), 8)
    if rest or not size or is_clustered(words, 8 * size):
        return None
    if size == 8 and abs(numbers).max() < 1 << 56:
        return None  # Small numbers of either sign.
    return words.view(np.uint8).reshape(-1, 8)[:, :size].ravel()
