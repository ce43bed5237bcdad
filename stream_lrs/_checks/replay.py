"""C samples in a row have come before, however long ago, and even before a gap.

Each sample ends one span, which is looked up once at most. It can match only a span that was in the
table when it began, or one that was entered since. An anchor is chosen up to w samples after it
ends, so the latter end within the C + w samples before its own end. That is under 2^20 spans in
all, whichever are chosen, and each matches with probability at most p^C.

No content hides a copy: one of `sure_length` samples or more has an anchor whose span its original
put in the table. It is found by its end, unless that entry has been overwritten.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.replay import MIN_SPAN_BITS, ReplayTable
from stream_lrs._phrases import quantity
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

_SLOT_BITS = 19
# The lowest claim and the least share make C + w about 140,000, which is less than the slots.
_COMPARISONS = 2 << _SLOT_BITS
# Quick anchors can be dense, so longer spans would cost too much hashing for each bit.
_LONGEST_QUICK_SPAN = 1024
_DESERT_CHOICES = 128
# More would be faster, but at the default claim a copy of 64 bytes should be sure to show.
_CHOICE_BITS = 192


class Copy(NamedTuple):
    offset: int
    """It was recognised here, which is up to w samples after `end`."""
    end: int
    """The span that matched ends here."""
    distance: int


class Replay(Check):
    name = "replay"
    cause = "a loop, a packet sent twice, or a generator that restarts from the same seed"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        bits = settings.bits
        span = math.ceil(math.log2(_COMPARISONS / share.per_sample) / settings.claim)
        self._span = max(span, -(-MIN_SPAN_BITS // bits))
        quick = bits == 1 and self._span <= _LONGEST_QUICK_SPAN
        choices = _DESERT_CHOICES if quick else _choices_for(settings, self._span)
        self._table = ReplayTable(bits, self._span, choices, quick, _SLOT_BITS)
        self.reach = self._span + choices
        self.turn = self._table.longest_gap
        self._scans_from = 0

    @property
    def cutoff(self) -> int:
        return self._span

    @property
    def sure_length(self) -> int:
        """Any copy of so many samples shares an anchor with its original."""
        return self._span + self.turn - 1

    def first_copy(self, tape: Tape, start: int, stop: int) -> Copy | None:
        """Return the first copy that is recognised within [start, stop)."""
        if stop <= self._scans_from:
            return None
        packed, _, first, last = tape.span(max(start, self._scans_from), stop)
        if (found := self._table.scan(packed, first, last, tape.origin)) is None:
            return None
        chosen_at, last_sample, distance = found
        return Copy(tape.origin + chosen_at + 1, tape.origin + last_sample + 1, distance)

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Alarm]:
        if (copy := self.first_copy(tape, start, stop)) is None:
            return
        span = self._span
        counted = f"{span:,} samples (cutoff {span:,})"
        which = f"last {counted}" if copy.end == copy.offset else f"{counted} before {copy.end:,}"
        message = f"the {which} are a copy of those {quantity(copy.distance, 'sample')} earlier"
        yield self.alarm(copy.offset, span, span, message)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why is Reset.FORK:
            self._table.erase()
        elif why is Reset.RETEST:
            # No span may begin before the request.
            self._scans_from = offset + self._span - 1
        return ()


def _choices_for(settings: Settings, span: int) -> int:
    """Choose w, the number of spans in a row among which one is an anchor.

    It grows with the span, which bounds the hashing for each sample. But every window must have an
    anchor, so that a loop fails them all.
    """
    return min(max(_CHOICE_BITS // settings.bits, span // 8), settings.window // 2)
