"""Too many words of 16 to 64 bits are zero, all ones, equal to the one before, or one constant.

The first three are counted at any alignment, without overlap. Any j such words at given places have
probability at most c^j, where c is the chance of one. So the count in n places has a generating
function of at most that of Binomial(n, c), and bets.py applies with a trial for each place.

The constant is a 32-bit word, at any byte, that recurred in an earlier round.
"""

import operator
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.bets import Bets, BettingCheck
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.words import ODD_SIZES, count_word, odd_words, recurring_word
from stream_lrs._settings import Settings

KINDS = {
    "zero_words": "are zero",
    "all_ones_words": "are all ones",
    "doubled_words": "equal the one before",
    "constant_word": "hold one constant",
}
GUESSES = [
    *((size, kind) for kind in list(KINDS)[:3] for size in ODD_SIZES),
    (32, "constant_word"),
]
# A constant is given up for another once it has not been seen for so many bits.
_PATIENCE_BITS = 1 << 21


class RepeatedWord(StructureCheck, BettingCheck):
    name = "repeated_word"
    cause = "a register that is read before it is ready, or an error code taken for data"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        bits = settings.bits
        self._chances = [self.chance_of(size, -(-(size - 1) // bits) + 1) for size, _ in GUESSES]
        self._bets = Bets(self._chances, 16, 4)
        self._constant = 0
        self._replaceable_from = 0

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, bits, first_sample, last_sample = tape.span(start, stop)
        first = first_sample * bits
        last = last_sample * bits
        hits = [*odd_words(packed, first, last), self._constants(tape, start, stop)]
        trials = [last - first] * (len(hits) - 1) + [(last - first) // 8]
        expected = map(operator.mul, self._chances, trials)
        if not (self._bets.someone_is_ahead or any(map(operator.gt, hits, expected))):
            return
        share = self.share.of_window(stop - start)
        if not self._bets.play(np.array(hits), np.array(trials), share):
            return
        win = self._bets.win()
        self._bets.forget()
        size, kind = GUESSES[win.guess]
        bits_a_trial = 8 if kind == "constant_word" else 1
        words = win.trials * bits_a_trial // size
        message = f"{describe(kind, size, win.hits, words)} (cutoff {win.needed:,.1f})"
        cause = self.cause_of_excess(tape, start, stop, win.rate, size)
        yield self.alarm(stop, win.hits, win.needed, message, cause)
        yield self.probation(stop, win.trials * bits_a_trial / bits)

    def _constants(self, tape: Tape, start: int, stop: int) -> int:
        """Count the constant in these samples, and choose the one for the next round."""
        now = stop * self.settings.bits
        whole_bytes = _from_a_byte(tape, start, stop)
        if self._constant and (seen := count_word(*whole_bytes, self._constant)):
            self._replaceable_from = now + _PATIENCE_BITS
            return seen
        if now < self._replaceable_from:
            return 0
        another = recurring_word(*whole_bytes)
        # Short windows cut the rounds, and a rare constant recurs only within a whole one.
        if another is None and start % self.turn > stop % self.turn:
            another = recurring_word(*_from_a_byte(tape, stop - self.turn, stop))
        if another is not None:
            self._constant = another
            self._replaceable_from = now + _PATIENCE_BITS // 2
        return 0


def _from_a_byte(tape: Tape, start: int, stop: int) -> tuple[NDArray[np.uint8], int, int]:
    """Return the samples' buffer and range of bits, less any before the first whole byte."""
    packed, bits, first, last = tape.span(start, stop)
    return packed, min(last * bits, -(-first * bits // 8) * 8), last * bits


def describe(kind: str, size: int, count: int, words: int) -> str:
    return f"{count:,} of {words:,} {size}-bit words {KINDS[kind]}"
