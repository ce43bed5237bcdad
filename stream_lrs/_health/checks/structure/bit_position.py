"""One bit of each word is stuck or weak, in words of 8, 16, 24, 32 or 64 bits.

A gambler bets on 0, and one on 1, at each position of each size. No two bits of one position share
a sample, so each is a guess at one bit of a sample, and bets.py applies.
"""

import functools
import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import BettingCheck
from stream_lrs._health.checks.structure.base import Segment, StructureCheck
from stream_lrs._health.finding import Finding, divergence, is_or_are, listed
from stream_lrs._kernels.health.words import LANE_PERIOD, furthest_from_half, ones_by_position

CAUSE = "a stuck data line, or a driver that fills only part of each word"
SIZES = (8, 16, 24, 32, 64)

# The evidence, in nats, that a sound position seldom exceeds.
_LUCK = 3
# Each position's bias is compared with the smallest, which chance lowers by up to 3 deviations.
_LEAN_LUCK = 3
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
    cause = CAUSE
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
        what = weak_bits(places, size, (guesses // _LANES).tolist(), stuck=stuck)
        message = f"{what}{', one' if len(places) >= size else ':'} in {figures}"
        return self.alarm(offset, proof.rate, proof.cutoff, message)


def _by_lane(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.bincount(_LANE_OF, counts[_POSITION_OF]).astype(np.float64, copy=False)


def by_position(tape: Tape, start: int, stop: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """(ones, bits) at each place of LANE_PERIOD, counted from the start of the stream."""
    packed, bits, first, last = tape.span(start, stop)
    relative, trials = _places(start * bits % LANE_PERIOD, (stop - start) * bits)
    return ones_by_position(packed, first * bits, last * bits)[relative], trials


@functools.lru_cache(maxsize=32)
def _places(phase: int, length: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    relative = (np.arange(LANE_PERIOD) - phase) % LANE_PERIOD
    return relative, (length - relative + LANE_PERIOD - 1) // LANE_PERIOD


def find(segment: Segment) -> Iterator[Finding]:
    settings, bits = segment.settings, segment.settings.bits
    if not (sizes := [size for size in SIZES if size % bits == 0]):
        return
    ones, trials = by_position(segment.tape, segment.start, segment.stop)
    # The smallest size that leaves no more unexplained than a larger one does.
    rates, by_chance = ones / trials, 0.25 / trials.min()
    left = {n: max(by_chance, rates.reshape(-1, n).var(axis=0, ddof=1).mean()) for n in sizes}
    size = min(each for each in sizes if left[each] <= 1.5 * min(left.values()))
    words = trials.reshape(-1, size).sum(axis=0)
    rate = ones.reshape(-1, size).sum(axis=0) / words
    lean = abs(rate - 0.5)
    excess = (lean.reshape(-1, bits) - lean.reshape(-1, bits).min(axis=0)).ravel()
    noise = (segment.sigmas + _LEAN_LUCK) * np.sqrt(left[size] * size / LANE_PERIOD)
    # Memory lets a position wander further than independent bits would.
    wander = (2 ** (-segment.entropy / bits) - 0.5) / 2
    weak = np.flatnonzero(excess > noise + wander)
    if not len(weak) or (extent := float(excess[weak].sum()) / size) <= segment.allowed(
        BitPosition.name
    ):
        return
    places = {settings.bit_number(place, size) for place in weak.tolist()}
    stuck = bool((lean[weak] == 0.5).all())
    message = weak_bits(places, size, (rate[weak] > 0.5).astype(int).tolist(), stuck=stuck)
    if not stuck:
        message += f": in up to {0.5 + lean[weak].max():.1%} of {words.min():,} words"
    usual = rate.reshape(-1, bits).mean(axis=0)
    saved = sum(divergence(rate[place], usual[place % bits]) for place in weak.tolist())
    yield Finding(BitPosition.name, message, CAUSE, float(saved) / size, extent=extent)


def weak_bits(places: Collection[int], size: int, values: Iterable[int], *, stuck: bool) -> str:
    if len(places) >= size:
        # Their values would spell out a sample.
        return f"every bit of each {size}-bit word is stuck or weak"
    verdict = f"{'always' if stuck else 'too often'} {' or '.join(map(str, sorted(set(values))))}"
    return f"{listed('bit', places)} of each {size}-bit word {is_or_are(places)} {verdict}"
