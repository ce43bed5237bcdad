"""The latest C samples are some with which an earlier run began.

Each span is compared with at most N = MOST_STARTS × MOST_PRINTS fingerprints of spans that began
before it. Each matches with probability at most p^C, or by a collision of SHA-256's first 128 bits.
So a sample raises a false alarm with probability at most N(p^C + 2^-128), and C keeps that within
the share. All else that is said here follows such an alarm, and so spends nothing.

Every span of a start is looked up. Later only those at anchors are, which finds a reboot that the
link did not show.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stream_lrs._checks.base import Check, Latch, Outcome, Remembered, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._checks.fingerprints import (
    MOST_PRINTS,
    MOST_STARTS,
    Fingerprinter,
    RememberedStart,
    StartIndex,
    start_length,
)
from stream_lrs._checks.turns import Turn
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm, Notice

_SHORTEST_SPAN_BITS = 128
# A search begins again after each copy, so it should not run far ahead.
_SEARCHED_AT_ONCE = 1 << 18


class Copy(NamedTuple):
    """This is a stretch that has matched an earlier start so far."""

    due: int
    """The next span to compare ends here. After the last print, this is just beyond it."""
    start: RememberedStart
    next_print: int
    matched: int

    @property
    def is_complete(self) -> bool:
        # One span alone that matches the end of a longer start is a packet that was sent twice.
        prints = len(self.start.prints)
        return self.next_print == prints and self.matched >= min(2, prints)


def span_for(settings: Settings, share: Share) -> int:
    """Choose C by doublings, so that a state file still serves after most changes of the claim."""
    chance = share.per_sample / (MOST_STARTS * MOST_PRINTS) - 2.0**-128
    span = _SHORTEST_SPAN_BITS // settings.bits
    while span * settings.claim < -math.log2(chance):
        span *= 2
    return span


class RepeatedStart(Check):
    name = "repeated_start"
    cause = (
        "a generator that starts from the same state at each boot, a capture that is read again, "
        "or a banner"
    )
    # The samples of a repeated start may be as good as any, taken by themselves.
    refutes_claim = False

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self._span = span_for(settings, share)
        self.length = start_length(settings.bits, self._span)
        """So many samples of each start are fingerprinted."""
        self.reach = self.length
        self._index = StartIndex(settings.bits, self._span)
        self._unrecognisable = 0
        self._offset = 0
        self._begin_run()

    @property
    def cutoff(self) -> int:
        return self._span

    def recall(self, starts: Iterable[RememberedStart]) -> None:
        """Take over the starts of earlier runs of the monitor, before the first sample."""
        for start in starts:
            self._index.add(start)
            if not self._index.can_recognise(start):
                self._unrecognisable += 1

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        printer = Fingerprinter(tape, self.settings.bits, self._span)
        if not self._remembered and (end := self._run_start + self.length) <= stop:
            yield from self._search(printer, end)
            yield self._remember(printer)
        yield from self._search(printer, stop)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        """No window may pass in the middle of a copy."""
        if self._copies:
            yield self._alarm()

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterator[Outcome]:
        if why is Reset.ON_DEMAND:
            self._latched = False
        if why is not Reset.NEW_START:
            return
        if self._unrecognisable:
            message = (
                f"{self._unrecognisable:,} of the starts in the state file cannot be recognised, "
                "since they were taken with another width of sample, or a far other claim"
            )
            self._unrecognisable = 0
            yield Notice(offset, message)
        if not self._remembered and self._offset - self._run_start >= self._span:
            yield self._remember(Fingerprinter(tape, self.settings.bits, self._span))
        self._begin_run()

    def _begin_run(self) -> None:
        self._run_start = self._offset
        self._copies: list[Copy] = []
        self._remembered = False
        self._may_be_banner = False
        # After a latch there is no more to say, until the next start or on-demand test.
        self._latched = False

    def _remember(self, printer: Fingerprinter) -> Remembered:
        self._index.add(printer.start(self._run_start, self._offset))
        self._remembered = True
        return Remembered(self._offset, tuple(self._index.starts))

    def _search(self, printer: Fingerprinter, stop: int) -> Iterator[Outcome]:
        while self._offset < stop and self._index.by_tag and not self._latched:
            if self._copies:
                yield from self._follow(printer, stop)
            elif self._find_copy(printer, stop):
                yield self._alarm()
        self._offset = stop

    def _find_copy(self, printer: Fingerprinter, stop: int) -> bool:
        after = max(self._offset, self._run_start + self._span - 1)
        self._offset = min(stop, self._offset + _SEARCHED_AT_ONCE)
        tags = printer.tags(after, self._offset, self._index.filter, anchors_only=self._remembered)
        for end, tag in tags:
            candidates = [Copy(end, *each, 0) for each in self._index.by_tag.get(tag, ())]
            if candidates and (copies := _still_matching(candidates, end, printer.digest(end))):
                self._copies = copies
                self._offset = end
                if not self._remembered:
                    self._may_be_banner = True
                return True
        return False

    def _follow(self, printer: Fingerprinter, stop: int) -> Iterator[Outcome]:
        end = min(each.due for each in self._copies)
        self._offset = min(end, stop)
        if end > stop:
            return
        due = [each for each in self._copies if each.due == end]
        if any(each.is_complete for each in due):
            self._copies = []
            self._latched = True
            message = (
                "the source has repeated all that is remembered of an earlier start, so what "
                "follows may be a copy too"
            )
            yield Latch(end, self.name, message)
            return
        later = [each for each in self._copies if each.due > end]
        self._copies = later + _still_matching(due, end, printer.digest(end))
        if self._may_be_banner and not self._copies:
            self._may_be_banner = False
            yield Notice(end, self._discard_advice(end - self._run_start))

    def _alarm(self) -> Alarm:
        span = self._span
        copy = self._copies[0]
        place = copy.start.prints[copy.next_print - 1].place
        where = f"{place:,} samples after" if place else "at"
        message = f"{span:,} samples (cutoff {span:,}) are a copy of those {where} an earlier start"
        return Alarm(self._offset, self.name, span, span, message, self.cause)

    def _discard_advice(self, samples: int) -> str:
        said = f"the copy of an earlier start ended within {samples:,} samples, as a banner would"
        order = self.settings.order
        if order.link_bits is None:
            return f"{said}: have the board drop those, or give --discard the bytes that they take"
        size = order.discard + -(-samples * order.link_bits // 8)
        return f"{said}: --discard {size} leaves it out after each open"


def _still_matching(copies: list[Copy], end: int, digest: bytes) -> list[Copy]:
    """Keep the copies whose next print has this digest, each moved on to the print after it."""
    matching = []
    for _, start, index, matched in copies:
        if index < len(start.prints) and start.prints[index].digest == digest:
            places = [each.place for each in start.prints[index : index + 2]]
            due = end + max(1, places[-1] - places[0])
            matching.append(Copy(due, start, index + 1, matched + 1))
    return matching
