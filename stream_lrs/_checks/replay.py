"""The last C samples have come before, however long ago, and even before a gap.

At each of its bits a sample is compared with the spans in the table and with those that it
overlaps, under 2^20 in all. Each matches with probability at most p^C.
"""

import math
from collections.abc import Iterator

from stream_lrs._checks.base import Check
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.replay import MIN_SPAN_BITS, ReplayTable
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

_SLOT_BITS = 19


class Replay(Check):
    name = "replay"
    cause = "a loop, a packet sent twice, or a generator that restarts from the same seed"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        bits = settings.bits
        comparisons = bits << (_SLOT_BITS + 1)
        span = math.ceil(math.log2(comparisons / share.per_sample) / settings.claim)
        if bits > 1:
            # A span that starts within a sample holds one whole sample fewer.
            span += 1
        self._span = max(span, -(-MIN_SPAN_BITS // bits))
        self._table = ReplayTable(bits, self._span * bits, _SLOT_BITS)
        self.reach = self._span

    @property
    def cutoff(self) -> int:
        return self._span

    def first_copy(self, tape: Tape, start: int, stop: int) -> tuple[int, int] | None:
        """Return where the first copy was recognised, and how far back its original is."""
        packed, _, first, last = tape.span(start, stop)
        if (found := self._table.scan(packed, first, last, tape.origin)) is None:
            return None
        index, distance = found
        return tape.origin + index + 1, distance

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Alarm]:
        if (found := self.first_copy(tape, start, stop)) is None:
            return
        offset, distance = found
        span = self._span
        message = (
            f"the last {span:,} samples (cutoff {span:,}) are a copy of those "
            f"{distance:,} samples earlier"
        )
        yield self.alarm(offset, span, span, message)
