"""Words that are zero, all ones or equal to the one before, more often than the entropy allows."""

import bisect
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._health import wording
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._health.structure.base import Segment, Structure
from stream_lrs._kernels.health.words import words_in_runs

SIZES = (16, 24, 32, 64)

# Added to a count before it is recorded, since a few more might as well have come.
_UNSEEN = 3


def word_counts(packed: NDArray[np.uint8], first: int, last: int) -> list[int]:
    """For each of wording.WORD_KINDS and each size, between those bits."""
    runs = [words_in_runs(packed, first, last, 0, ones) for ones in (False, True)]
    doubled = [_count("doubled_words", size, packed, first, last) for size in SIZES]
    return [words[size // 8] for words in runs for size in SIZES] + doubled


def find(segment: Segment) -> Iterator[Structure]:
    packed, bits, first, last = segment.tape.span(segment.start, segment.stop)
    first, last = first * bits, last * bits
    counts = np.reshape(word_counts(packed, first, last), (-1, len(SIZES))).tolist()
    for (kind, predicate), by_size in zip(wording.WORD_KINDS.items(), counts, strict=True):
        found = []
        for size, count in zip(SIZES, by_size, strict=True):
            # A word that starts within a sample leaves that much of it free.
            chance = 2.0 ** (-DEFAULT_CLAIM_PER_BIT * segment.entropy * (size - bits + 1) / bits)
            mean = (last - first) * max(chance, segment.allowed(kind) / size)
            if count > mean and (evidence := segment.beyond_chance(count, mean)) > 0:
                found.append((evidence, size, count, mean))
        if not found:
            continue
        _, size, count, mean = max(found)
        message = f"{count:,} of {(last - first) // size:,} {size}-bit words {predicate}"
        if mean < 1:
            start = segment.tape.origin * bits + _first_at(kind, size, packed, first, last)
            message += f", the first at byte {-(-start // 8):,}"
        extent = max((each[2] + _UNSEEN) * each[1] for each in found) / (last - first)
        yield Structure(kind, message, wording.WORD_CAUSE, extent)


def _count(kind: str, size: int, packed: NDArray[np.uint8], first: int, last: int) -> int:
    lag = size if kind == "doubled_words" else 0
    # Only at the very start of the input is there no word before.
    if (first := max(first, lag)) >= last:
        return 0
    return words_in_runs(packed, first, last, lag, kind == "all_ones_words")[size // 8]


def _first_at(kind: str, size: int, packed: NDArray[np.uint8], first: int, last: int) -> int:
    def seen_by(end: int) -> bool:
        return _count(kind, size, packed, first, end) > 0

    return bisect.bisect_left(range(last), True, first, key=seen_by) - size
