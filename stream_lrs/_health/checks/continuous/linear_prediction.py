"""A weighted sum of the last 32 values gives the next one more often than p. Not for single bits.

The weights are fitted to earlier samples and fixed before a round begins, so each prediction is a
guess from the past alone, and bets.py applies with a chance of p.
"""

import operator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.rounds import BettingCheck
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.counting import packing
from stream_lrs._kernels.health import linear
from stream_lrs._kernels.health.linear import PREDICTOR_ORDER
from stream_lrs.events import Alarm

_WEIGHT_BITS = 11
_REFIT_SAMPLES = 1 << 17


class LinearPrediction(BettingCheck):
    name = "linear_prediction"
    cause = "tones or hum that stand in for the noise, or noise that is filtered too narrowly"
    weight = 1 / 8

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return settings.bits > 1

    def prepare(self) -> None:
        self._bets = Bets([self.settings.theta])
        self._values = np.array(self.settings.values_on_tape(self.settings.bits), np.int16)
        self._weights: NDArray[np.int16] | None = None
        self._centre = self._offset = self._fit_due = 0

    @property
    def round_samples(self) -> int:
        return 1 << 15

    def play(self, tape: Tape, start: int, stop: int) -> Alarm | None:
        won = False
        if self._weights is not None:
            centred = self._read(tape, start - PREDICTOR_ORDER, stop) - np.int16(self._centre)
            hits = linear.count_hits(centred, self._weights, self._offset, _WEIGHT_BITS)
            won = self._bets.play(hits, stop - start, self.share.of_window(stop - start))
        if stop >= max(self._fit_due, 8 * PREDICTOR_ORDER):
            self._fit_due = stop + min(stop, _REFIT_SAMPLES)
            self._fit(self._read(tape, max(0, stop - self.round_samples), stop))
        if not won:
            return None
        win = self._bets.win()
        self._bets.forget()
        message = (
            f"a weighted sum of the {PREDICTOR_ORDER} values before it gave {win.rate:.3%} of "
            f"{win.trials:,} samples exactly (cutoff {win.cutoff:.3%})"
        )
        return self.alarm(stop, win.rate, win.cutoff, message)

    def _read(self, tape: Tape, start: int, stop: int) -> NDArray[np.int16]:
        return self._values.take(packing.unpack(*tape.span(start, stop)))

    def _fit(self, values: NDArray[np.int16]) -> None:
        mean = int(values.sum(dtype=np.int64)) / len(values)
        self._centre = round(mean)
        weights = _best_weights(linear.lagged_products(values - np.int16(self._centre)))
        scale = 1 << _WEIGHT_BITS
        self._weights = np.rint(scale * np.clip(weights[::-1], -15, 15)).astype(np.int16)
        # The part of the mean that the weights do not carry, and a half for rounding.
        rest = (mean - self._centre) * (scale - int(self._weights.sum(dtype=np.int64)))
        self._offset = round(rest + scale / 2)


def _best_weights(products: list[int]) -> list[float]:
    """Least squares by the Levinson-Durbin recursion; the latest sample's weight comes first.

    numpy's solver would load BLAS, which aborts the process when it cannot get its buffers.
    """
    weights: list[float] = []
    error = float(products[0])
    for order in range(1, PREDICTOR_ORDER + 1):
        explained = sum(map(operator.mul, weights, reversed(products[:order])))
        step = (products[order] - explained) / error if error > 0 else 0.0
        weights = [a - step * b for a, b in zip(weights, reversed(weights), strict=True)] + [step]
        error *= 1 - step * step
    return weights
