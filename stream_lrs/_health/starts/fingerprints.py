"""Fingerprints of the first samples of a run. They go to disk, so they must not give those away."""

import hashlib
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
_STRIDE_BITS, _STRIDES = 1024, 10
MOST_PRINTS = _STRIDES + 2
_LONGEST_HASHED_BITS = 2048


class Print(NamedTuple):
    place: int
    """Where its span begins, in samples from the start."""
    tag: int
    """A quick hash, which can be looked for all along a stream."""
    digest: bytes

    @property
    def filter_places(self) -> tuple[int, int]:
        return self.tag % (1 << spans.FILTER_BITS), self.tag >> 64 - spans.FILTER_BITS


class Start(NamedTuple):
    bits: int
    span: int
    """The samples in each print."""
    prints: tuple[Print, ...]


def start_length(bits: int, span: int) -> int:
    """The samples of a start that are remembered."""
    return _STRIDES * -(-_STRIDE_BITS // bits) + span


class Fingerprinter:
    """Spans are named by the offset at which they end."""

    def __init__(self, tape: Tape, bits: int, span: int) -> None:
        self._tape, self._bits, self.span = tape, bits, span
        self._stride = -(-_STRIDE_BITS // bits)

    def digest(self, end: int) -> bytes:
        samples = packing.unpack(*self._tape.span(end - self.span, end))
        return hashlib.sha256(samples.data).digest()[:DIGEST_BYTES]

    def tags(
        self, after: int, last: int, wanted: NDArray[np.uint16] | None = None, *, anchors_only: bool
    ) -> list[tuple[int, int]]:
        """(end, tag) of the spans that end in (after, last]. `wanted` is the kernel's filter."""
        hashed = min(self.span, _LONGEST_HASHED_BITS // self._bits)
        if after >= last:
            return []
        lasts, tags = spans.tags(*self._tape.span(after, last), hashed, anchors_only, wanted)
        return [(after + 1 + x, tag) for x, tag in zip(lasts.tolist(), tags.tolist(), strict=True)]

    def start(self, first: int, stop: int) -> Start:
        """Of samples [first, stop): the first and last spans, and one in each stride between.

        Those end on an anchor where there is one, so that a search of anchors alone finds them.
        """
        earliest, ends = first + self.span, {first + self.span, stop}
        anchors = [end for end, _ in self.tags(earliest, stop, anchors_only=True)]
        by_stride = {(end - earliest - 1) // self._stride: end for end in reversed(anchors)}
        for number, end in enumerate(range(earliest, stop, self._stride)):
            ends.add(by_stride.get(number, end))
        prints = (Print(end - earliest, self._tag(end), self.digest(end)) for end in sorted(ends))
        return Start(self._bits, self.span, tuple(prints))

    def _tag(self, end: int) -> int:
        ((_, tag),) = self.tags(end - 1, end, anchors_only=False)
        return tag
