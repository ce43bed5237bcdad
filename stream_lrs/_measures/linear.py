"""Guesses each value as a weighted sum of the ORDER before it."""

import numpy as np

from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health import linear
from stream_lrs._settings import Settings

ORDER = linear.PREDICTOR_ORDER
FIT_SAMPLES = 1 << 15

_WEIGHT_BITS = 11


class LinearPredictor:
    def __init__(self, settings: Settings) -> None:
        self._values = np.array(settings.values_on_tape(settings.bits), np.int16)
        self._weights = np.zeros(ORDER, np.int16)
        self._centre = 0
        self._offset = 0

    def fit(self, tape: Tape, start: int, stop: int) -> None:
        values = linear.look_up(self._values, *tape.span(start, stop))
        mean = int(values.sum(dtype=np.int64)) / len(values)
        self._centre = round(mean)
        products = linear.lagged_products(values - np.int16(self._centre))
        weights, _ = linear.best_weights(products)
        scale = 1 << _WEIGHT_BITS
        self._weights = np.rint(scale * np.clip(weights[::-1], -15, 15)).astype(np.int16)
        # The part of the mean that the weights do not carry, and a half for rounding.
        rest = (mean - self._centre) * (scale - int(self._weights.sum(dtype=np.int64)))
        self._offset = round(rest + scale / 2)

    def hits(self, tape: Tape, start: int, stop: int) -> int:
        hits = 0
        centred = self._values - np.int16(self._centre)
        for first in range(start, stop, FIT_SAMPLES):
            span = tape.span(first - ORDER, min(stop, first + FIT_SAMPLES))
            values = linear.look_up(centred, *span)
            hits += linear.count_hits(values, self._weights, self._offset, _WEIGHT_BITS)
        return hits
