"""Byte values that are far rarer or commoner than their like."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._health import wording
from stream_lrs._health.structure.base import Segment, Structure
from stream_lrs._kernels.health.words import byte_counts

_RARE, _COMMON = 0.25, 1.5
_NEIGHBOURS = 4
# With fewer values in use, a peak is the shape of the noise.
_WIDE_RANGE = 64


def find(segment: Segment) -> Iterator[Structure]:
    bits = segment.settings.bits
    if bits not in (1, 8):
        return
    packed, _, first, last = segment.tape.span(segment.start, segment.stop)
    relative = (np.arange(8) - segment.start * bits) % 8
    by_alignment = byte_counts(packed, first * bits, last * bits)[relative]
    by_alignment = by_alignment[:, segment.settings.values_on_tape(8)]
    counts = by_alignment[0]
    if bits == 1:
        # A stream of bits has the same bytes at any other alignment.
        low, high = by_alignment[1:].min(axis=0), by_alignment[1:].max(axis=0)
    else:
        low, high = _of_neighbours(counts)
    total = int(counts.sum())

    rare = [
        value
        for value in np.flatnonzero(counts < _RARE * low).tolist()
        if segment.beyond_chance(counts[value], _RARE * low[value]) > 0
    ]
    if len(rare) > segment.allowed("missing_bytes"):
        seen = int(counts[rare].sum())
        what = wording.rare_bytes(rare, missing=not seen)
        message = f"{what}: {seen:,} in {total:,} bytes"
        yield Structure("missing_bytes", message, wording.rare_bytes_cause(rare), len(rare))

    most = np.maximum(_COMMON * (high + 1), segment.allowed("common_byte") * total)
    value = int((counts / most).argmax())
    excess = counts[value] > most[value] and segment.beyond_chance(counts[value], most[value]) > 0
    if excess and np.count_nonzero(counts) >= _WIDE_RANGE:
        rate = int(counts[value]) / total
        message = f"{wording.common_byte(value, rate)} makes up {rate:.3%} of {total:,} bytes"
        yield Structure("common_byte", message, wording.BYTE_CAUSE, rate)


def _of_neighbours(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The greatest count just below and just above each value: the lesser, and the greater."""
    nearby = np.arange(1, _NEIGHBOURS + 1)[:, np.newaxis]
    below, above = (counts[(np.arange(256) + side * nearby) % 256].max(axis=0) for side in (-1, 1))
    return np.minimum(below, above), np.maximum(below, above)
