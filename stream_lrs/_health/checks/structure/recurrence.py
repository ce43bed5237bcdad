"""A bit of each word follows a linear recurrence: a shift register, a Mersenne Twister, rand().

Berlekamp-Massey fits a recurrence of up to 20,000 bits to one lane, a bit of each word. It is then
tried on every lane of up to 2,048 later words, which had no part in the fit. A lane that obeys it
throughout is a run of right guesses at one bit, each with a chance of c; the share is divided among
the fits and the lanes. Where the source is not held to be uniform, the lanes that obey must also
leave less than the claim, by the count of base.left_after.
"""

import functools
import math
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.structure.base import Segment, StructureCheck, left_after
from stream_lrs._health.finding import Finding, Severity
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT, Settings
from stream_lrs._health.window import WindowStats
from stream_lrs._kernels.counting.packing import PADDING_BYTES
from stream_lrs._kernels.health.recurrence import SPARE_BITS, obeying_lanes, shortest

_LONGEST = 20_000
_TRIED_WORDS = 2048
_HISTORY_BITS = 64 * (2 * _LONGEST + SPARE_BITS + _TRIED_WORDS)
_QUICK_EVERY_BITS = 1 << 20
# For the union bound: at least the number of fits in a window, times the lanes tried on each.
_ATTEMPTS = 1 << 15
_SHORT, _LEAST_SURPRISE = 16, 0.1
_CAUSE = "a pseudo-random generator, a counter or a loop that stands in for the noise"


class Search(NamedTuple):
    stride: int
    lanes: range
    longest: int


class Recurrence(NamedTuple):
    complexity: int
    stride: int
    lanes: int
    """How many obey it."""
    words: int
    span: Span
    """Of those words."""

    @property
    def explains(self) -> float:
        return self.lanes / self.stride

    @property
    def message(self) -> str:
        which = f"{self.lanes} of every {self.stride} bits follow{'s' * (self.lanes == 1)}"
        return (
            f"{'every bit follows' if self.explains == 1 else which} a linear recurrence with "
            f"{self.complexity:,} bits of state, which gave all of {self.words:,} later words"
        )


def _close_searches(bits: int) -> list[Search]:
    """A lane of 64 bits also follows words of any size that divides that, at half the reach."""
    own = [8 * bits] if 64 % bits else []
    return [
        *(Search(stride, range(stride), 1024) for stride in {64, 24, *own}),
        *(Search(stride, range(1), _LONGEST) for stride in (32, 64, *own)),
    ]


def _quick_searches(turns: Iterable[int]) -> list[Search]:
    """Enough for 128 bits of state in any lane, and for rand()'s 527 in each byte in turn."""
    firsts = sorted({8 * (turn % 8) for turn in turns})
    return [Search(64, range(64), 128), *(Search(64, range(x, x + 8), 544) for x in firsts)]


@functools.cache
def _twister() -> tuple[int, NDArray[np.int32]]:
    """The commonest long generator is tried without a fit. Python's own supplies its recurrence."""
    count = 2 * _LONGEST + SPARE_BITS
    words = random.Random(0).randbytes(4 * count + PADDING_BYTES)
    found = shortest(np.frombuffer(words, np.uint8), 0, 32, count)
    assert found is not None
    return found


