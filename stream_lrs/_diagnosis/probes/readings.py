"""Numbers that cluster, as an ADC's readings or a timer's counts do."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._diagnosis.masks import best_mask
from stream_lrs._heuristics.finding import Finding, Severity
from stream_lrs._kernels.health.linear import best_weights
from stream_lrs._measures.linear import ORDER
from stream_lrs._phrases import listed

_LOOKED_AT = 1 << 18
# Values beyond this many times the range of the middle 98% are outliers.
_FAR = 8
# A bit flips about at random if its weight is at most this many deviations of the noise.
_NOISY_WEIGHT = 2.5


def is_clustered(values: NDArray[Any], bits: int) -> bool:
    return float(values[:_LOOKED_AT].std()) * math.sqrt(12) < 0.6 * (1 << bits)


def are_readings(numbers: NDArray[np.int64]) -> bool:
    width = int(numbers.max()).bit_length()
    # A converter of 12 bits or fewer may be set at the top of 16, and then fill that range.
    low = numbers & 15
    is_padded = width in (15, 16) and (not low.any() or np.array_equal(low, numbers >> 12))
    return bool(numbers.min() < 0) or is_padded or is_clustered(numbers, width)


def _is_outlier(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    low, high = np.percentile(values[:: 1 + len(values) // _LOOKED_AT], [1, 99])
    reach = _FAR * (high - low) if high > low else math.inf
    far: NDArray[np.bool_] = (values < low - reach) | (values > high + reach)
    return far


class Readings:
    """An analysis of readings: their outliers, their step, and the bits that carry the noise.

    `word_format` is for numbers that were found in bytes, and so need a flag of their own.
    """

    def __init__(self, numbers: NDArray[np.int64], word_format: str | None = None) -> None:
        self._far = _is_outlier(numbers)
        self._word_format = word_format
        self.values = numbers[~self._far]
        head = self.values[:_LOOKED_AT]
        self.step = max(1, int(np.gcd.reduce(head - head[0])))
        self.deviation = _unpredicted_deviation(head)
        flips = head[1:] ^ head[:-1]
        self._noisy = [
            bit
            for bit in range(63)
            if 1 << bit <= _NOISY_WEIGHT * self.deviation
            and all(abs((each >> bit & 1).mean() - 0.5) < 0.1 for each in (flips, head))
        ]
        # The eight bits from here up hold the noise, and enough above it to show interference.
        self.lowest_bit = min(self._noisy, default=(self.step & -self.step).bit_length() - 1)
        if word_format:
            self.lowest_bit = min(self.lowest_bit, int(word_format[1:3]) - 8)

    def findings(self, known_outliers: str | None) -> Iterator[Finding]:
        """Report outliers, and a factor that all the values share.

        `known_outliers` is the decoder's own account of the outliers, which names the line.
        """
        if known_outliers:
            advice = "Mend the link or the file"
            yield Finding("outliers", known_outliers, None, 0, Severity.NO_BASELINE, advice=advice)
        elif count := int(self._far.sum()):
            what = (
                f"{count:,} of {len(self._far):,} values lie far from the rest, the first at "
                f"offset {int(self._far.argmax()):,}"
            )
            yield Finding("outliers", what, "spikes, or bytes lost on the way", 0)
        step = self.step
        if step > 1:
            plain = not self.values[0] % step
            what = "every value is" if plain else "any two values differ by"
            remedy = "" if step % 2 else f"; if that is as it should be, use --mask {self.mask:#x}"
            cause = f"a timer or converter that counts in steps{remedy}"
            yield Finding("common_factor", f"{what} a multiple of {step:,}", cause, 0)

    @cached_property
    def mask(self) -> int:
        lowest = max(self.lowest_bit, (self.step & -self.step).bit_length() - 1)
        word = int(self._word_format[1:3]) if self._word_format else 64
        return best_mask(self.values, lowest, self.deviation) & (1 << word) - 1

    @property
    def mask_advice(self) -> str:
        flag = f"--mask {self.mask:#x}"
        if self.mask.bit_count() == 8:
            return f"{flag}, which keeps as much of them as a sample can"
        if self.mask.bit_length() > max(self._noisy, default=0) + 1:
            return f"{flag}, which gives the most entropy, since the noise reaches higher at times"
        return f"{flag}, which gives the most entropy"

    @property
    def description(self) -> str:
        span = f"from {self.values.min():,} to {self.values.max():,}"
        what = f"the values run {span}"
        if name := self._word_format:
            what = f"the input looks like {name[1:3]}-bit words, {span}"
        which = "no bit is well covered by it"
        if self._noisy:
            verb = "carries" if len(self._noisy) == 1 else "carry"
            which = f"{listed('bit', self._noisy)} {verb} the noise"
        return f"{what}, with noise of deviation {self.deviation:,.2f}: {which}"

    def noisy_bits(self, *, masked: bool) -> Finding:
        name = self._word_format
        advice = None
        if masked or (not name and self.values.min() >= 0 and self.values.max() < 256):
            advice = "`stream-lrs assess` says what to claim"
        elif name or self.step % 2:
            flags = self.mask_advice
            if name:
                flags = f"--format {name} {flags}"
            advice = f"If they are readings, and not words that should be random, use {flags}"
        return Finding("noisy_bits", self.description, None, 0, advice=advice)


def _unpredicted_deviation(values: NDArray[np.int64]) -> float:
    """Return the deviation that the best linear prediction leaves, which excludes any tones."""
    centred = (values - values.mean()) * np.hanning(len(values))
    products = [
        float((centred[lag:] * centred[: len(centred) - lag]).sum()) for lag in range(ORDER + 1)
    ]
    return math.sqrt(best_weights(products)[1] / (3 / 8 * len(values)))
