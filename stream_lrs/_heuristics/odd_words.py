"""Finds zero, all-ones, doubled or constant words that are commoner than the entropy allows."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.repeated_word import GUESSES, KINDS, RepeatedWord, describe
from stream_lrs._heuristics.finding import Finding, Segment
from stream_lrs._kernels.health.words import count_word, odd_words, recurring_word
from stream_lrs._settings import DEFAULT_CLAIM_PER_BIT

# Added to the count that a baseline records, since a typical capture could have had a few more.
_UNSEEN = 3
_END_BITS = 1 << 16


class _Excess(NamedTuple):
    odds: float
    size: int
    words: int
    expected: float


def find(segment: Segment) -> Iterator[Finding]:
    packed, bits, start, stop = segment.span
    first = start * bits
    last = stop * bits
    counts = [*odd_words(packed, first, last), _constants(packed, first, last)]
    for kind in KINDS:
        if not (found := list(_excesses(segment, kind, counts))):
            continue
        _, size, count, expected = max(found)
        message = describe(kind, size, count, (last - first) // size)
        if expected < 1 and kind != "constant_word":
            place = segment.tape.origin * bits + _first_at(kind, size, packed, first, last)
            message += f", the first at byte {-(-place // 8):,}"
        extent = max((each.words + _UNSEEN) * each.size for each in found) / (last - first)
        explains = count * size / (last - first)
        severity = segment.severity_of_oddity
        yield Finding(kind, message, RepeatedWord.cause, explains, severity, extent)


def _excesses(segment: Segment, kind: str, counts: list[int]) -> Iterator[_Excess]:
    bits = segment.settings.bits
    places = (segment.stop - segment.start) * bits
    for (size, guess), count in zip(GUESSES, counts, strict=True):
        # A word that starts within a sample leaves that much of it free.
        chance = 2.0 ** (-DEFAULT_CLAIM_PER_BIT * segment.entropy * (size - bits + 1) / bits)
        mean = places * max(chance, segment.allowed(kind) / size)
        if guess == kind and count > mean and (odds := segment.beyond_chance(count, mean)) > 0:
            yield _Excess(odds, size, count, mean)


def _constants(packed: NDArray[np.uint8], first: int, last: int) -> int:
    """Count the copies of a word that recurs, beyond the two that chose it."""
    first = min(last, first + -first % 8)
    # The last recurrence is wanted, and raw noise has one near the end.
    near_the_end = max(first, (last - _END_BITS) // 8 * 8)
    constant = recurring_word(packed, near_the_end, last) or recurring_word(packed, first, last)
    return 0 if constant is None else count_word(packed, first, last, constant) - 2


def _first_at(kind: str, size: int, packed: NDArray[np.uint8], first: int, last: int) -> int:
    def seen_by(end: int) -> bool:
        return odd_words(packed, first, end)[GUESSES.index((size, kind))] > 0

    return bisect.bisect_left(range(last), True, first, key=seen_by) - size
