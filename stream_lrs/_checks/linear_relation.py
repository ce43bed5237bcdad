"""Some XOR of the bits within 256 never changes: parity, a CRC, or a short shift register.

Rows of 256 bits are taken at a fixed stride until their differences have full rank over GF(2),
which good data reaches within a few more than 256. If m differences fall short, one of under 2^256
XORs is the same in all of them. Each time that is a guess at one bit of the last sample that it
involves, with a chance of c, so the probability is at most 2^256 c^m. At most one attempt begins at
each sample.
"""

import math
from collections.abc import Iterable, Iterator

from stream_lrs._checks.base import Outcome, Probation, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.rank import ROW_BITS, Basis
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

# Attempts take these in turn. A relation within words shows if their size divides the stride.
_STRIDES = (384, 960, 576, 448)
# These are no longer than a row, so that every bit is in some row and can be counted.
COVERING_STRIDES = (256, 240, 224, 216, 192)
# The rank is taken as final once this many rows have failed to raise it.
SURELY_COMPLETE = 10
# The first columns lack the earlier bits that would determine them.
UNDETERMINED = 96


class LinearRelation(StructureCheck):
    name = "linear_relation"
    cause = "check bits left in the data, or a shift register that runs on without its noise"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        surprise = ROW_BITS - math.log2(share.per_sample)
        self._differences = math.ceil(surprise / -math.log2(self.chance_of(1, 1)))
        self.turn = (self._differences + 2) * max(_STRIDES) // settings.bits
        self.reach = self.turn
        self._attempts = 0
        self._basis = Basis()
        self._next_bit = 0

    @property
    def cutoff(self) -> int:
        return self._differences

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, bits, _, _ = tape.span(start, stop)
        fired = False
        while (room := stop * bits - ROW_BITS - self._next_bit) >= 0:
            basis = self._basis
            stride = _STRIDES[self._attempts % len(_STRIDES)]
            count = min(room // stride + 1, self._differences + 1 - basis.rows)
            taken = basis.take(packed, self._next_bit - tape.origin * bits, stride, count)
            self._next_bit += taken * stride
            if basis.rank == ROW_BITS:
                self._basis = Basis()
                self._attempts += 1
            elif basis.rows > self._differences:
                # The stride stays, so that a lasting fault fails every window.
                self._basis = Basis()
                last_row = self._next_bit - stride
                offset = -(-(last_row + ROW_BITS) // bits)
                if not fired:
                    fired = True
                    yield self._describe(offset, basis.rank, self._latest(tape, last_row, stride))
                    yield Probation(offset, self.turn)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why in (Reset.FAILED_WINDOW, Reset.SKIP):
            self._basis = Basis()
            self._next_bit = offset * self.settings.bits
        return ()

    def _latest(self, tape: Tape, last_row: int, stride: int) -> Basis:
        """Take the latest rows alone, since an attempt's first may be from before the fault."""
        basis = Basis()
        packed = tape.span(tape.origin, tape.stop).packed
        row = last_row - tape.origin * self.settings.bits
        while basis.rows - basis.rank < SURELY_COMPLETE:
            basis.take(packed, row - basis.rows * stride, stride, 1)
        return basis

    def _describe(self, offset: int, rank: int, basis: Basis) -> Alarm:
        message = (
            f"{relation_in(basis)}: {self._differences:,} rows of {ROW_BITS} bits have a rank of "
            f"{rank} (cutoff {ROW_BITS - 1})"
        )
        return self.alarm(offset, rank, ROW_BITS - 1, message)


def relation_in(basis: Basis) -> str:
    pattern = basis.dependent_columns()[UNDETERMINED:]
    size = next((d for d in range(1, 97) if pattern[d:] == pattern[:-d]), 0)
    count = sum(pattern[:size])
    if basis.rank == 0:
        return "the stream is stuck or has a short period"
    if size == 1 and count:
        return f"every bit follows by XOR from a state of {basis.rank} bits"
    if count:
        verb = "follows" if count == 1 else "follow"
        return f"{count} of every {size} bits {verb} by XOR from the bits before"
    return "some bits follow by XOR from the bits before"
