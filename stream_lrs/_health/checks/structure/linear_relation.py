"""Some XOR of the bits within 256 never changes: parity, a CRC, or a short shift register.

Rows of 256 bits are taken at a fixed stride until their differences have full rank over GF(2),
which good data reaches within a few more than 256. If m differences fall short, one of under 2^256
XORs is the same in all of them. Each time that is a guess at one bit of the last sample that it
involves, with a chance of c, so the probability is at most 2^256 c^m. At most one attempt begins at
each sample.
"""

import math
from collections.abc import Iterator

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.structure.base import Segment, StructureCheck
from stream_lrs._health.finding import Finding, Severity
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._kernels.health.rank import ROW_BITS, Basis

# Attempts take these in turn. A relation within words shows if their size divides the stride.
_STRIDES = (384, 960, 576, 448)
# No longer than a row, so that every bit is in some row and `saving` can count them all.
_COVERING_STRIDES = (256, 240, 224, 216, 192)
# `find` is tried only where a guess at one bit is wrong at least this often.
_LEAST_DOUBT = 0.1
_SEARCHED_BITS = 1 << 21
# The rank is taken as final once this many rows have failed to raise it.
_SURELY_COMPLETE = 10
# The first columns lack the earlier bits that would determine them.
_UNDETERMINED = 96


class LinearRelation(StructureCheck):
    name = "linear_relation"
    cause = "check bits left in the data, or a shift register that runs on without its noise"
    weight = 1 / 16
    costly = True

    def prepare(self) -> None:
        surprise = ROW_BITS - math.log2(self.share.per_sample)
        self._differences = math.ceil(surprise / -math.log2(self.chance_of(1, 1)))
        self._turn = 0
        self.forget(0)

    @property
    def history(self) -> int:
        return (self._differences + 2) * max(_STRIDES) // self.settings.bits

    @property
    def cutoff(self) -> int:
        return self._differences

    def resume(self, offset: int) -> None:
        self._basis, self._next_bit = Basis(), offset * self.settings.bits

    def scan(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        packed, bits, _, _ = tape.span(start, stop)
        first = None
        while (room := stop * bits - ROW_BITS - self._next_bit) >= 0:
            basis, stride = self._basis, _STRIDES[self._turn % len(_STRIDES)]
            count = min(room // stride + 1, self._differences + 1 - basis.rows)
            taken = basis.take(packed, self._next_bit - tape.origin * bits, stride, count)
            self._next_bit += taken * stride
            if basis.rank == ROW_BITS:
                self._basis, self._turn = Basis(), self._turn + 1
            elif basis.rows > self._differences:
                # The stride stays, so that a lasting fault fails every window.
                self._basis = Basis()
                last_row = self._next_bit - stride
                offset = -(-(last_row + ROW_BITS) // bits)
                if first is None:
                    first = self._describe(offset, basis.rank, self._latest(tape, last_row, stride))
        return first

    def _latest(self, tape: Tape, last_row: int, stride: int) -> Basis:
        """Of the rows since the fault began: an attempt's first ones may be from before it."""
        basis, packed = Basis(), tape.span(tape.origin, tape.stop).packed
        row = last_row - tape.origin * self.settings.bits
        while basis.rows - basis.rank < _SURELY_COMPLETE:
            basis.take(packed, row - basis.rows * stride, stride, 1)
        return basis

    def _describe(self, offset: int, rank: int, basis: Basis) -> Outcome:
        message = (
            f"{_relation_in(basis)}: {self._differences:,} rows of {ROW_BITS} bits have a rank of "
            f"{rank} (cutoff {ROW_BITS - 1})"
        )
        return self.alarm(offset, rank, ROW_BITS - 1, message)


def find(segment: Segment) -> Iterator[Finding]:
    """Throughout its last _SEARCHED_BITS, if they make the rows that the same bound takes."""
    packed, bits, first, last = segment.span
    surprise = 1 - (bits - DEFAULT_CLAIM_PER_BIT * segment.entropy)
    if segment.allowed(LinearRelation.name) or surprise < -math.log2(1 - _LEAST_DOUBT):
        return
    needed = math.ceil((ROW_BITS + segment.sigmas**2 + _SURELY_COMPLETE) / surprise)
    best = Basis()
    for stride in _COVERING_STRIDES:
        if (rows := (min((last - first) * bits, _SEARCHED_BITS) - ROW_BITS) // stride) >= needed:
            (basis := Basis()).take(
                packed, last * bits - ROW_BITS - rows * stride, stride, rows + 1
            )
            best = basis if basis.rank < (best.rank if best.rows else ROW_BITS) else best
    if best.rows:
        given, extent = best.dependent_columns()[_UNDETERMINED:], 1 - best.rank / ROW_BITS
        explains, name = sum(given) / len(given), LinearRelation.name
        # Most of the bits, as from a shift register, and not a few check bits.
        severity = Severity.NO_CLAIM if explains > 0.5 else Severity.NATURE
        yield Finding(name, _relation_in(best), LinearRelation.cause, explains, severity, extent)


def saving(span: Span, wanted: float) -> tuple[float, str]:
    """The bits saved by writing down the XORs, and leaving out what they give.

    It gives up as soon as the saving cannot reach `wanted` bits.
    """
    packed, bits, first, last = span
    best = 0.0, ""
    for stride in _COVERING_STRIDES:
        basis, rows = Basis(), ((last - first) * bits - ROW_BITS) // stride + 1
        for taken in range(0, rows, 2 * ROW_BITS):
            count = min(2 * ROW_BITS, rows - taken)
            basis.take(packed, first * bits + taken * stride, stride, count)
            given = sum(basis.dependent_columns()[-stride:])
            saved = given * (rows - 1 - ROW_BITS) - ROW_BITS - len(_COVERING_STRIDES)
            if saved < wanted:
                break
        else:
            best = max(best, (saved, _relation_in(basis)))
    return best


def _relation_in(basis: Basis) -> str:
    pattern = basis.dependent_columns()[_UNDETERMINED:]
    size = next((d for d in range(1, 97) if pattern[d:] == pattern[:-d]), 0)
    count = sum(pattern[:size])
    if basis.rank == 0:
        return "the stream is stuck or has a short period"
    if size == 1 and count:
        return f"every bit follows by XOR from a state of {basis.rank} bits"
    if count:
        return (
            f"{count} of every {size} bits follow{'s' * (count == 1)} by XOR from the bits before"
        )
    return "some bits follow by XOR from the bits before"
