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
from collections.abc import Iterable, Iterator

import numpy as np

from stream_lrs._checks.base import Check, Outcome, Reset
from stream_lrs._checks.bets import Bets, Win, stakes_for
from stream_lrs._checks.budget import Share
from stream_lrs._checks.turns import Turn
from stream_lrs._counting.tables import TupleTable, tuple_length
from stream_lrs._counting.tape import TABLE_ROUND as ROUND
from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.bounds import greatest_power_sum
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.stable import StableEstimate, stable_estimate
from stream_lrs._estimate.stable_length import PairRatio, table_ratio
from stream_lrs._measures.predictions import CONTEXT_PARTS
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm


class ThetaHat(Check):
    name = "theta_hat"
    cause = "the source has less entropy than claimed: bias, memory or repeated data"
    turn = ROUND

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self._k = 1 << settings.bits
        self._last = TupleTable(settings.bits)
        self._training = self._last
        self._length = tuple_length(settings.bits)
        self._ordinary_ratio = greatest_power_sum(settings.theta, 2)
        self._bets = Bets([settings.theta])
        self._proposal: PairRatio | None = None
        self.reach = ROUND + self._length

    @property
    def cutoff(self) -> float:
        """With no context every sample is guessed, so no length has a higher cutoff."""
        stakes = stakes_for(self.settings.theta)
        samples = self.settings.window
        evidence = np.log(len(stakes.rate) / self._share_of_part(0, self.settings.window_budget))
        needed = (evidence - samples * stakes.miss) / (stakes.hit - stakes.miss)
        return entropy_of(min(1.0, float(needed.min()) / samples))

    @property
    def doubtful(self) -> bool:
        return self._proposal is not None and self._bets.doubtful

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        for end in range((start // ROUND + 1) * ROUND, stop + 1, ROUND):
            fresh = tape.table(max(0, end - ROUND - self._length + 1), end)
            yield from self._confirm(fresh, end)
            self._propose(fresh)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Alarm]:
        pairs = window.counts.exact.pairs
        if pairs.least_ratio <= self._ordinary_ratio:
            return
        bets = Bets([self.settings.theta])
        share = self._share_of_part(pairs.w, turn.budget)
        parts = window.predictions.context_guesses()
        if any(bets.play(hits, guesses, share) for hits, guesses in parts):
            yield self._alarm(window.stop, window.counts.stable, bets.win())

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why is Reset.FAILED_WINDOW:
            self._bets.forget()
            # The round under way holds samples of the failed window, so it is not played.
            if offset % ROUND:
                self._proposal = None
        return ()

    def _propose(self, fresh: TupleTable) -> None:
        self._training = self._last
        self._training.cells += fresh.cells
        self._last = fresh
        self._proposal = None
        pairs, _ = self._training.collisions()
        if max(map(operator.truediv, pairs[1:], pairs)) > self._ordinary_ratio:
            chosen = table_ratio(self._training, self._k)
            self._proposal = chosen if chosen.ratio > self._ordinary_ratio else None

    def _confirm(self, fresh: TupleTable, offset: int) -> Iterator[Outcome]:
        if (pairs := self._proposal) is None:
            return
        hits = fresh.hits_from(self._training)[pairs.w]
        if self._bets.play(hits, ROUND, self.share.of_window(ROUND) / 2):
            win = self._bets.win()
            self._bets.forget()
            yield self._alarm(offset, stable_estimate(pairs, self._training, self._k), win)
            yield self.probation(offset, win.trials)

    def _share_of_part(self, w: int, budget: float) -> float:
        return self.share.of_window(budget) / (2 * (w + 1) * (w + 2) * CONTEXT_PARTS)

    def _alarm(self, offset: int, stable: StableEstimate, win: Win) -> Alarm:
        # The estimate may still be diluted by samples from before the fault.
        value = min(stable.min_entropy, entropy_of(win.rate))
        message = (
            f"θ̂, from tuples of length {stable.w + 1:,}, is {stable.min_entropy:.4f} bits a sample "
            f"(claim {self.settings.claim:g}), and what those tuples had shown guessed "
            f"{win.rate:.3%} of {win.trials:,} later samples (cutoff {win.cutoff:.3%})"
        )
        return self.alarm(offset, value, entropy_of(min(1.0, win.cutoff)), message)
