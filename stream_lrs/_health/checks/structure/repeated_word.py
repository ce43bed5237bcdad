"""Too many words of 16 to 64 bits are zero, all ones, equal to the one before, or one constant.

The first three are counted at any alignment, without overlap. Any j such words at given places have
probability at most c^j, where c is the chance of one. So the count in n places has a generating
function of at most that of Binomial(n, c), and bets.py applies with a trial for each place.

The constant is a 32-bit word, at any byte, that recurred in an earlier round.
"""

import bisect
import operator
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import BettingCheck
from stream_lrs._health.checks.structure.base import Segment, StructureCheck
from stream_lrs._health.finding import Finding
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._kernels.health.words import ODD_SIZES, odd_words, recurring_word

_CAUSE = "a register that is read before it is ready, or an error code taken for data"
_KINDS = {
    "zero_words": "are zero",
    "all_ones_words": "are all ones",
    "doubled_words": "equal the one before",
    "constant_word": "hold one constant",
}
_GUESSES = [
    *((size, kind) for kind in list(_KINDS)[:3] for size in ODD_SIZES),
    (32, "constant_word"),
]
# Added to the count that a baseline records, since a typical capture could have had a few more.
_UNSEEN = 3
# A constant is given up for another once it has not been seen for so many bits.
_PATIENCE_BITS = 1 << 21


class RepeatedWord(StructureCheck, BettingCheck):
    name = "repeated_word"
    cause = _CAUSE

    def prepare(self) -> None:
        bits = self.settings.bits
        chances = [self.chance_of(size, -(-(size - 1) // bits) + 1) for size, _ in _GUESSES]
        self._bets = Bets(chances, 16, 4)
        self._chances = chances
        self._constant, self._replaceable_from = 0, 0

    def play(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        packed, bits, first, last = tape.span(start, stop)
        first, last = first * bits, last * bits
        seen, another = recurring_word(packed, min(last, first + -first % 8), last, self._constant)
        if seen := seen if self._constant else 0:
            self._replaceable_from = stop * bits + _PATIENCE_BITS
        elif another is not None and stop * bits >= self._replaceable_from:
            self._constant, self._replaceable_from = another, stop * bits + _PATIENCE_BITS // 2
        hits = [*odd_words(packed, first, last), seen]
        trials = [last - first] * (len(hits) - 1) + [(last - first) // 8]
        gains = any(map(operator.gt, hits, map(operator.mul, self._chances, trials)))
        if not (gains or self._bets.someone_is_ahead):
            return None
        if not self._bets.play(
            np.array(hits), np.array(trials), self.share.of_window(stop - start)
        ):
            return None
        win = self._bets.win()
        self._bets.forget()
        size, kind = _GUESSES[win.guess]
        words = win.trials * (8 if win.guess == len(hits) - 1 else 1) // size
        message = f"{_describe(kind, size, win.hits, words)} (cutoff {win.needed:,.1f})"
        cause = self.cause_of_excess(tape.span(start, stop), win.rate, size)
        return self.alarm(stop, win.hits, win.needed, message, cause)


def find(segment: Segment) -> Iterator[Finding]:
    """Such words, where they are commoner than the segment's entropy allows."""
    packed, bits, first, last = segment.span
    first, last = first * bits, last * bits
    counts = [*odd_words(packed, first, last), _constants(packed, first, last)]
    for kind in _KINDS:
        found = []
        for (size, guess), count in zip(_GUESSES, counts, strict=True):
            # A word that starts within a sample leaves that much of it free.
            chance = 2.0 ** (-DEFAULT_CLAIM_PER_BIT * segment.entropy * (size - bits + 1) / bits)
            mean = (last - first) * max(chance, segment.allowed(kind) / size)
            if guess == kind and count > mean and (odds := segment.beyond_chance(count, mean)) > 0:
                found.append((odds, size, count, mean))
        if not found:
            continue
        _, size, count, mean = max(found)
        message = _describe(kind, size, count, (last - first) // size)
        if mean < 1 and kind != "constant_word":
            start = segment.tape.origin * bits + _first_at(kind, size, packed, first, last)
            message += f", the first at byte {-(-start // 8):,}"
        extent = max((each[2] + _UNSEEN) * each[1] for each in found) / (last - first)
        explains = count * size / (last - first)
        yield Finding(kind, message, _CAUSE, explains, segment.severity_of_oddity, extent)


def _describe(kind: str, size: int, count: int, words: int) -> str:
    return f"{count:,} of {words:,} {size}-bit words {_KINDS[kind]}"


def _constants(packed: NDArray[np.uint8], first: int, last: int) -> int:
    """The copies of a word that recurs, beyond the two that chose it."""
    first = min(last, first + -first % 8)
    constant = recurring_word(packed, first, last, 0)[1]
    return 0 if constant is None else recurring_word(packed, first, last, constant)[0] - 2


def _first_at(kind: str, size: int, packed: NDArray[np.uint8], first: int, last: int) -> int:
    def seen_by(end: int) -> bool:
        return odd_words(packed, first, end)[_GUESSES.index((size, kind))] > 0

    return bisect.bisect_left(range(last), True, first, key=seen_by) - size
