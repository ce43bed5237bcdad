"""Too many words of 16 to 64 bits are zero, all ones, equal to the one before, or one constant.

The first three are counted at any alignment, without overlap. Any j such words at given places have
probability at most c^j, where c is the chance of one. So the count in n places has a generating
function of at most that of Binomial(n, c), and bets.py applies with a trial for each place.

The constant is a 32-bit word, at any byte, that recurred in an earlier round.
"""

import operator

import numpy as np

from stream_lrs._counting.tape import Tape
from stream_lrs._health import wording
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import BettingCheck
from stream_lrs._health.checks.structure.base import StructureCheck
from stream_lrs._health.structure.words import SIZES, word_counts
from stream_lrs._kernels.health.words import recurring_word

_GUESSES = [
    *((size, kind) for kind in wording.WORD_KINDS.values() for size in SIZES),
    (32, "hold one constant"),
]
# A constant is given up for another once it has not been seen for so many bits.
_PATIENCE_BITS = 1 << 21


class RepeatedWord(StructureCheck, BettingCheck):
    name = "repeated_word"
    cause = wording.WORD_CAUSE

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
        hits = [*word_counts(packed, first, last), seen]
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
        message = f"{win.hits:,} of {words:,} {size}-bit words {kind} (cutoff {win.needed:,.1f})"
        cause = self.cause_of_excess(tape.span(start, stop), win.rate, size)
        return self.finding(stop, win.hits, win.needed, message, cause)
