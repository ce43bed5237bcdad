"""Guesses each sample from the whole readings before it, of which a mask keeps only some bits.

The low bits of a tone look like noise, and only the bits above them show that they are not. So a
weighted sum of the last ORDER readings predicts the next, and the guess is that sum under the mask.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._kernels.health import readings as kernel

ORDER = kernel.PREDICTOR_ORDER
GUESS = f"a weighted sum of the {ORDER} whole readings before"
FIT_READINGS = 1 << 13

_FIRST_FIT = 256
_REFIT_READINGS = 1 << 16
# An error of so many times the usual one is a spike or a gap, and would spoil the weights.
_FAR = 8
_USUAL_FROM = 512
_CLEANINGS = 2
_WORD = 1 << 64


class _Fit(NamedTuple):
    """Reading n of the stream is near centre + slope * n, once the `flipped` bit is inverted."""

    weights: NDArray[np.float64]
    flipped: int
    centre: int
    slope: int
    step: int

    def hits(self, readings: NDArray[np.int64], first: int, mask: int) -> NDArray[np.uint8]:
        """Guess all but the first ORDER of the readings from number `first` on."""
        centre = (self.centre + self.slope * first) % _WORD
        slope = self.slope % _WORD
        return kernel.hits(readings, self.weights, self.flipped, centre, slope, self.step, mask)


class ReadingPredictor:
    """It learns as it goes. It fits anew at fixed offsets, so chunking changes no guess."""

    def __init__(self, mask: int) -> None:
        self._mask = mask
        self._recent = np.zeros(FIT_READINGS, np.int64)
        self._seen = 0
        self._fit_due = _FIRST_FIT
        self._fit: _Fit | None = None

    def play(self, readings: NDArray[np.int64]) -> NDArray[np.uint8]:
        """Take the next readings, and return 1 for each whose sample was guessed."""
        hits = np.zeros(len(readings), np.uint8)
        done = 0
        while done < len(readings):
            piece = readings[done : done + self._fit_due - self._seen]
            if self._fit is not None:
                known = np.concatenate([self._recent[-ORDER:], piece])
                hits[done : done + len(piece)] = self._fit.hits(
                    known, self._seen - ORDER, self._mask
                )
            self._remember(piece)
            done += len(piece)
            if self._seen == self._fit_due:
                self._fit = _fitted(self._recent[-self._seen :], self._seen, self._mask)
                self._fit_due += min(self._seen // 2, _REFIT_READINGS)
        return hits

    def upper_bits_held(self, readings: NDArray[np.int64]) -> NDArray[np.uint8]:
        """Before `play`, return 1 for each reading whose bits above the mask are as in the last."""
        upper = np.concatenate([self._recent[-1:], readings]) >> min(63, self._mask.bit_length())
        held: NDArray[np.uint8] = (upper[1:] == upper[:-1]).view(np.uint8)
        return held

    def erase(self) -> None:
        self._recent[:] = 0
        self._fit = None

    def _remember(self, piece: NDArray[np.int64]) -> None:
        latest = piece[-FIT_READINGS:]
        self._recent[: -len(latest)] = self._recent[len(latest) :]
        self._recent[-len(latest) :] = latest
        self._seen += len(piece)


def _fitted(readings: NDArray[np.int64], stop: int, mask: int) -> _Fit:
    """Fit to the readings that end before number `stop`."""
    flipped = _sign_bit(readings[-_USUAL_FROM:], mask)
    levels = readings ^ flipped
    # A converter or timer may count in steps, and a guess between two of them is always wrong.
    step = max(1, int(np.gcd.reduce(np.diff(levels[-_USUAL_FROM:]))))
    slope = _slope(levels) // step * step
    if slope:
        levels -= slope * np.arange(stop - len(levels), stop, dtype=np.int64)
    centre = int(np.sort(levels[-_USUAL_FROM:])[min(len(levels), _USUAL_FROM) // 2])
    levels -= centre
    return _Fit(_robust_weights(levels / step), flipped, centre, slope, step)


def _slope(levels: NDArray[np.int64]) -> int:
    """Return the slope of readings that only rise or fall, as a timer's do, and otherwise 0.

    They soon grow so large that their noise would be lost in the fit's rounding errors.
    """
    steady = (levels[1:] > levels[:-1]).all() or (levels[1:] < levels[:-1]).all()
    return (int(levels[-1]) - int(levels[0])) // (len(levels) - 1) if steady else 0


def _sign_bit(readings: NDArray[np.int64], mask: int) -> int:
    """Return the top bit if the readings are smoother as two's complement, and otherwise 0."""
    if readings.min() < 0:
        return 0
    top = 1 << min(63, (int(readings.max()) | mask).bit_length()) - 1
    return top if _roughness(readings ^ top) < _roughness(readings) else 0


def _roughness(readings: NDArray[np.int64]) -> float:
    return float(abs(np.diff(readings)).sum(dtype=np.float64))


def _robust_weights(values: NDArray[np.float64]) -> NDArray[np.float64]:
    usable = np.ones(len(values) - ORDER, np.bool_)
    weights = kernel.fit(values, usable.view(np.uint8))
    for _ in range(_CLEANINGS):
        errors = abs(kernel.predict(values, weights) - values[ORDER:])
        some = np.sort(errors[:: 1 + len(errors) // _USUAL_FROM])
        far = usable & (errors > _FAR * max(1.0, some[len(some) // 2]))
        if not far.any():
            break
        # A wild reading also spoils the ORDER guesses that rest on it.
        count = far.cumsum()
        count[ORDER + 1 :] -= count[: -ORDER - 1].copy()
        usable &= count == 0
        if 4 * usable.sum() < len(usable):
            break
        weights = kernel.fit(values, usable.view(np.uint8))
    return weights
