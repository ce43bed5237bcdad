"""A low θ̂ selects a context length, and the alarm comes if such contexts predict new samples.

Collision counts alone prove nothing: pairs that depend on each other let a source that meets its
claim hold the ratio near p. So where the stable estimate rests on a ratio that no memoryless source
of that claim has, each sample is guessed as its context's favourite among earlier samples. Such a
guess is right with probability at most p, and bets.py applies. Each of two ways gets half the
share:

- As samples arrive, short tuples are counted in tables. After each round θ̂ is estimated from the
  last two, and fixes the favourites for the next.
- A window's exact counts propose a context of any length w, and the favourites are learned as the
  window is read again. The same samples chose w, so it gets only 1 / ((w + 1)(w + 2)) of the half;
  these sum to 1.
"""

import operator

import numpy as np

from stream_lrs._counting.tables import TupleTable, tuple_length
from stream_lrs._counting.tape import TABLE_ROUND as ROUND
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.bounds import greatest_power_sum
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.stable import StableEstimate, stable_estimate
from stream_lrs._estimate.stable_length import PairRatio, table_ratio
from stream_lrs._health.bets import Bets, Win, stakes_for
from stream_lrs._health.checks.base import Check
from stream_lrs._health.window import CONTEXT_PARTS, WindowStats
from stream_lrs.events import Alarm


class ThetaHat(Check):
    name = "theta_hat"
    cause = "the source has less entropy than claimed: bias, memory or repeated data"
    costly = needs_counts = True

    def prepare(self) -> None:
        self._k = 1 << self.settings.bits
        self._last = self._training = TupleTable(self.settings.bits)
        self._length = tuple_length(self.settings.bits)
        self._ordinary_ratio = greatest_power_sum(self.settings.theta, 2)
        self._bets = Bets([self.settings.theta])
        self._proposal: PairRatio | None = None

    @property
    def history(self) -> int:
        return ROUND + self._length

    @property
    def cutoff(self) -> float:
        """With no context every sample is guessed, so no length has a higher cutoff."""
        stakes, samples = stakes_for(self.settings.theta), self.settings.window
        evidence = np.log(len(stakes.rate) / self._share_of_part(0, self.settings.step))
        needed = (evidence - samples * stakes.miss) / (stakes.hit - stakes.miss)
        return entropy_of(min(1.0, float(needed.min()) / samples))

    @property
    def doubtful(self) -> bool:
        return self._proposal is not None and self._bets.doubtful

    def forget(self, offset: int) -> None:
        self._bets.forget()
        if offset % ROUND:
            self._proposal = None

    def scan(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        first = None
        for end in range((start // ROUND + 1) * ROUND, stop + 1, ROUND):
            fresh = tape.table(max(0, end - ROUND - self._length + 1), end)
            found = self._confirm(fresh, end)
            first = first or found
            self._propose(fresh)
        return first

    def _propose(self, fresh: TupleTable) -> None:
        self._training, self._last, self._proposal = self._last, fresh, None
        self._training.cells += fresh.cells
        pairs, _ = self._training.collisions()
        if max(map(operator.truediv, pairs[1:], pairs)) > self._ordinary_ratio:
            chosen = table_ratio(self._training, self._k)
            self._proposal = chosen if chosen.ratio > self._ordinary_ratio else None

    def _confirm(self, fresh: TupleTable, offset: int) -> Alarm | None:
        if (pairs := self._proposal) is None:
            return None
        hits = fresh.hits_from(self._training)[pairs.w]
        if not self._bets.play(hits, ROUND, self.share.of_window(ROUND) / 2):
            return None
        win = self._bets.win()
        self._bets.forget()
        return self._alarm(offset, stable_estimate(pairs, self._training, self._k), win)

    def examine(self, window: WindowStats) -> Alarm | None:
        pairs = window.exact.pairs
        if pairs.least_ratio <= self._ordinary_ratio:
            return None
        bets, share = Bets([self.settings.theta]), self._share_of_part(pairs.w, window.new_samples)
        if not any(bets.play(hits, guesses, share) for hits, guesses in window.context_guesses()):
            return None
        return self._alarm(window.stop, window.stable, bets.win())

    def _share_of_part(self, w: int, new_samples: int) -> float:
        return self.share.of_window(new_samples) / (2 * (w + 1) * (w + 2) * CONTEXT_PARTS)

    def _alarm(self, offset: int, stable: StableEstimate, win: Win) -> Alarm:
        # The estimate may still be diluted by samples from before the fault.
        value = min(stable.min_entropy, entropy_of(win.rate))
        message = (
            f"θ̂, from tuples of length {stable.w + 1:,}, is {stable.min_entropy:.4f} bits a sample "
            f"(claim {self.settings.claim:g}), and what those tuples had shown guessed "
            f"{win.rate:.3%} of {win.trials:,} later samples (cutoff {win.cutoff:.3%})"
        )
        return self.alarm(offset, value, entropy_of(min(1.0, win.cutoff)), message)
