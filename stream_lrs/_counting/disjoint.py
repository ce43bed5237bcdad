"""The paper's non-overlapping counts: the w-tuples that start at multiples of w.

Each length cuts the input differently, so the automaton does not apply. Instead every stretch of
2^j samples gets a name (prefix doubling), and a tuple of 2^j to 2^(j+1) - 1 samples is identified,
exactly, by the names of its first and last stretch.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import COMMON, TupleCounts


def count_disjoint(
    samples: NDArray[np.uint8], alphas: Sequence[int], longest_repeat: int
) -> TupleCounts:
    """Count the non-overlapping tuples.

    No tuple longer than `longest_repeat`, the longest overlapping repeat, can occur twice.
    """
    longest = min(longest_repeat, len(samples) // 2)
    names = samples.astype(np.int64)
    found = [(np.empty(0, np.int64), np.empty(0, np.int64))]
    stretch = 1
    while stretch <= longest:
        lengths = np.arange(stretch, min(2 * stretch, longest + 1))
        found.append(_repeated_tuples(names, stretch, lengths, len(samples)))
        if 2 * stretch <= longest:
            names = _name_pairs(names[:-stretch], names[stretch:])
        stretch *= 2
    lengths, counts = (np.concatenate(column) for column in zip(*found, strict=True))

    most_common = np.ones(int(lengths.max(initial=0)) + 1, np.uint32)
    np.maximum.at(most_common, lengths, counts.astype(np.uint32))
    u = 1 + int(np.append(most_common[1:] < COMMON, True).argmax())
    from_u = lengths >= u
    collisions = {
        alpha: _sum_collisions(lengths[from_u] - u, counts[from_u], alpha, len(most_common) - u)
        for alpha in {2, *alphas}
    }
    return TupleCounts(len(samples), False, u, most_common, collisions)


def _name_pairs(left: NDArray[np.int64], right: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.unique(left << 32 | right, return_inverse=True)[1].astype(np.int64, copy=False)


def _repeated_tuples(
    names: NDArray[np.int64], stretch: int, lengths: NDArray[np.int64], samples: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the length and the count of each tuple that occurs more than once."""
    tuples = samples // lengths
    length = np.repeat(lengths, tuples)
    start = (np.arange(len(length)) - np.repeat(np.cumsum(tuples) - tuples, tuples)) * length
    name = _name_pairs(names[start], names[start + length - stretch])
    keys, counts = np.unique(length << 32 | name, return_counts=True)
    return keys[counts > 1] >> 32, counts[counts > 1]


def _sum_collisions(
    rows: NDArray[np.int64], counts: NDArray[np.int64], alpha: int, row_count: int
) -> NDArray[Any]:
    # Past u a count can rise again (at a multiple of a period), so these are Python integers.
    distinct, which = np.unique(counts, return_inverse=True)
    ways = np.array([math.comb(count, alpha) for count in distinct.tolist()], dtype=object)
    totals = np.zeros(row_count, dtype=object)
    np.add.at(totals, rows, ways[which])
    return totals
