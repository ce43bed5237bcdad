"""Fingerprints of the first samples of a run. They go to disk, so they must not give those away."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health import spans

MOST_WHOLE_STARTS = 1024
MOST_STARTS = MOST_WHOLE_STARTS + 64
DIGEST_BYTES = 16
ANCHOR_REACH_BITS = 576
"""Whether a sample is an anchor depends on up to so many bits before it."""

# Eight blocks let the host join a kilobyte late, and two more show whether a copy runs on.
_BLOCK_BITS = 1024
_BLOCKS = 10
_STRIDES = 2 * _BLOCKS
MOST_PRINTS = _STRIDES + 2
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_LONGEST_TAGGED_BITS = 2048

# A stuck source repeats a sample, or a word of one of these sizes.
_STUCK_WORD_BITS = (8, 24, 32)
_REGULAR_CHANCE = 2.0**-32


class Fingerprint(NamedTuple):
    place: int
    """Its span begins so many samples after the start."""
    tag: int
    """This quick hash can be looked for all along a stream."""
    digest: bytes


class RememberedStart(NamedTuple):
    bits: int
    span: int
    """Each print covers so many samples."""
    prints: tuple[Fingerprint, ...]

    @property
    def is_whole(self) -> bool:
        """Say whether it has its last print and half of them all. Any other start is short."""
        has_half = 2 * len(self.prints) >= MOST_PRINTS
        return has_half and self.prints[-1].place == _last_place(self.bits)


def start_length(bits: int, span: int) -> int:
    """Return how many samples of a start are remembered."""
    return _last_place(bits) + span


def _last_place(bits: int) -> int:
    return _BLOCKS * -(-_BLOCK_BITS // bits)


class Fingerprinter:
    """Spans are named by the offset at which they end."""

    def __init__(self, tape: Tape, bits: int, span: int, claim: float) -> None:
        self._tape = tape
        self._bits = bits
        self._span = span
        self._claim = claim
        self._tagged = min(span, _LONGEST_TAGGED_BITS // bits)

    def digest(self, end: int) -> bytes:
        samples = packing.unpack(*self._tape.span(end - self._span, end))
        return hashlib.sha256(samples.data).digest()[:DIGEST_BYTES]

    def tags(
        self, after: int, last: int, wanted: NDArray[np.uint16] | None = None, *, anchors_only: bool
    ) -> list[tuple[int, int]]:
        """List (end, tag) for spans that end in (after, last]. `wanted` is the kernel's filter."""
        if after >= last:
            return []
        lasts, tags = spans.tags(*self._tape.span(after, last), self._tagged, anchors_only, wanted)
        return [(after + 1 + x, tag) for x, tag in zip(lasts.tolist(), tags.tolist(), strict=True)]

    def is_regular(self, end: int) -> bool:
        """Say whether a span equals itself at a short lag more often than the claim allows.

        A stuck or mostly idle source gives such spans again and again, without any restart.
        """
        packed, bits, first, stop = self._tape.span(end - self._span, end)
        stream = packing.unpack(packed, 1, first * bits, stop * bits)
        for lag in {bits, *_STUCK_WORD_BITS}:
            skipped = -(-lag // bits)
            later = stream[skipped * bits :]
            earlier = stream[skipped * bits - lag : -lag]
            equal = (later == earlier).reshape(-1, bits).all(axis=1)
            most = chernoff_fraction(len(equal), 2.0**-self._claim, _REGULAR_CHANCE)
            if most is not None and np.count_nonzero(equal) >= most * len(equal):
                return True
            # A very low claim allows a tag of nothing but one run, which would be found everywhere.
            if self._tagged < self._span and equal[skipped - self._tagged :].all():
                return True
        return False

    def start(self, first: int, stop: int) -> RememberedStart:
        """Take prints of [first, stop): its first and last spans, and one for each stride between.

        Those end on an anchor where there is one, so that a search of anchors alone finds them.
        """
        earliest = first + self._span
        anchors = np.array([end for end, _ in self.tags(earliest, stop, anchors_only=True)], int)
        targets = [earliest + each for each in self._targets() if earliest + each < stop]
        ends = {earliest, stop}
        for target, next_target in itertools.pairwise([*targets, stop]):
            near = anchors[(target <= anchors) & (anchors < next_target)]
            ends.add(int(near[0]) if len(near) else target)
        prints = (
            Fingerprint(end - earliest, self._tag(end), self.digest(end))
            for end in sorted(ends)
            if not self.is_regular(end)
        )
        return RememberedStart(self._bits, self._span, tuple(prints))

    def _targets(self) -> list[int]:
        """List a place in each stride. They are uneven, so that no size of record keeps in step."""
        stride = _last_place(self._bits) / _STRIDES
        return [int(stride * (each + (each + 1) * _GOLDEN_RATIO % 1)) for each in range(_STRIDES)]

    def _tag(self, end: int) -> int:
        ((_, tag),) = self.tags(end - 1, end, anchors_only=False)
        return tag


class StartIndex:
    """It keeps the latest starts, and finds their prints by tag."""

    def __init__(self) -> None:
        self.starts: dict[RememberedStart, bool] = {}
        """This says of each start, oldest first, whether it is searched for."""
        self.by_tag: dict[int, dict[RememberedStart, list[int]]] = {}
        """This gives each start that has prints with that tag, and the numbers of those prints."""
        self.spans: Counter[int] = Counter()
        """This counts the starts of each span that are searched for."""
        self.filter = np.zeros(1 << spans.FILTER_BITS, np.uint16)
        self._whole = 0

    def add(
        self, start: RememberedStart, *, searched: bool, in_use: Container[RememberedStart] = ()
    ) -> bool:
        """Keep a start, and say whether it was new. Those `in_use` are the last to make room."""
        if not start.prints or start in self.starts:
            return False
        if start.is_whole and self._whole == MOST_WHOLE_STARTS:
            self._drop_oldest(in_use, whole=True)
        elif len(self.starts) == MOST_STARTS:
            self._drop_oldest(in_use, whole=False)
        self.starts[start] = searched
        self._whole += start.is_whole
        if searched:
            self.spans[start.span] += 1
            for number, each in enumerate(start.prints):
                if each.tag not in self.by_tag:
                    self.by_tag[each.tag] = {}
                    for place in _filter_places(each.tag):
                        self.filter[place] += 1
                self.by_tag[each.tag].setdefault(start, []).append(number)
        return True

    def ignore(self, tag: int) -> None:
        """Stop searching for the prints that have this tag."""
        del self.by_tag[tag]
        for place in _filter_places(tag):
            self.filter[place] -= 1

    def _drop_oldest(self, in_use: Container[RememberedStart], *, whole: bool) -> None:
        alike = [each for each in self.starts if each.is_whole == whole]
        start = next((each for each in alike if each not in in_use), alike[0])
        self._whole -= whole
        if not self.starts.pop(start):
            return
        self.spans -= Counter([start.span])
        for tag in {each.tag for each in start.prints if each.tag in self.by_tag}:
            self.by_tag[tag].pop(start, None)
            if not self.by_tag[tag]:
                self.ignore(tag)


def _filter_places(tag: int) -> tuple[int, int]:
    return tag % (1 << spans.FILTER_BITS), tag >> 64 - spans.FILTER_BITS
