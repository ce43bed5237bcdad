"""Fingerprints of the first samples of a run. They go to disk, so they must not give those away."""

import hashlib
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health import spans

MOST_STARTS = 1024
DIGEST_BYTES = 16

# One print is kept for each stride. Eight let the host join a kilobyte late, and two more show
# whether a copy runs on.
_STRIDE_BITS = 1024
_STRIDES = 10
MOST_PRINTS = _STRIDES + 2
_LONGEST_HASHED_BITS = 2048


class Fingerprint(NamedTuple):
    place: int
    """Its span begins so many samples after the start."""
    tag: int
    """This quick hash can be looked for all along a stream."""
    digest: bytes

    @property
    def filter_places(self) -> tuple[int, int]:
        return self.tag % (1 << spans.FILTER_BITS), self.tag >> 64 - spans.FILTER_BITS


class RememberedStart(NamedTuple):
    bits: int
    span: int
    """Each print covers so many samples."""
    prints: tuple[Fingerprint, ...]


def start_length(bits: int, span: int) -> int:
    """Return how many samples of a start are remembered."""
    return _STRIDES * -(-_STRIDE_BITS // bits) + span


class Fingerprinter:
    """Spans are named by the offset at which they end."""

    def __init__(self, tape: Tape, bits: int, span: int) -> None:
        self._tape = tape
        self._bits = bits
        self.span = span
        self._stride = -(-_STRIDE_BITS // bits)

    def digest(self, end: int) -> bytes:
        samples = packing.unpack(*self._tape.span(end - self.span, end))
        return hashlib.sha256(samples.data).digest()[:DIGEST_BYTES]

    def tags(
        self, after: int, last: int, wanted: NDArray[np.uint16] | None = None, *, anchors_only: bool
    ) -> list[tuple[int, int]]:
        """List (end, tag) for spans that end in (after, last]. `wanted` is the kernel's filter."""
        hashed = min(self.span, _LONGEST_HASHED_BITS // self._bits)
        if after >= last:
            return []
        lasts, tags = spans.tags(*self._tape.span(after, last), hashed, anchors_only, wanted)
        return [(after + 1 + x, tag) for x, tag in zip(lasts.tolist(), tags.tolist(), strict=True)]

    def start(self, first: int, stop: int) -> RememberedStart:
        """Take prints of [first, stop): its first and last spans, and one in each stride between.

        Those end on an anchor where there is one, so that a search of anchors alone finds them.
        """
        earliest = first + self.span
        ends = {earliest, stop}
        anchors = [end for end, _ in self.tags(earliest, stop, anchors_only=True)]
        by_stride = {(end - earliest - 1) // self._stride: end for end in reversed(anchors)}
        for number, end in enumerate(range(earliest, stop, self._stride)):
            ends.add(by_stride.get(number, end))
        prints = (
            Fingerprint(end - earliest, self._tag(end), self.digest(end)) for end in sorted(ends)
        )
        return RememberedStart(self._bits, self.span, tuple(prints))

    def _tag(self, end: int) -> int:
        ((_, tag),) = self.tags(end - 1, end, anchors_only=False)
        return tag


class StartIndex:
    """It keeps the latest MOST_STARTS starts, and finds the prints of those that fit this run."""

    def __init__(self, bits: int, span: int) -> None:
        self.starts: deque[RememberedStart] = deque()
        self.by_tag: dict[int, list[tuple[RememberedStart, int]]] = {}
        """This gives each start that has a print with that tag, and the number of the print."""
        self.filter = np.zeros(1 << spans.FILTER_BITS, np.uint16)
        self._bits = bits
        self._span = span

    def can_recognise(self, start: RememberedStart) -> bool:
        return start.bits == self._bits and start.span == self._span

    def add(self, start: RememberedStart) -> None:
        if len(self.starts) == MOST_STARTS:
            self._drop_oldest()
        self.starts.append(start)
        for number, each in enumerate(self._usable_prints(start)):
            for place in each.filter_places:
                self.filter[place] += 1
            self.by_tag.setdefault(each.tag, []).append((start, number))

    def _drop_oldest(self) -> None:
        for each in self._usable_prints(self.starts.popleft()):
            for place in each.filter_places:
                self.filter[place] -= 1
            del self.by_tag[each.tag][0]
            if not self.by_tag[each.tag]:
                del self.by_tag[each.tag]

    def _usable_prints(self, start: RememberedStart) -> tuple[Fingerprint, ...]:
        return start.prints if self.can_recognise(start) else ()
