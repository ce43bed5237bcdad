"""Evidence that adds up: bets on guesses that the claim allows a chance of at most c.

A gambler who believes in a rate q > c multiplies its wealth by q / c at a hit, and by
(1 - q) / (1 - c) at a miss. If each guess is made from the past alone, that factor has a mean of at
most 1, so by Ville's inequality a wealth of x ever reaches 1 with probability at most x.

Each round starts one gambler for each guess and stake, and between them they get the round's share
of the budget as their wealth. Of those with the same guess and stake only the richest is followed.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._counting.tape import Tape

# The boldest stake's expected gain a sample, as a fraction of an always-right gambler's. A bolder
# one would only duplicate the repetition count test.
_BOLDEST = 0.53

_Counts = int | NDArray[Any]


class Stakes(NamedTuple):
    rate: NDArray[np.float64]
    hit: NDArray[np.float64]
    """This is the log of the factor by which a hit multiplies the wealth."""
    miss: NDArray[np.float64]


@functools.lru_cache(maxsize=256)
def stakes_for(chance: float, count: int = 16, ratio: float = 2.5) -> Stakes:
    """Each stake earns 1 / `ratio` of what the last does, at its own rate.

    At 2.5, the best of them needs about 5% more samples than one who knows the true rate.
    """
    earnings = -_BOLDEST * math.log(chance) / ratio ** np.arange(count)
    rate = np.array([chernoff_fraction(1, chance, math.exp(-each)) for each in earnings])
    return Stakes(rate, np.log(rate / chance), np.log1p(-rate) - math.log1p(-chance))


class Win(NamedTuple):
    """Its hits and trials are counted from where the winning gambler began."""

    guess: int
    hits: int
    trials: int
    needed: float
    """So many hits would just have won."""

    @property
    def rate(self) -> float:
        return self.hits / self.trials

    @property
    def cutoff(self) -> float:
        return self.needed / self.trials


class Bets:
    def __init__(self, chances: ArrayLike, count: int = 16, ratio: float = 2.5) -> None:
        """`chances` has an entry for each guess."""
        self._chances = np.asarray(chances, np.float64)
        distinct, which = np.unique(chances, return_inverse=True)
        stakes = [stakes_for(float(each), count, ratio) for each in distinct]
        # A row for each stake, and a column for each guess.
        self._miss = np.array([each.miss for each in stakes])[which].T.copy()
        self._edge = np.array([each.hit - each.miss for each in stakes])[which].T.copy()
        self._log_wealth, self._hits, self._trials = np.zeros((3, *self._miss.shape))
        self.forget()

    def forget(self) -> None:
        self._log_wealth.fill(-math.inf)
        self.someone_is_ahead = False
        self.doubtful = False

    def bits_needed(self, probability: float) -> float:
        """Return the evidence that wins, for a gambler of a round with that share."""
        return math.log2(self._miss.size / probability)

    def play(self, hits: _Counts, trials: _Counts, probability: float) -> bool:
        """Play one round, whose share of the budget is `probability`. Say if a gambler won."""
        # With a margin to the claim, most rounds leave every gambler behind, and are soon settled.
        if not self.someone_is_ahead and not (hits > self._chances * trials).any():
            return False
        wealth = self._log_wealth
        newcomer = math.log(probability / self._miss.size)
        stays = wealth > newcomer
        for total, more in ((self._hits, hits), (self._trials, trials)):
            total *= stays
            total += more
        np.maximum(wealth, newcomer, out=wealth)
        wealth += self._edge * hits
        wealth += self._miss * trials
        if (richest := float(wealth.max())) <= newcomer:
            self.forget()
        self.someone_is_ahead = richest > newcomer
        # One gambler then has more than all the gamblers of a round begin with.
        self.doubtful = richest > math.log(probability)
        return richest >= 0

    def evidence(self) -> NDArray[np.float64]:
        """Return the log of the richest gambler's wealth for each guess. 0 wins."""
        best: NDArray[np.float64] = self._log_wealth.max(axis=0)
        return best

    def win(self, guess: int | None = None) -> Win:
        """Return the tally of a guess's richest gambler, or by default of the richest of all."""
        guess = int(self.evidence().argmax()) if guess is None else guess
        place = int(self._log_wealth[:, guess].argmax()), guess
        needed = self._hits[place] - self._log_wealth[place] / self._edge[place]
        return Win(guess, int(self._hits[place]), int(self._trials[place]), float(needed))


class BettingCheck(Check):
    """This kind of test spends its whole share on one set of bets, and plays them in rounds."""

    takes_rounds = True
    _bets: Bets

    @property
    def cutoff(self) -> float:
        return self._bets.bits_needed(self.share.of_window(self.turn))

    @property
    def doubtful(self) -> bool:
        return self._bets.doubtful

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why is Reset.FAILED_WINDOW:
            self._bets.forget()
        return ()
