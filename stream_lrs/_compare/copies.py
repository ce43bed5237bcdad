"""Samples that several captures share exactly: all of them, the first few, or a stretch anywhere.

A capture with `entropy` bits a sample matches n given samples with probability at most
2^(-n × entropy). Each search sums that over all that it compares.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health import spans

Row = NDArray[np.uint8]

# Chance explains a finding about once in 2^24 comparisons.
_EVIDENCE_BITS = 24
# Beyond this many samples in all, only the spans that end at anchors are compared.
_MOST_DENSE = 1 << 23
_THINNING = 64
_LONGEST_SPAN = 1 << 12


class SharedStart(NamedTuple):
    captures: int
    length: int


class Overlap(NamedTuple):
    """A stretch that two captures share. `captures` counts all that overlap with another."""

    first: int
    first_at: int
    second: int
    second_at: int
    length: int
    captures: int


def common_length(one: Row, other: Row) -> int:
    size = min(len(one), len(other))
    differs = one[:size] != other[:size]
    return int(differs.argmax()) if differs.any() else size


def _in_order(rows: Sequence[Row]) -> list[int]:
    return sorted(range(len(rows)), key=lambda index: rows[index].tobytes())


def equal_groups(rows: Sequence[Row]) -> list[list[int]]:
    """Group the indices of the captures that agree as far as the shorter goes, longest first."""
    order = _in_order(rows)
    groups = [order[:1]]
    for before, index in pairwise(order):
        if common_length(rows[before], rows[index]) == len(rows[before]):
            groups[-1].insert(0, index)
        else:
            groups.append([index])
    return groups


def shared_start(rows: Sequence[Row], entropy: float) -> SharedStart | None:
    """Find the shared start that chance explains least: its number of captures, and its length."""
    neighbours = pairwise(rows[index] for index in _in_order(rows))
    shared = np.array([common_length(*pair) for pair in neighbours])
    best = None
    most = _EVIDENCE_BITS + math.log2(len(rows))
    for length in np.unique(shared[shared > 0]).tolist():
        breaks = np.flatnonzero(np.r_[True, shared < length, True])
        size = int(np.diff(breaks).max())
        evidence = (size - 1) * length * entropy - math.log2(math.comb(len(rows), size))
        if evidence > most:
            best = SharedStart(size, length)
            most = evidence
    return best


def overlap(rows: Sequence[Row], bits: int, entropy: float) -> Overlap | None:
    total = sum(map(len, rows))
    needed = _EVIDENCE_BITS + 2 * math.log2(max(total, 1))
    if needed > entropy * _LONGEST_SPAN:
        return None
    span = math.ceil(needed / entropy)
    found = [_hashes(row, bits, span, anchors_only=total > _MOST_DENSE) for row in rows]
    owners = np.repeat(np.arange(len(rows), dtype=np.uint16), [len(each[0]) for each in found])
    places, hashes = (np.concatenate(each) for each in zip(*found, strict=True))
    order = np.argsort(hashes, kind="stable")
    owners = owners[order]
    places = places[order]
    hashes = hashes[order]
    pairs = np.flatnonzero((hashes[1:] == hashes[:-1]) & (owners[1:] != owners[:-1]))
    involved = len(np.union1d(owners[pairs], owners[pairs + 1]))
    # The hashes are in no order, so a long overlap is likely to come first.
    for index in pairs:
        first, second = owners[index : index + 2].tolist()
        at, also_at = places[index : index + 2].tolist()
        one = rows[first]
        other = rows[second]
        after = common_length(one[at:], other[also_at:])
        if after >= span:
            before = common_length(one[:at][::-1], other[:also_at][::-1])
            return Overlap(first, at - before, second, also_at - before, before + after, involved)
    return None


def _hashes(
    row: Row, bits: int, span: int, *, anchors_only: bool
) -> tuple[NDArray[np.uint32], NDArray[np.uint64]]:
    """Return where each span begins, and its hash."""
    first = max(span - 1, 64 if anchors_only else 0)
    if len(row) <= first:
        return np.empty(0, np.uint32), np.empty(0, np.uint64)
    tape = Tape(bits)
    tape.append_samples(row)
    lasts, hashes = spans.tags(*tape.span(first, len(row)), span, anchors_only)
    if anchors_only:
        # Some data has an anchor at every sample. Its hashes choose among those, to save memory.
        crowded = np.diff(lasts, prepend=lasts[:1]) == 1
        chosen = (hashes % _THINNING == 0) & (hashes != np.roll(hashes, 1))
        lasts = lasts[~crowded | chosen]
        hashes = hashes[~crowded | chosen]
    return lasts + np.uint32(first + 1 - span), hashes
