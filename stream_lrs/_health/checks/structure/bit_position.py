"""One bit of each word is stuck or weak, in words of 8, 16, 24, 32 or 64 bits.

A gambler bets on 0, and one on 1, at each position of each size. No two bits of one position share
a sample, so each is a guess at one bit of a sample, and bets.py applies.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._health import wording
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import BettingCheck
from stream_lrs._health.checks.structure.base import StructureCheck
from stream_lrs._health.structure.positions import SIZES, by_position
from stream_lrs._kernels.health.words import LANE_PERIOD, furthest_from_half

# The evidence, in nats, that a sound position seldom exceeds.
_LUCK = 3
_SIZE_OF_LANE = np.repeat(SIZES, SIZES)
_PLACE_OF_LANE = np.concatenate([np.arange(size) for size in SIZES])
_LANES = len(_SIZE_OF_LANE)
# [size, position in the period]: the lane that it belongs to.
_LANE_OF = np.array(
    [np.flatnonzero(size == _SIZE_OF_LANE)[np.arange(LANE_PERIOD) % size] for size in SIZES]
).ravel()
_POSITION_OF = np.tile(np.arange(LANE_PERIOD), len(SIZES))


class BitPosition(StructureCheck, BettingCheck):
    name = "bit_position"
    cause = wording.WEAK_BIT_CAUSE
    forgets_all = True

    def prepare(self) -> None:
        self._chance = self.chance_of(1, 1)
        self._bets = Bets([self._chance] * 2 * _LANES, 10, 3)

    def play(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        packed, bits, first, last = tape.span(start, stop)
        # The smaller sizes are averages of those two, so no gambler would get ahead.
        if not (
            self._bets.someone_is_ahead
            or furthest_from_half(packed, first * bits, last * bits) >= self._chance
        ):
            return None
        ones, trials = map(_by_lane, by_position(tape, start, stop))
        hits = np.concatenate([trials - ones, ones])
        share = self.share.of_window(stop - start)
        if not self._bets.play(hits, np.concatenate([trials, trials]), share):
            return None
        found = None if self._is_plain_bias(ones, trials) else self._describe(stop, share)
        self._bets.forget()
        return found

    def _is_plain_bias(self, ones: NDArray[np.float64], trials: NDArray[np.float64]) -> bool:
        """Every position leans alike. `bias` reports that, and naming one would mislead."""
        total = float(trials[:8].sum())
        rate = float(ones[:8].sum()) / total
        too_common = max(rate, 1 - rate) > self._chance + 1 / math.sqrt(total)
        return too_common and bool((abs(ones - rate * trials) <= 2.5 * np.sqrt(trials)).all())

    def _describe(self, offset: int, share: float) -> Outcome:
        bets = self._bets
        needed = bets.bits_needed(share) * math.log(2)
        gained = np.maximum(bets.evidence() + needed - _LUCK, 0)
        # Each word size sees the fault, but in too small a one it is diluted.
        sizes = np.tile(_SIZE_OF_LANE, 2)
        totals = {size: float(gained[sizes == size].sum()) for size in SIZES}
        size = min(each for each in SIZES if totals[each] >= 0.9 * max(totals.values()))
        gained[sizes != size] = 0
        guesses = np.flatnonzero(gained >= min(gained.max(), needed) / 3)
        worst, proof = bets.win(int(gained.argmax())), bets.win()
        figures = f"{worst.rate:.1%} of {worst.trials:,} words"
        if worst.rate >= worst.cutoff:
            proof, figures = worst, f"{figures} (cutoff {worst.cutoff:.1%})"
        places = {
            self.settings.bit_number(int(_PLACE_OF_LANE[each % _LANES]), size) for each in guesses
        }
        stuck = all(bets.win(int(each)).rate == 1 for each in guesses)
        what = wording.weak_bits(places, size, (guesses // _LANES).tolist(), stuck=stuck)
        message = f"{what}{', one' if len(places) >= size else ':'} in {figures}"
        return self.finding(offset, proof.rate, proof.cutoff, message)


def _by_lane(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.bincount(_LANE_OF, counts[_POSITION_OF]).astype(np.float64, copy=False)
