"""θ̂ proposes a length of context, and guesses at fresh samples confirm it.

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

from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.bounds import greatest_power_sum
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.stable import Ratios, StableEstimate, most_telling
from stream_lrs._health.bets import Bets, Win, stakes_for
from stream_lrs._health.checks.base import Check
from stream_lrs._health.predictors.tables import TupleTable
from stream_lrs._health.window import CONTEXT_PARTS, WindowStats
from stream_lrs.events import Alarm

ROUND = 1 << 16


class ThetaHat(Check):
    name = "theta_hat"
    cause = "the source has less entropy than claimed: bias, memory or repeated data"
    needs_counts = True

    def prepare(self) -> None:
        self._k = 1 << self.settings.bits
        self._fresh, self._last, self._training = (TupleTable(self.settings.bits) for _ in range(3))
        self._length = self._fresh.length
        self._ordinary_ratio = greatest_power_sum(self.settings.theta, 2)
        self._bets = Bets([self.settings.theta])
        self._proposal: StableEstimate | None = None

    @property
    def history(self) -> int:
        return self._length

    @property
    def cutoff(self) -> float:
        """With no context every sample is guessed, so no length has a higher cutoff."""
        stakes, samples = stakes_for(self.settings.theta), self.settings.window
        evidence = np.log(len(stakes.rate) / self._share_of_part(0, self.settings.step))
        needed = (evidence - samples * stakes.miss) / (stakes.hit - stakes.miss)
        return entropy_of(min(1.0, float(needed.min()) / samples))

    def forget(self, offset: int) -> None:
        self._bets.forget()
        if offset % ROUND:
            self._proposal = None

    def scan(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        first = None
        start = max(start, self._length - 1)
        while start < stop:
            end = min(stop, (start // ROUND + 1) * ROUND)
            self._fresh.add(tape, start, end)
            if end % ROUND == 0:
                found = self._confirm(end)
                first = first or found
                self._propose()
            start = end
        return first

    def _propose(self) -> None:
        self._training, self._last, self._fresh = self._last, self._fresh, self._training
        self._training.cells += self._last.cells
        self._fresh.cells.fill(0)
        self._proposal = None
        counts = self._training.collisions()
        if max(map(operator.truediv, counts[0][1:], counts[0])) > self._ordinary_ratio:
            pairs, most_common = np.array(counts, np.float64)
            lengths = np.arange(self._length, dtype=np.float64)
            ratios = Ratios(lengths, pairs[1:] / pairs[:-1], pairs[:-1], most_common[:-1])
            if (stable := most_telling(ratios, self._k)).ratio > self._ordinary_ratio:
                self._proposal = stable

    def _confirm(self, offset: int) -> Alarm | None:
        if (stable := self._proposal) is None:
            return None
        hits = self._fresh.hits_from(self._training)[stable.w]
        if not self._bets.play(hits, ROUND, self.share.of_window(ROUND) / 2):
            return None
        win = self._bets.win()
        self._bets.forget()
        return self._alarm(offset, stable, win)

    def examine(self, window: WindowStats) -> Alarm | None:
        stable = window.stable
        if stable.least_ratio <= self._ordinary_ratio:
            return None
        bets, share = Bets([self.settings.theta]), self._share_of_part(stable.w, window.new_samples)
        if not any(bets.play(hits, guesses, share) for hits, guesses in window.context_guesses()):
            return None
        return self._alarm(window.stop, stable, bets.win())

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
