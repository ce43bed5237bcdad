"""Some XOR of the bits within 256 never changes: parity, a CRC, or a short shift register.

Rows of 256 bits are taken at a fixed stride until their differences have full rank over GF(2),
which good data reaches within a few more than 256. If m differences fall short, one of under 2^256
XORs is the same in all of them. Each time that is a guess at one bit of the last sample that it
involves, with a chance of c, so the probability is at most 2^256 c^m. At most one attempt begins at
each sample.
"""

import math

from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.structure.base import StructureCheck
from stream_lrs._kernels.health.rank import ROW_BITS, Basis

# Attempts take these in turn. A relation within words shows if their size divides the stride.
_STRIDES = (384, 960, 576, 448)
# Rows that add nothing. Fewer than any budget makes an attempt take.
_SURELY_COMPLETE = 10


class LinearRelation(StructureCheck):
    name = "linear_relation"
    cause = "check bits left in the data, or a shift register that runs on without its noise"
    weight = 1 / 16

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

    def forget(self, offset: int) -> None:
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
        dependent = basis.dependent_columns()
        # The first columns lack the earlier bits that would determine them.
        pattern = dependent[96:]
        size = next((d for d in range(1, 97) if pattern[d:] == pattern[:-d]), 0)
        count = sum(pattern[:size])
        if basis.rank == 0:
            what = "the stream is stuck or has a short period"
        elif size == 1 and count:
            what = f"every bit follows by XOR from a state of {basis.rank} bits"
        elif count:
            verb = "follows" if count == 1 else "follow"
            what = f"{count} of every {size} bits {verb} by XOR from the bits before"
        else:
            what = "some bits follow by XOR from the bits before"
        message = (
            f"{what}: {self._differences:,} rows of {ROW_BITS} bits have a rank of {rank} "
            f"(cutoff {ROW_BITS - 1})"
        )
        return self.finding(offset, rank, ROW_BITS - 1, message)
