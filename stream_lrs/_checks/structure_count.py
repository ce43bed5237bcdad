"""Check bits or uneven bytes let a raw source's window be written in fewer bits than it claims.

structure.left_after has the proof, and each way of writing gets half the share. Other kinds need no
count. Where a fraction f of the bits is fixed or copied, `bias` or `lag` guesses (1 + f) / 2 of
them, which is at least the 2^(f - 1) that refutes the same claims.
"""

import math
from collections.abc import Iterator

import numpy as np

from stream_lrs._checks.base import Check
from stream_lrs._checks.linear_relation import COVERING_STRIDES, relation_in
from stream_lrs._checks.structure import left_after
from stream_lrs._checks.turns import Turn
from stream_lrs._counting.tape import Span
from stream_lrs._kernels.health.rank import ROW_BITS, Basis
from stream_lrs._kernels.health.words import byte_counts
from stream_lrs._measures.window import WindowStats
from stream_lrs.events import Alarm


class StructureCount(Check):
    name = "structure"
    cause = "check bits, padding or text left in the data, or less noise than was claimed"

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        bits = self.settings.bits
        claim = self.settings.claim
        savings = [_saved_by_relations(window.span, window.samples * (bits - claim))]
        # At other widths, the commonest value says more.
        if bits in (1, 2, 4):
            savings.append(_saved_by_byte_counts(window.span))
        saved, what = max(savings)
        left = left_after(saved, window.span, claim, self.share.of_window(turn.budget) / 2)
        if left is not None:
            message = f"{what}. That leaves at most {left:.3f} bits a sample (claim {claim:g})"
            yield self.alarm(window.stop, left, claim, message)


def _saved_by_relations(span: Span, wanted: float) -> tuple[float, str]:
    """Count the bits saved by writing down the XORs, and leaving out what they give.

    It gives up as soon as the saving cannot reach `wanted` bits.
    """
    packed, bits, first, last = span
    best = 0.0, ""
    for stride in COVERING_STRIDES:
        basis = Basis()
        rows = ((last - first) * bits - ROW_BITS) // stride + 1
        for taken in range(0, rows, 2 * ROW_BITS):
            count = min(2 * ROW_BITS, rows - taken)
            basis.take(packed, first * bits + taken * stride, stride, count)
            given = sum(basis.dependent_columns()[-stride:])
            saved = given * (rows - 1 - ROW_BITS) - ROW_BITS - len(COVERING_STRIDES)
            if saved < wanted:
                break
        else:
            best = max(best, (saved, relation_in(basis)))
    return best


def _saved_by_byte_counts(span: Span) -> tuple[float, str]:
    """Count the bits saved by writing down an alignment, each value's count, and their order."""
    packed, bits, first, last = span
    counts = byte_counts(packed, first * bits, last * bits)[:, :256]
    totals = counts.sum(axis=1, keepdims=True)
    saved = (counts * np.log2(256 * np.maximum(counts, 1) / totals)).sum(axis=1)
    row = int(saved.argmax())
    message = f"the bytes take {np.count_nonzero(counts[row])} values, or take them unevenly"
    return float(saved[row]) - 256 * math.log2(int(totals.max()) + 1) - 3, message
