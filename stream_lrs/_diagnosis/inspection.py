"""Runs the probes that suit a capture, and ranks the findings that no greater one explains."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._diagnosis.capture_view import SIGMAS, CaptureView
from stream_lrs._diagnosis.probes import computed, guesses, repeats, sequential
from stream_lrs._diagnosis.probes.fields import FieldSearch
from stream_lrs._diagnosis.probes.filler import filler_words
from stream_lrs._diagnosis.probes.line_ends import line_ends
from stream_lrs._diagnosis.probes.readings import Readings, are_readings, is_clustered
from stream_lrs._diagnosis.probes.records import Records
from stream_lrs._diagnosis.probes.tones import tones
from stream_lrs._heuristics.finding import Finding, Segment
from stream_lrs._heuristics.linear import find_recurrence
from stream_lrs._heuristics.survey import BYTES, PLACES, ranked, structure_of

_REFILLED = "with fair bits in place of the fixed, weak or counting ones"


class Diagnosis(NamedTuple):
    findings: list[Finding]
    view: CaptureView
    """These samples were examined. Of wide numbers, they are the eight bits with the noise."""
    readings: NDArray[np.int64] | None = None
    """These are those numbers as they were read, without outliers."""


def diagnose(
    view: CaptureView,
    numbers: NDArray[np.int64] | None = None,
    *,
    masked: bool = False,
    outliers: str | None = None,
    words: tuple[str, str] | None = None,
    file: str | None = None,
) -> Diagnosis:
    """`numbers` are those that the samples were cut from, by the user's own mask if `masked`.

    `words` is the format and type of the words that the bytes seem to be. `file` is the name, ready
    for a shell, of one that holds just those bytes.
    """
    if numbers is not None and not masked and (data := _random_words(numbers)) is not None:
        view = CaptureView(np.unpackbits(data), 1, packed=True)
        numbers = None
    constant = numbers is None or numbers.min() == numbers.max()
    if constant and (whole := repeats.whole_capture(view)):
        return Diagnosis([whole], view)
    first: list[Finding] = []
    readings = None
    if numbers is not None and (not masked or are_readings(numbers)):
        readings = Readings(numbers)
    elif words and not masked and (data := view.as_bytes) is not None:
        values = data[: len(data) // 4 * 4].view(words[1]).astype(np.int64)
        readings = Readings(values, words[0])
        # Words that are random but for their top bits are a fault first, and only then readings.
        if not are_readings(values) and (fields := FieldSearch(Records(view)).find(file)):
            first = fields.findings
    if readings is not None and not masked:
        bits = (readings.values >> readings.lowest_bit).astype(np.uint8)
        view = CaptureView(bits, 8, packed=False)
    elif readings is None and view.bits > 1 and is_clustered(view.samples, view.bits):
        if filler := filler_words(view):
            return Diagnosis([filler], view)
        readings = Readings(view.samples.astype(np.int64))
    if readings is None:
        return Diagnosis(_of_stream(view, file), view)
    as_read = readings.values if numbers is not None or words else None
    # How the numbers were read comes first, since all else rests on it.
    first += readings.findings(outliers)
    if whole := repeats.whole_capture(view):
        return Diagnosis([*first, whole], view, as_read)
    found = ranked([*Records(view).few_different(), *_probed(view, readings.values)])
    if any(each.kind == "range" for each in found):
        return Diagnosis(first + found, view, as_read)
    # These only say again that the values cluster, or come in steps.
    natural = {"bias", "bit_position", *(BYTES if readings.step > 1 else ())}
    found = [each for each in found if each.kind not in natural]
    return Diagnosis([*first, *found, readings.noisy_bits(masked=masked)], view, as_read)


def _of_stream(view: CaptureView, file: str | None) -> list[Finding]:
    # The low bits of a generator's words would be taken for counters in records.
    if generator := computed.generator_or_scrambler(view):
        return [generator]
    records = Records(view)
    copies = [*records.few_different(), *guesses.echo(view)]
    fields = FieldSearch(records).find(file)
    if fields is None:
        if filler := filler_words(view):
            return [filler]
        found = [*copies, *_probed(view, view.samples)]
        if not found and (crc := computed.running_crc(view)):
            return [crc]
        return ranked(found or list(sequential.alarms(view, last_resort=True)))
    explained = sum(each.explains for each in fields.findings)
    if fields.rest is None or any(each.explains > 1.1 * explained for each in copies):
        return ranked([*copies, *fields.findings, *_probed(view, view.samples)])
    rest = [x for x in _probed(fields.rest, fields.rest.samples) if x.kind not in PLACES]
    # Their figures are of other bits than the capture has.
    others = [x._replace(message=f"{_REFILLED}, {x.message}") for x in ranked(rest)]
    return sorted(fields.findings + others, key=lambda each: -each.explains)


def _probed(view: CaptureView, signal: NDArray[Any]) -> Iterator[Finding]:
    whole = Segment(view.settings, view.tape, 0, len(view), view.entropy, SIGMAS)
    yield from repeats.stretches(view)
    if view.as_bytes is not None:
        yield from line_ends(view.as_bytes, nearly_uniform=view.nearly_uniform)
    yield from structure_of(whole)
    yield from find_recurrence(whole)
    yield from tones(signal, view.bits)
    for probe in (guesses.bias, guesses.memory, guesses.echo, sequential.alarms):
        yield from probe(view)


def _random_words(numbers: NDArray[np.int64]) -> NDArray[np.uint8] | None:
    """Return the bytes, lowest first, of numbers that fill a word of whole bytes."""
    words = numbers.astype("<u8")
    size, rest = divmod(int(words.max()).bit_length(), 8)
    if rest or not size or is_clustered(words, 8 * size):
        return None
    if size == 8 and abs(numbers).max() < 1 << 56:
        return None  # Small numbers of either sign.
    return words.view(np.uint8).reshape(-1, 8)[:, :size].ravel()
