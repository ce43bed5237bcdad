"""The `repeated_start` test: the latest C samples are some with which an earlier run began.

Each span is compared with at most N = MOST_STARTS × MOST_PRINTS fingerprints of spans that began
before it. Each matches with probability at most p^C, or by a collision of SHA-256's first 128 bits.
So a sample raises a false alarm with probability at most N(p^C + 2^-128), and C keeps that within
the share. All else that is said here follows such an alarm, and so spends nothing.

Every span of a start is looked up. Later only those at anchors are, which finds a reboot that the
link did not show.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_lrs._counting.tape import Tape
from stream_lrs._health.budget import Share
from stream_lrs._health.settings import Settings
from stream_lrs._health.starts.fingerprints import (
    MOST_PRINTS,
    MOST_STARTS,
    Fingerprinter,
    Start,
    start_length,
)
from stream_lrs._health.state_machine import Latch, Outcome
from stream_lrs._kernels.health.spans import FILTER_BITS
from stream_lrs.events import Alarm, Notice

NAME = "repeated_start"
_CAUSE = (
    "a generator that starts from the same state at each boot, a capture that is read again, or "
    "a banner"
)
_SHORTEST_SPAN_BITS = 128
# A search begins again after each copy, so it should not run far ahead.
_SEARCHED_AT_ONCE = 1 << 18


class Copy(NamedTuple):
    """A stretch that has matched an earlier start so far."""

    due: int
    """Where the next span to compare ends. After the last print, just beyond it."""
    start: Start
    next_print: int
    matched: int


def span_for(settings: Settings, share: Share) -> int:
    """It goes by doublings, so that a state file still serves after most changes of the claim."""
    chance = share.per_sample / (MOST_STARTS * MOST_PRINTS) - 2.0**-128
    span = _SHORTEST_SPAN_BITS // settings.bits
    while span * settings.claim < -math.log2(chance):
        span *= 2
    return span


class StartWatch:
    def __init__(
        self, settings: Settings, span: int, tape: Tape, earlier: Iterable[Start] = ()
    ) -> None:
        self._settings, self._span = settings, span
        self._printer = Fingerprinter(tape, settings.bits, span)
        self.length = start_length(settings.bits, span)
        self.starts: deque[Start] = deque()
        self.changes = 0
        """Rises whenever `starts` changes."""
        self.resting = False
        """After a latch there is no more to say, until the next start or on-demand test."""
        self._by_tag: dict[int, list[tuple[Start, int]]] = {}
        self._filter = np.zeros(1 << FILTER_BITS, np.uint16)
        self._copies: list[Copy] = []
        self._first = self._offset = 0
        self._remembered = self._advise = False
        for start in earlier:
            self._remember(start)

    @property
    def incomparable(self) -> int:
        """The starts that were taken with another width or span."""
        return sum(not self._is_comparable(each) for each in self.starts)

    def end_run(self) -> None:
        """What follows is a new start."""
        if not self._remembered and self._offset - self._first >= self._span:
            self._remember(self._printer.start(self._first, self._offset))
        self._first, self._copies = self._offset, []
        self._remembered = self._advise = self.resting = False

    def scan(self, stop: int) -> list[Outcome]:
        outcomes: list[Outcome] = []
        if not self._remembered and (end := self._first + self.length) <= stop:
            outcomes += self._scan(end)
            self._remember(self._printer.start(self._first, end))
            self._remembered = True
        return outcomes + self._scan(stop)

    def catch_up(self) -> list[Outcome]:
        """No window may pass in the middle of a copy."""
        return [self._alarm()] if self._copies else []

    def _scan(self, stop: int) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while self._offset < stop and self._by_tag and not self.resting:
            if self._copies:
                outcomes += self._follow(stop)
            elif self._find_copy(stop):
                outcomes.append(self._alarm())
        self._offset = stop
        return outcomes

    def _find_copy(self, stop: int) -> bool:
        after = max(self._offset, self._first + self._span - 1)
        self._offset = stop = min(stop, self._offset + _SEARCHED_AT_ONCE)
        for end, tag in self._printer.tags(
            after, stop, self._filter, anchors_only=self._remembered
        ):
            candidates = [Copy(end, *each, 0) for each in self._by_tag.get(tag, ())]
            if candidates and (copies := self._advanced(candidates, end)):
                self._copies, self._offset = copies, end
                self._advise |= not self._remembered
                return True
        return False

    def _advanced(self, copies: list[Copy], end: int) -> list[Copy]:
        """Those whose next print is the span that ends here, moved on to the print after it."""
        digest, matching = self._printer.digest(end), []
        for _, start, index, matched in copies:
            if index < len(start.prints) and start.prints[index].digest == digest:
                places = [each.place for each in start.prints[index : index + 2]]
                due = end + (places[-1] - places[0] or 1)
                matching.append(Copy(due, start, index + 1, matched + 1))
        return matching

    def _follow(self, stop: int) -> list[Outcome]:
        end = min(each.due for each in self._copies)
        self._offset = min(end, stop)
        if end > stop:
            return []
        due = [each for each in self._copies if each.due == end]
        # One span alone that matches the end of a longer start is a packet that was sent twice.
        if any(
            x.next_print == len(x.start.prints) and x.matched >= min(2, x.next_print) for x in due
        ):
            self._copies, self.resting = [], True
            message = (
                "the source has repeated all that is remembered of an earlier start, so what "
                "follows may be a copy too"
            )
            return [Latch(end, message)]
        self._copies = [each for each in self._copies if each.due > end] + self._advanced(due, end)
        if self._copies or not self._advise:
            return []
        self._advise = False
        return [Notice(end, self._discard_advice(end - self._first))]

    def _alarm(self) -> Alarm:
        span, start = self._span, self._copies[0].start
        place = start.prints[self._copies[0].next_print - 1].place
        where = f"{place:,} samples after" if place else "at"
        message = f"{span:,} samples (cutoff {span:,}) are a copy of those {where} an earlier start"
        return Alarm(self._offset, NAME, span, span, message, _CAUSE)

    def _discard_advice(self, samples: int) -> str:
        said = f"the copy of an earlier start ended within {samples:,} samples, as a banner would"
        order = self._settings.order
        if order.link_bits is None:
            return f"{said}: have the board drop those, or give --discard the bytes that they take"
        size = order.discard + -(-samples * order.link_bits // 8)
        return f"{said}: --discard {size} leaves it out after each open"

    def _is_comparable(self, start: Start) -> bool:
        return (start.bits, start.span) == (self._settings.bits, self._span)

    def _remember(self, start: Start) -> None:
        self.changes += 1
        if len(self.starts) == MOST_STARTS and self._is_comparable(oldest := self.starts.popleft()):
            for each in oldest.prints:
                for place in each.filter_places:
                    self._filter[place] -= 1
                del self._by_tag[each.tag][0]
                if not self._by_tag[each.tag]:
                    del self._by_tag[each.tag]
        self.starts.append(start)
        for index, each in enumerate(start.prints if self._is_comparable(start) else ()):
            for place in each.filter_places:
                self._filter[place] += 1
            self._by_tag.setdefault(each.tag, []).append((start, index))
