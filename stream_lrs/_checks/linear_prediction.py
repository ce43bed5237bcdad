"""A weighted sum of the last 32 values gives the next one more often than p. Not for single bits.

The weights are fitted to earlier samples and fixed before a round begins, so each prediction is a
guess from the past alone, and bets.py applies with a chance of p.
"""

from collections.abc import Iterator

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.bets import Bets, BettingCheck
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.linear import FIT_SAMPLES, ORDER, LinearPredictor
from stream_lrs._settings import Settings

_REFIT_SAMPLES = 1 << 17


class LinearPrediction(BettingCheck):
    name = "linear_prediction"
    cause = "tones or hum that stand in for the noise, or noise that is filtered too narrowly"
    turn = FIT_SAMPLES
    reach = 2 * FIT_SAMPLES

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self._bets = Bets([settings.theta])
        self._predictor = LinearPredictor(settings)
        self._fit_due = 0

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        won = False
        if self._fit_due:
            hits = self._predictor.hits(tape, start, stop)
            won = self._bets.play(hits, stop - start, self.share.of_window(stop - start))
        if stop >= max(self._fit_due, 8 * ORDER):
            self._fit_due = stop + min(stop, _REFIT_SAMPLES)
            self._predictor.fit(tape, max(0, stop - FIT_SAMPLES), stop)
        if not won:
            return
        win = self._bets.win()
        self._bets.forget()
        message = (
            f"a weighted sum of the {ORDER} values before it gave {win.rate:.3%} of "
            f"{win.trials:,} samples exactly (cutoff {win.cutoff:.3%})"
        )
        yield self.alarm(stop, win.rate, win.cutoff, message)
        yield self.probation(stop, win.trials)
