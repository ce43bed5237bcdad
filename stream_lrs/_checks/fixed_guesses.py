"""`bias` and `short_memory`: the bets of bets.py, in a kernel, with short rounds.

`bias` guesses each value. `short_memory` guesses each of the last four samples, and for bits also
its opposite.

Each guess is right with probability at most p, and is staked on at every sample. Gains are rounded
down, so the kernel's whole numbers never overstate the evidence.
"""

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.bets import stakes_for
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.guesses import LARGEST_GAIN, STAKES, Gamblers
from stream_lrs._settings import Settings

_UNITS_PER_NAT = 1 << 20


class FixedGuesses(Check):
    lags: ClassVar[int]
    """It guesses each of so many earlier samples. With 0 it guesses each value instead."""
    forgets_all = True

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        bits = settings.bits
        self.turn = 128 if bits == 1 else 256
        self.reach = self.turn + self.lags
        self._stakes = stakes_for(settings.theta, STAKES)
        self._needed = math.log(self._guesses() * STAKES / share.of_window(self.turn))
        hits = np.arange(self.turn + 1)[:, np.newaxis]
        nats = hits * self._stakes.hit + (self.turn - hits) * self._stakes.miss
        # A loss this large empties any purse, so clipping it changes nothing.
        gains = np.floor(nats * _UNITS_PER_NAT).clip(-LARGEST_GAIN, LARGEST_GAIN).astype(np.int32)
        cutoff = math.ceil(self._needed * _UNITS_PER_NAT)
        self._gamblers = Gamblers(bits, self.lags, gains, cutoff)
        self._gamblers.forget()
        self._next = self.lags

    @property
    def cutoff(self) -> float:
        return self._needed / math.log(2)

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        if (blocks := (stop - self._next) // self.turn) < 1:
            return
        packed, _, first, _ = tape.span(self._next, stop)
        self._next += blocks * self.turn
        if (won := self._gamblers.scan(packed, first, blocks)) is None:
            return
        end, guess, stake, units = won
        evidence = units / _UNITS_PER_NAT / math.log(2)
        message = (
            f"{self._describe(guess)} more often than the {self.settings.theta:.2%} that the claim "
            f"allows: a bet on {self._stakes.rate[stake]:.2%} has gathered {evidence:.1f} bits of "
            f"evidence (cutoff {self.cutoff:.1f})"
        )
        yield self.alarm(tape.origin + end, evidence, self.cutoff, message)
        rate, hit, miss = (float(each[stake]) for each in self._stakes)
        gain_a_sample = rate * hit + (1 - rate) * miss
        yield self.probation(tape.origin + end, self._needed / gain_a_sample)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why is Reset.FAILED_WINDOW:
            self._gamblers.forget()
            self._next = max(offset, self.lags)
        return ()

    def _guesses(self) -> int:
        raise NotImplementedError

    def _describe(self, guess: int) -> str:
        """Say what happens too often."""
        raise NotImplementedError


class Bias(FixedGuesses):
    name = "bias"
    cause = "a threshold or supply that has drifted, weak noise, or interference in bursts"
    lags = 0

    def _guesses(self) -> int:
        return 1 << self.settings.bits

    def _describe(self, guess: int) -> str:
        # A wider value stays out of the message: it may be key material.
        return ("zeros come", "ones come")[guess] if self.settings.bits == 1 else "one value comes"


class ShortMemory(FixedGuesses):
    name = "short_memory"
    cause = "the source is sampled faster than its noise changes, or it rings"
    lags = 4

    def _guesses(self) -> int:
        return 2 * self.lags if self.settings.bits == 1 else self.lags

    def _describe(self, guess: int) -> str:
        differs, lag = divmod(guess, self.lags)
        return f"a sample {'differs from' if differs else 'equals'} the one {lag + 1} before"
