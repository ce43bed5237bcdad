"""One bit of each word is stuck or weak, in words of 8, 16, 24, 32 or 64 bits.

A gambler bets on 0, and one on 1, at each position of each size. No two bits of one position share
a sample, so each is a guess at one bit of a sample, and bets.py applies.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.bets import Bets, BettingCheck
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.words import LANE_PERIOD, furthest_from_half
from stream_lrs._measures.places import WORD_SIZES, count_places, weak_bits
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

# The evidence, in nats, that a sound position seldom exceeds.
_LUCK = 3
# A lane is one position of one size of word.
_SIZE_OF_LANE = np.repeat(WORD_SIZES, WORD_SIZES)
_PLACE_OF_LANE = np.concatenate([np.arange(size) for size in WORD_SIZES])
_LANES = len(_SIZE_OF_LANE)
# [size, position in the period]: the lane that it belongs to.
_LANE_OF = np.array(
    [np.flatnonzero(size == _SIZE_OF_LANE)[np.arange(LANE_PERIOD) % size] for size in WORD_SIZES]
).ravel()
_POSITION_OF = np.tile(np.arange(LANE_PERIOD), len(WORD_SIZES))


class BitPosition(StructureCheck, BettingCheck):
    name = "bit_position"
    cause = "a stuck data line, or a driver that fills only part of each word"
    forgets_all = True

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self._chance = self.chance_of(1, 1)
        self._bets = Bets([self._chance] * 2 * _LANES, 10, 3)

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, bits, first, last = tape.span(start, stop)
        # The kernel looks at words of 24 and 64 bits, of which the smaller sizes are averages.
        if not (
            self._bets.someone_is_ahead
            or furthest_from_half(packed, first * bits, last * bits) >= self._chance
        ):
            return
        ones, trials = map(_by_lane, count_places(tape, start, stop))
        hits = np.concatenate([trials - ones, ones])
        share = self.share.of_window(stop - start)
        if self._bets.play(hits, np.concatenate([trials, trials]), share):
            if not self._is_plain_bias(ones, trials):
                yield self._describe(stop, share)
                win = self._bets.win()
                word_size = int(_SIZE_OF_LANE[win.guess % _LANES])
                yield self.probation(stop, (win.trials - 1) * word_size / bits)
            self._bets.forget()

    def _is_plain_bias(self, ones: NDArray[np.float64], trials: NDArray[np.float64]) -> bool:
        """Say whether all positions lean alike. `bias` reports that, and naming one misleads."""
        total = float(trials[:8].sum())
        rate = float(ones[:8].sum()) / total
        too_common = max(rate, 1 - rate) > self._chance + 1 / math.sqrt(total)
        return too_common and bool((abs(ones - rate * trials) <= 2.5 * np.sqrt(trials)).all())

    def _describe(self, offset: int, share: float) -> Alarm:
        bets = self._bets
        needed = bets.bits_needed(share) * math.log(2)
        gained = np.maximum(bets.evidence() + needed - _LUCK, 0)
        # Each word size sees the fault, but in too small a one it is diluted.
        sizes = np.tile(_SIZE_OF_LANE, 2)
        totals = {size: float(gained[sizes == size].sum()) for size in WORD_SIZES}
        size = min(each for each in WORD_SIZES if totals[each] >= 0.9 * max(totals.values()))
        gained[sizes != size] = 0
        guesses = np.flatnonzero(gained >= min(gained.max(), needed) / 3)
        worst = bets.win(int(gained.argmax()))
        proof = bets.win()
        figures = f"{worst.rate:.1%} of {worst.trials:,} words"
        if worst.rate >= worst.cutoff:
            proof = worst
            figures += f" (cutoff {worst.cutoff:.1%})"
        places = {
            self.settings.bit_number(int(_PLACE_OF_LANE[each % _LANES]), size) for each in guesses
        }
        stuck = all(bets.win(int(each)).rate == 1 for each in guesses)
        what = weak_bits(places, size, (guesses // _LANES).tolist(), stuck=stuck)
        message = f"{what}, one in {figures}" if len(places) >= size else f"{what}: in {figures}"
        return self.alarm(offset, proof.rate, proof.cutoff, message)


def _by_lane(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.bincount(_LANE_OF, counts[_POSITION_OF]).astype(np.float64, copy=False)
