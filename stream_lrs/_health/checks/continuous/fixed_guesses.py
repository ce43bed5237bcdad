"""What `bias` and `short_memory` share: the bets of bets.py, in a kernel, with short rounds.

Each guess is right with probability at most p, and is staked on at every sample. Gains are rounded
down, so the kernel's whole numbers never overstate the evidence.
"""

import math
from typing import ClassVar

import numpy as np

from stream_lrs._counting.tape import Tape
from stream_lrs._health.bets import stakes_for
from stream_lrs._health.checks.base import Check
from stream_lrs._kernels.health.guesses import LARGEST_GAIN, STAKES, Gamblers
from stream_lrs.events import Alarm

_UNITS_PER_NAT = 1 << 20


class FixedGuesses(Check):
    lags: ClassVar[int]
    """0 guesses each value instead."""
    forgets_all = True

    def describe(self, guess: int) -> str:
        """What happens too often."""
        raise NotImplementedError

    def prepare(self) -> None:
        bits = self.settings.bits
        self._block = block = 128 if bits == 1 else 256
        self._stakes = stakes = stakes_for(self.settings.theta, STAKES)
        guesses = self.lags * (2 if bits == 1 else 1) or 1 << bits
        self._needed = math.log(guesses * STAKES / self.share.of_window(block))
        hits = np.arange(block + 1)[:, np.newaxis]
        gains = np.floor((hits * stakes.hit + (block - hits) * stakes.miss) * _UNITS_PER_NAT)
        # A loss this large empties any purse, so clipping it changes nothing.
        whole_gains = gains.clip(-LARGEST_GAIN, LARGEST_GAIN).astype(np.int32)
        cutoff = math.ceil(self._needed * _UNITS_PER_NAT)
        self._gamblers = Gamblers(bits, self.lags, whole_gains, cutoff)
        self.forget(0)

    @property
    def history(self) -> int:
        return self._block + self.lags

    @property
    def cutoff(self) -> float:
        return self._needed / math.log(2)

    def forget(self, offset: int) -> None:
        self._gamblers.forget()
        self._next = max(offset, self.lags)

    def scan(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        if (blocks := (stop - self._next) // self._block) < 1:
            return None
        packed, _, first, _ = tape.span(self._next, stop)
        self._next += blocks * self._block
        if (won := self._gamblers.scan(packed, first, blocks)) is None:
            return None
        end, guess, stake, units = won
        evidence = units / _UNITS_PER_NAT / math.log(2)
        message = (
            f"{self.describe(guess)} more often than the {self.settings.theta:.2%} that the claim "
            f"allows: a bet on {self._stakes.rate[stake]:.2%} has gathered {evidence:.1f} bits of "
            f"evidence (cutoff {self.cutoff:.1f})"
        )
        return self.alarm(tape.origin + end, evidence, self.cutoff, message)
