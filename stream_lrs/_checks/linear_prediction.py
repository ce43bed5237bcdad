"""A weighted sum of the last 32 values gives the next sample more often than p.

The values are the samples or, where those are cut from wider readings, the whole readings. Single
bits without readings are not tested.

The weights are fitted to earlier values, and the earlier rounds choose between the two predictors.
So each guess is made from the past alone, and bets.py applies with a chance of p.

With readings, that past includes the bits that the mask leaves out. The claim is then that no
sample can be guessed with a probability above p by someone who knows all earlier readings whole.
A key needs no less, since hum or a clock is no secret. No guess sees any bit of its own reading.
"""

from collections.abc import Iterator

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.bets import Bets, BettingCheck
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import ReadingFact, Tape
from stream_lrs._measures import readings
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
        self._samples_do_better = False

    @staticmethod
    def applies(settings: Settings) -> bool:
        return settings.bits > 1 or settings.reading_mask is not None

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        trials = stop - start
        by_samples = self._hits_by_samples(tape, start, stop)
        by_readings = tape.count_of(ReadingFact.GUESSED, start, stop)
        if by_readings is None or self._samples_do_better:
            hits = by_samples
            guess = f"a weighted sum of the {ORDER} values before"
        else:
            hits = by_readings
            guess = readings.GUESS
        # They do where the bits beside the mask are no part of the reading.
        to_beat = max(by_readings or 0, self.settings.theta * trials)
        self._samples_do_better = (by_samples or 0) > to_beat
        if hits is None or not self._bets.play(hits, trials, self.share.of_window(trials)):
            return
        win = self._bets.win()
        self._bets.forget()
        message = (
            f"{guess} it gave {win.rate:.3%} of {win.trials:,} samples exactly "
            f"(cutoff {win.cutoff:.3%})"
        )
        yield self.alarm(stop, win.rate, win.cutoff, message)
        yield self.probation(stop, win.trials)

    def _hits_by_samples(self, tape: Tape, start: int, stop: int) -> int | None:
        """Count the hits of the weights that were fitted before, and fit anew if that is due."""
        hits = self._predictor.hits(tape, start, stop) if self._fit_due else None
        if self.settings.bits > 1 and stop >= max(self._fit_due, 8 * ORDER):
            self._fit_due = stop + min(stop, _REFIT_SAMPLES)
            self._predictor.fit(tape, max(0, stop - FIT_SAMPLES), stop)
        return hits
