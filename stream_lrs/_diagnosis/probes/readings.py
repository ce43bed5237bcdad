"""Numbers that cluster, as an ADC's readings or a timer's counts do."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._health.finding import Finding, Severity, listed
from stream_lrs._health.predictors.linear import ORDER, best_weights

_LOOKED_AT = 1 << 18
# Values beyond this many times the range of the middle 98% are outliers.
_FAR = 8
# A bit flips about at random if its weight is at most this many deviations of the noise.
_NOISY_WEIGHT = 2.5


def is_clustered(values: NDArray[Any], bits: int) -> bool:
    return float(values[:_LOOKED_AT].std()) * math.sqrt(12) < 0.6 * (1 << bits)


def _is_outlier(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    low, high = np.percentile(values[:: 1 + len(values) // _LOOKED_AT], [1, 99])
    reach = _FAR * (high - low) if high > low else math.inf
    far: NDArray[np.bool_] = (values < low - reach) | (values > high + reach)
    return far


class Readings:
    """`word_format` is for numbers that were found in bytes, and so need a flag of their own."""

    def __init__(self, numbers: NDArray[np.int64], word_format: str | None = None) -> None:
        self._far, self._word_format = _is_outlier(numbers), word_format
        self.values = numbers[~self._far]
        head = self.values[:_LOOKED_AT]
        self.step = max(1, int(np.gcd.reduce(head - head[0])))
        self._deviation = _unpredicted(head)
        flips = head[1:] ^ head[:-1]
        self._noisy = [
            bit
            for bit in range(63)
            if 1 << bit <= _NOISY_WEIGHT * self._deviation
            and all(abs((each >> bit & 1).mean() - 0.5) < 0.1 for each in (flips, head))
        ]
        # The eight bits from here up hold the noise, and enough above it to show interference.
        self.lowest_bit = min(self._noisy, default=(self.step & -self.step).bit_length() - 1)
        if word_format:
            self.lowest_bit = min(self.lowest_bit, int(word_format[1:3]) - 8)

    def findings(self, known_outliers: str | None) -> Iterator[Finding]:
        """`known_outliers` is the decoder's account of them, which has the line."""
        if known_outliers:
            advice = "Mend the link or the file"
            yield Finding("outliers", known_outliers, None, 0, Severity.NO_BASELINE, advice=advice)
        elif count := int(self._far.sum()):
            what = (
                f"{count:,} of {len(self._far):,} values lie far from the rest, the first at "
                f"offset {int(self._far.argmax()):,}"
            )
            yield Finding("outliers", what, "spikes, or bytes lost on the way", 0)
        if (step := self.step) > 1:
            plain = not self.values[0] % step
            what = "every value is" if plain else "any two values differ by"
            lowest = (step & -step).bit_length() - 1
            remedy = f"; if that is as it should be, use --mask {255 << lowest:#x}" * (lowest > 0)
            cause = f"a timer or converter that counts in steps{remedy}"
            yield Finding("common_factor", f"{what} a multiple of {step:,}", cause, 0)

    def noisy_bits(self) -> Finding:
        values, name = self.values, self._word_format
        low, high = int(values.min()), int(values.max())
        what = f"the values run from {low:,} to {high:,}"
        if name:
            what = f"the input looks like {name[1:3]}-bit words, from {low:,} to {high:,}"
        which = "no bit is well covered by it"
        if self._noisy:
            verb = "carries" if len(self._noisy) == 1 else "carry"
            which = f"{listed('bit', self._noisy)} {verb} the noise"
        what += f", with noise of deviation {self._deviation:,.2f}: {which}"
        flags = f"--format {name} " * bool(name) + f"--mask {255 << self.lowest_bit:#x}"
        advice: str | None = (
            f"If they are readings, and not words that should be random, use {flags}"
        )
        if self.step > 1 and not name:
            advice = None
        elif not name and low >= 0 and high < 256:
            advice = "`stream-lrs assess` says what to claim"
        return Finding("noisy_bits", what, None, 0, advice=advice)


def _unpredicted(values: NDArray[np.int64]) -> float:
    """The deviation that is left after the best linear prediction, and so without tones."""
    centred = (values - values.mean()) * np.hanning(len(values))
    products = [
        float((centred[lag:] * centred[: len(centred) - lag]).sum()) for lag in range(ORDER + 1)
    ]
    return math.sqrt(best_weights(products)[1] / (3 / 8 * len(values)))
