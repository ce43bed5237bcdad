"""Finds byte values that are far rarer or commoner than their like."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks import byte_causes
from stream_lrs._heuristics.finding import Finding, Segment, Severity, divergence
from stream_lrs._kernels.health import tuples
from stream_lrs._kernels.health.words import byte_counts

_RARE = 0.25
_COMMON = 1.5
_NEIGHBOURS = 4
# If fewer values occur, one common value is just the peak of narrow noise.
_WIDE_RANGE = 64

_Counts = NDArray[np.int64]


def find(segment: Segment) -> Iterator[Finding]:
    packed, bits, first, last = segment.span
    if bits not in (1, 8):
        return
    values = segment.settings.values_on_tape(8)
    if bits == 8:
        cells = np.zeros(256, np.uint32)
        tuples.add(cells, 1, *segment.span)
        counts = cells[values].astype(np.int64)
        peers = _neighbours(counts)
    else:
        alignments = (np.arange(8) - segment.start) % 8
        by_alignment = byte_counts(packed, first, last)[alignments][:, values]
        counts = by_alignment[0]
        # A stream of bits has the same bytes at any other alignment.
        peers = by_alignment[1:]
    yield from _rare(segment, counts, peers.min(axis=0))
    yield from _common(segment, counts, peers.max(axis=0))


def _rare(segment: Segment, counts: _Counts, least_peer: _Counts) -> Iterator[Finding]:
    rare = [
        value
        for value in np.flatnonzero(counts < _RARE * least_peer).tolist()
        if segment.beyond_chance(counts[value], _RARE * least_peer[value]) > 0
    ]
    if len(rare) <= segment.allowed("missing_bytes"):
        return
    total = int(counts.sum())
    seen = int(counts[rare].sum())
    message = f"{byte_causes.rare_bytes(rare, missing=not seen)}: {seen:,} in {total:,} bytes"
    explains = divergence(seen / total, min(0.99, int(least_peer[rare].sum()) / total)) / 8
    severity = Severity.NO_CLAIM if not seen and byte_causes.are_eaten(rare) else Severity.NATURE
    cause = byte_causes.cause_of_lack(rare, segment.settings)
    yield Finding("missing_bytes", message, cause, explains, severity, len(rare))


def _common(segment: Segment, counts: _Counts, greatest_peer: _Counts) -> Iterator[Finding]:
    total = int(counts.sum())
    most = np.maximum(_COMMON * (greatest_peer + 1), segment.allowed("common_byte") * total)
    value = int((counts / most).argmax())
    excess = counts[value] > most[value] and segment.beyond_chance(counts[value], most[value]) > 0
    if not excess or np.count_nonzero(counts) < _WIDE_RANGE:
        return
    rate = int(counts[value]) / total
    message = f"{byte_causes.common_byte(value, rate)} makes up {rate:.3%} of {total:,} bytes"
    explains = divergence(rate, max(1 / 256, int(greatest_peer[value]) / total)) / 8
    cause = byte_causes.SOURCE_CAUSE if segment.settings.order.framed else byte_causes.LINK_CAUSE
    yield Finding("common_byte", message, cause, explains, segment.severity_of_oddity, rate)


def _neighbours(counts: _Counts) -> _Counts:
    """Return two rows: the greatest count just below each value, and the greatest just above."""
    nearby = np.arange(1, _NEIGHBOURS + 1)[:, np.newaxis]
    values = np.arange(256)
    return np.array([counts[(values + side * nearby) % 256].max(axis=0) for side in (-1, 1)])
