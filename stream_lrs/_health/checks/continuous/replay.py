"""The last C samples have come before, however long ago, and even before a gap.

At each of its bits a sample is compared with the spans in the table and with those that it
overlaps, under 2^20 in all. Each matches with probability at most p^C.
"""

import math

from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks.base import Check
from stream_lrs._kernels.health.replay import MIN_SPAN_BITS, ReplayTable
from stream_lrs.events import Alarm

_SLOT_BITS = 19


class Replay(Check):
    name = "replay"
    cause = "a loop, a packet sent twice, or a generator that restarts from the same seed"
    # Half is for different spans with one fingerprint, and half for the `repeated_start` test.
    reserve = 1

    def prepare(self) -> None:
        bits = self.settings.bits
        comparisons = bits << (_SLOT_BITS + 1)
        whole = math.ceil(math.log2(comparisons / self.share.per_sample) / self.settings.claim)
        # A span that starts within a sample holds one whole sample fewer.
        self._span = max(whole + (bits > 1), -(-MIN_SPAN_BITS // bits))
        self._table = ReplayTable(bits, self._span * bits, _SLOT_BITS)

    @property
    def history(self) -> int:
        return self._span

    @property
    def cutoff(self) -> int:
        return self._span

    def first_copy(self, tape: Tape, start: int, stop: int) -> tuple[int, int] | None:
        """Where it was recognised, and how far back the original is."""
        packed, _, first, last = tape.span(start, stop)
        found = self._table.scan(packed, first, last, tape.origin)
        return found and (tape.origin + found[0] + 1, found[1])

    def scan(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        if (found := self.first_copy(tape, start, stop)) is None:
            return None
        (offset, distance), span = found, self.cutoff
        message = (
            f"the last {span:,} samples (cutoff {span:,}) are a copy of those "
            f"{distance:,} samples earlier"
        )
        return self.alarm(offset, span, span, message)
