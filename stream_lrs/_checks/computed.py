"""A weighted sum of earlier bytes or bits gives the next: a generator or a scrambler computes them.

_measures/relations.py chooses a sum and a lane from earlier bytes, and this file the values that
the sum is likely to take. In later bytes, each sum in that lane is then a guess from the past
alone, at a set of values of one byte. Those bytes are eight apart, so they share no sample, and
bets.py applies. There is one bet for each turn, whatever the searches tried.
"""

from collections.abc import Iterator

import numpy as np

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.bets import Bets, Win
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._checks.theta_hat import ThetaHat
from stream_lrs._checks.turns import Cadence, Effort, Turn
from stream_lrs._measures.relations import TriedRelation
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import default_claim

SEARCH_EVERY = 1 << 26


class Computed(StructureCheck):
    name = "computed"
    cause = "a pseudo-random generator that stands in for the noise, or a scrambler that hides it"
    cadences = (Cadence(Effort.CLOSE_LOOK, first=SEARCH_EVERY, period=SEARCH_EVERY),)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Outcome]:
        if turn.effort is not Effort.CLOSE_LOOK or (tried := window.predictions.relation) is None:
            return
        settings = self.settings
        probability = self.share.of_window(turn.budget)
        uniform = settings.uniform or bool(settings.baseline and settings.baseline.nearly_uniform)
        claim = self.tested_claim if uniform else settings.claim
        refuting = bet_on(tried, settings.bits, claim, probability)
        win = refuting or bet_on(tried, settings.bits, self.tested_claim, probability)
        if win is None:
            return
        # Any sum of raw noise is far from uniform, and that shows no generator.
        looks_uniform = window.predictions.forecast_entropy >= default_claim(settings.bits)
        is_computed = looks_uniform and tried.is_true_to_its_kind
        what = tried.relation.description if is_computed else "a weighted sum of earlier samples"
        message = (
            f"guesses by {what} were right for {win.rate:.1%} of {win.trials:,} later bytes "
            f"(cutoff {win.cutoff:.1%})"
        )
        if refuting:
            cause = None if is_computed else ThetaHat.cause
            yield self.alarm(window.stop, win.rate, win.cutoff, message, cause)
        elif is_computed:
            yield self.remark(window.stop, self.name, message)


def bet_on(tried: TriedRelation, bits: int, claim: float, probability: float) -> Win | None:
    """Bet that the sum takes the values that it took most often before. Return the win, if any."""
    samples_in_a_byte = 8 // bits if 8 % bits == 0 else -(-(7 + bits) // bits)
    chance_of_a_byte = 2.0 ** (samples_in_a_byte * (bits - claim) - 8)
    chances = tried.relation.bytes_for_a_sum * chance_of_a_byte * np.arange(1, 257)
    likeliest = np.argsort(-tried.learned, kind="stable")
    rates = tried.learned[likeliest].cumsum() / (tried.learned.sum() + 1)
    if not (sizes := np.flatnonzero(rates > chances)).size:
        return None
    rate = rates[sizes]
    chance = chances[sizes]
    gain = rate * np.log(rate / chance) + (1 - rate) * np.log((1 - rate) / (1 - chance))
    last = int(sizes[gain.argmax()])
    fresh = tried.fresh[tried.lane]
    hits = int(fresh[likeliest[: last + 1]].sum())
    bets = Bets([chances[last]])
    return bets.win() if bets.play(hits, int(fresh.sum()), probability) else None
