"""The latest samples are some with which an earlier run began.

A span is compared with at most N = MOST_STARTS × MOST_PRINTS fingerprints, all taken before it
began. A chain is one or more matches with the prints of one start, each at most L samples after
the one before, where L is `length`. If its spans cover F samples in all, a given chain occurs with
probability at most p^F. At most N × (MOST_PRINTS × L)^k chains of k + 1 matches begin with a given
span. A chain's evidence is

    F × claim - log2(N) - k × log2(2 × MOST_PRINTS × L),

so one with evidence E or more begins there with probability at most the sum over k of 2^(-E-k),
which is 2^(1-E). A collision of SHA-256's first 128 bits adds N × 2^-128. The alarm takes an E
that keeps the sum within the share. All else that is said here follows such an alarm, and so
spends nothing.

The span C is long enough for one match to be proof. Longer chains serve the starts that were taken
under a higher claim, with a shorter span.

Every span of a start is looked up, and every span while a tally is open. Otherwise only those at
anchors are, which finds a reboot that the link did not show.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from stream_lrs._checks.base import Check, Latch, Outcome, Probation, Remembered, Reset
from stream_lrs._checks.budget import Share
from stream_lrs._checks.fingerprints import (
    ANCHOR_REACH_BITS,
    MOST_PRINTS,
    MOST_STARTS,
    Fingerprinter,
    RememberedStart,
    StartIndex,
    start_length,
)
from stream_lrs._checks.tally import Match, Tally
from stream_lrs._counting.tape import Tape
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm, Notice

_ALL_PRINTS = MOST_STARTS * MOST_PRINTS
_SHORTEST_SPAN_BITS = 128
# Starts are recognised if their span is from half the present one to so many times it.
_LONGEST_SPAN_FACTOR = 4
# A search begins again after each match, so it should not run far ahead.
_SEARCHED_AT_ONCE = 1 << 18


class Hit(NamedTuple):
    """The span of this length that ends here has the tag of a print."""

    end: int
    span: int
    tag: int


def evidence_needed(share: Share) -> float:
    return 1 - math.log2(share.per_sample - _ALL_PRINTS * 2.0**-128)


def span_for(settings: Settings, share: Share) -> int:
    """Choose C by doublings, so that the starts of a state file have few different spans."""
    span = _SHORTEST_SPAN_BITS // settings.bits
    while span * settings.claim - math.log2(_ALL_PRINTS) < evidence_needed(share):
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
        self._needed = evidence_needed(share)
        self.length = start_length(settings.bits, self._span)
        """So many samples of each start are fingerprinted."""
        longest = max(self.length, _LONGEST_SPAN_FACTOR * self._span)
        self.reach = longest + -(-ANCHOR_REACH_BITS // settings.bits)
        self._index = StartIndex()
        self._unrecognisable = 0
        self._offset = 0
        self._begin_run()

    @property
    def cutoff(self) -> int:
        return self._span

    def recall(self, starts: Iterable[RememberedStart]) -> None:
        """Take over the starts of earlier runs of the monitor, before the first sample."""
        for start in starts:
            recognisable = self._can_recognise(start)
            self._index.add(start, searched=recognisable)
            if not recognisable:
                self._unrecognisable += 1

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        if not self._remembered and (end := self._run_start + self.length) <= stop:
            yield from self._search(tape, end)
            yield from self._remember(tape)
        yield from self._search(tape, stop)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterator[Outcome]:
        if why is Reset.RETEST:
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
        yield from self._close(list(self._tallies.values()))
        if not self._remembered and self._offset - self._run_start >= self._span:
            yield from self._remember(tape)
        self._begin_run()

    def _begin_run(self) -> None:
        self._run_start = self._offset
        self._tallies: dict[RememberedStart, Tally] = {}
        self._remembered = False
        self._own_start: RememberedStart | None = None
        self._probation_end = 0
        self._banner_end = 0
        self._banner_told = False
        # After a latch there is no more to say, until the next start or on-demand test.
        self._latched = False

    def _printer(self, tape: Tape, span: int) -> Fingerprinter:
        return Fingerprinter(tape, self.settings.bits, span, self.settings.claim)

    def _can_recognise(self, start: RememberedStart) -> bool:
        """Say whether an exact copy of this start would raise the alarm."""
        fits = self._span <= 2 * start.span and start.span <= _LONGEST_SPAN_FACTOR * self._span
        if start.bits != self.settings.bits or not fits:
            return False
        matches: list[Match] = []
        for number, each in enumerate(start.prints):
            evidence = self._evidence(matches, each.place, start.span)
            if evidence >= self._needed:
                return True
            matches.append(Match(number, each.place, evidence))
        return False

    def _evidence(self, earlier: Sequence[Match], end: int, span: int) -> float:
        """Return the evidence of the best chain that ends with a match at `end`."""
        claim = self.settings.claim
        cost = math.log2(2 * MOST_PRINTS * self.length)
        chains = [
            each.evidence + min(span, end - each.end) * claim - cost
            for each in earlier
            if end - each.end <= self.length
        ]
        return max([span * claim - math.log2(_ALL_PRINTS), *chains])

    def _remember(self, tape: Tape) -> Iterator[Remembered]:
        self._remembered = True
        start = self._printer(tape, self._span).start(self._run_start, self._offset)
        if self._index.add(start, searched=True, in_use=self._tallies):
            self._own_start = start
            yield Remembered(self._offset, tuple(self._index.starts))

    def _search(self, tape: Tape, stop: int) -> Iterator[Outcome]:
        while self._offset < stop and not self._latched:
            if self._advance(tape, stop):
                yield from self._raise_alarm()
            if due := [each for each in self._tallies.values() if each.due <= self._offset]:
                yield from self._decide(due)
        self._offset = stop

    def _advance(self, tape: Tape, stop: int) -> bool:
        """Move on to the next match or decision, or towards `stop`. Say whether a print matched."""
        dues = [each.due for each in self._tallies.values()]
        until = min(stop, self._offset + _SEARCHED_AT_ONCE, *dues)
        matched = False
        for hit in self._hits(tape, until):
            if matched and hit.end > until:
                break
            if self._count(self._printer(tape, hit.span), hit):
                matched = True
                until = hit.end
        self._offset = until
        return matched

    def _hits(self, tape: Tape, until: int) -> list[Hit]:
        hits = []
        for span in self._index.spans:
            printer = self._printer(tape, span)
            after = max(self._offset, self._run_start + span - 1)
            closely = until if self._tallies else min(until, self._start_end(span))
            wanted = self._index.filter
            tags = printer.tags(after, closely, wanted, anchors_only=False)
            tags += printer.tags(max(after, closely), until, wanted, anchors_only=True)
            hits += [Hit(end, span, tag) for end, tag in tags if tag in self._index.by_tag]
        return sorted(hits)

    def _start_end(self, span: int) -> int:
        return self._run_start + start_length(self.settings.bits, span)

    def _count(self, printer: Fingerprinter, hit: Hit) -> bool:
        """Add a hit to the tally of each start that it matches, and say whether there was one."""
        candidates = list(self._candidates(hit))
        if not candidates:
            return False
        if printer.is_regular(hit.end):
            # A state file of version 1, or of a lower claim, can hold the prints of a stuck source.
            self._index.ignore(hit.tag)
            return False
        digest = printer.digest(hit.end)
        matched = False
        for tally, numbers in candidates:
            if equal := [each for each in numbers if tally.start.prints[each].digest == digest]:
                evidence = self._evidence(tally.matches, hit.end, hit.span)
                tally.matches.append(Match(tally.nearest(equal, hit.end), hit.end, evidence))
                tally.proved |= evidence >= self._needed
                self._tallies[tally.start] = tally
                matched = True
        return matched

    def _candidates(self, hit: Hit) -> Iterator[tuple[Tally, list[int]]]:
        """Yield a tally for each start that a hit may add to, with the prints that it may match."""
        start_end = self._start_end(hit.span)
        for start, numbers in self._index.by_tag.get(hit.tag, {}).items():
            # The proof needs each print to be older than the whole span.
            too_new = start is self._own_start and hit.end - hit.span < start_end
            if start.span != hit.span or too_new:
                continue
            tally = self._tallies.get(start)
            if tally is None:
                tally = Tally(start, self._run_start, at_start=hit.end <= start_end)
            if unmatched := tally.unmatched(numbers):
                yield tally, unmatched

    def _raise_alarm(self) -> Iterator[Outcome]:
        """Alarm at a proved copy, unless the source cannot recover before its decision anyway."""
        proved = [each for each in self._tallies.values() if each.proved]
        due = max((each.due for each in proved), default=0)
        if due <= self._probation_end:
            return
        # A few added samples put the decision off, and should not fail another window.
        self._probation_end = due + self._span
        yield self._alarm(max(proved, key=lambda each: each.matches[-1].end))
        yield Probation(self._offset, self._probation_end - self._offset)

    def _alarm(self, tally: Tally) -> Alarm:
        span = tally.start.span
        ends = [each.end for each in tally.matches]
        samples = span + sum(min(span, end - last) for last, end in itertools.pairwise(ends))
        place = tally.start.prints[tally.matches[0].number].place
        where = f"{place:,} samples after" if place else "at"
        cutoff = min(samples, self._span)
        message = (
            f"{samples:,} samples (cutoff {cutoff:,}) are a copy of those {where} an earlier start"
        )
        return Alarm(self._offset, self.name, samples, cutoff, message, self.cause)

    def _decide(self, due: Sequence[Tally]) -> Iterator[Outcome]:
        repeats = [each for each in due if each.proved and each.is_repeat()]
        if not repeats:
            yield from self._close(due)
            return
        message = (
            "the source has repeated much of what is remembered of an earlier start, so what "
            "follows may be a copy too"
        )
        if all(each.at_start and each.stops_early() for each in repeats):
            end = max(each.copy_end() or self._offset for each in repeats)
            message += f"; but {self._discard_advice(end, 'a long banner')}"
        self._tallies = {}
        self._latched = True
        self._banner_end = 0
        self._probation_end = 0
        yield Latch(self._offset, self.name, message)

    def _close(self, tallies: Sequence[Tally]) -> Iterator[Notice]:
        """Close tallies that latch nothing. After the last, say how to leave out a banner."""
        for tally in tallies:
            del self._tallies[tally.start]
            end = tally.copy_end()
            if tally.proved and tally.at_start and end is not None and end <= self._offset:
                self._banner_end = max(self._banner_end, end)
        if self._banner_end and not self._tallies and not self._banner_told:
            self._banner_told = True
            yield Notice(self._offset, self._discard_advice(self._banner_end, "a banner"))

    def _discard_advice(self, end: int, banner: str) -> str:
        samples = end - self._run_start
        said = f"the copy of an earlier start ended within {samples:,} samples, as {banner} would"
        order = self.settings.order
        if order.link_bits is None:
            return f"{said}: have the board drop those, or give --discard the bytes that they take"
        size = order.discard + -(-samples * order.link_bits // 8)
        return f"{said}: --discard {size} leaves it out after each open"