def _recurrences(span: Span, searches: list[Search]) -> Iterator[Recurrence]:
    packed, bits, start, stop = span

    def tried(stride: int) -> tuple[int, int, int]:
        """The words before those to try, those, and the first one's bit."""
        words = (stop - start) * bits // stride
        count = min(_TRIED_WORDS, words // 4)
        return words - count, count, stop * bits - count * stride

    def confirmed(stride: int, length: int, taps: NDArray[np.int32]) -> Iterator[Recurrence]:
        before, count, first = tried(stride)
        lanes = obeying_lanes(packed, first, stride, count, taps) if 1 < length <= before else 0
        # A lane that never changes can obey anything. It is a stuck bit, which has its own tests.
        if lanes and lanes & ~obeying_lanes(packed, first, stride, count, np.ones(1, np.int32)):
            later = Span(packed, bits, first // bits, stop)
            yield Recurrence(length, stride, lanes.bit_count(), count, later)

    if (stop - start) * bits > 32 * _LONGEST:
        yield from confirmed(32, *_twister())
    for stride, lanes, longest in searches:
        before, _, first = tried(stride)
        fitted, seen = min(before, 2 * longest + SPARE_BITS), set()
        for lane in lanes if fitted > SPARE_BITS else ():
            fit = shortest(packed, first - fitted * stride + lane, stride, fitted)
            if fit is not None and (key := fit[1].tobytes()) not in seen:
                seen.add(key)
                yield from confirmed(stride, *fit)


def _greatest(span: Span, searches: list[Search]) -> Recurrence | None:
    found = _recurrences(span, searches)
    return max(found, key=lambda each: (each.explains, -each.complexity), default=None)


class LinearRecurrence(StructureCheck):
    name = "linear_recurrence"
    cause = _CAUSE

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return True

    @property
    def history(self) -> int:
        return _HISTORY_BITS // self.settings.bits

    def examine(self, window: WindowStats) -> Outcome | None:
        """Every other window, in turn with the glance of `lag`."""
        every = max(self.settings.step, _QUICK_EVERY_BITS // self.settings.bits)
        latest = window.stop // every
        turns = [turn for turn in range(window.since // every + 1, latest + 1) if turn % 2]
        # The start-up test had too few words, so look closely again as the history grows.
        doubled = window.stop.bit_length() > window.since.bit_length()
        if (doubled and latest == 0) or _HISTORY_BITS // _QUICK_EVERY_BITS + 1 in turns:
            return self.examine_closely(window)
        return self._test(window, _quick_searches(x // 2 for x in turns)) if turns else None

    def examine_closely(self, window: WindowStats) -> Outcome | None:
        return self._test(window, _close_searches(self.settings.bits))

    def _test(self, window: WindowStats, searches: list[Search]) -> Outcome | None:
        span = window.tape.span(max(0, window.stop - self.history), window.stop)
        if (found := _greatest(span, searches)) is None:
            return None
        settings, probability = self.settings, self.share.of_window(window.new_samples) / _ATTEMPTS
        # Saying which lanes obey takes a bit for each.
        saved = found.words * found.lanes - found.stride
        if (left := left_after(saved, found.span, settings.claim, probability)) is not None:
            message = f"{found.message}. That leaves at most {left:.3f} bits a sample"
            return self.alarm(window.stop, left, settings.claim, message)
        needed = math.ceil(math.log(probability) / math.log(self.chance_of(1, 1)))
        if found.words < needed:
            return None
        if settings.uniform or (settings.baseline and settings.baseline.nearly_uniform):
            return self.alarm(window.stop, found.words, needed, found.message)
        return self.notice(window.stop, found.message)


def find(segment: Segment) -> Iterator[Finding]:
    """At its end. It is too slow for every window, so only `assess` and `inspect` use it."""
    bits = segment.settings.bits
    if (found := _greatest(segment.span, _close_searches(bits))) is None:
        return
    # In bits a guess. The high bits of raw noise can follow a tone, and so have a short period.
    surprise = 1 - (bits - DEFAULT_CLAIM_PER_BIT * segment.entropy)
    if found.complexity > _SHORT or found.explains == 1:
        surprise = max(surprise, _LEAST_SURPRISE)
    if found.words * surprise > segment.sigmas**2 + math.log2(_ATTEMPTS):
        severity = Severity.NO_CLAIM if found.explains > 0.5 else segment.severity_of_oddity
        yield Finding(LinearRecurrence.name, found.message, _CAUSE, found.explains, severity)
