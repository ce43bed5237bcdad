"""Bias and memory: what the forecast's predictors found."""

import math
from collections.abc import Iterator

import numpy as np

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.probes.base import SIGMAS, Finding, odd
from stream_lrs._health import wording
from stream_lrs._health.budget import chernoff_fraction
from stream_lrs._kernels.assess import tallies

_NEXT = (
    "Raw noise may be like that: `stream-lrs assess` says what to claim. Whitened output may not."
)
# In bits a sample: how nearly the bits, each by itself, must account for the commonest value.
_ACCOUNTED = 0.2


def bias(view: CaptureView) -> Iterator[Finding]:
    total, bits = len(view), view.bits
    if bits == 1:
        ones = int(np.count_nonzero(view.samples))
        counts = np.array([total - ones, ones])
    else:
        counts = np.array(tallies.value_counts(view.samples)[: 1 << bits])
    rate = int(counts.max()) / total
    if bits > 1 and (weak := _weak_bits(counts.tolist(), bits)):
        yield weak
    elif _beyond(rate, total, 2.0**-bits):
        what = ("zeros make", "ones make")[int(counts.argmax())] if bits == 1 else "one value makes"
        yield Finding("bias", f"{what} up {rate:.2%} of the samples, not {2.0**-bits:.2%}. {_NEXT}")


def memory(view: CaptureView) -> Iterator[Finding]:
    plain, *others = view.scores
    best = max(others, key=lambda score: score.rate)
    chance = max(plain.rate, 2.0**-view.bits)
    if chance < 1 and _beyond(best.rate, best.trials, chance):
        # The simplest guess that does about as well.
        best = next(each for each in others if each.rate - chance >= 0.9 * (best.rate - chance))
        yield Finding(
            "memory",
            f"samples depend on earlier ones: {best.rate:.2%} are {best.guess}, against "
            f"{chance:.2%} for a fixed guess. {_NEXT}",
        )


def _beyond(rate: float, trials: int, chance: float) -> bool:
    return rate >= (chernoff_fraction(trials, chance, math.exp(-(SIGMAS**2) / 2)) or math.inf)


def _weak_bits(counts: list[int], bits: int) -> Finding | None:
    """Of a sample whose bits are otherwise sound. An ADC's high bits lean only together."""
    total = sum(counts)
    ones = [sum(n for value, n in enumerate(counts) if value >> bit & 1) for bit in range(bits)]
    rates = [max(count, total - count) / total for count in ones]
    weak = [bit for bit in range(bits) if rates[bit] > 0.51 and _beyond(rates[bit], total, 0.5)]
    expected = total * math.prod(rates)
    accounted = max(counts) <= 2**_ACCOUNTED * expected + SIGMAS * math.sqrt(expected)
    if not (accounted and 0 < len(weak) <= bits // 2):
        return None
    values = [int(2 * ones[bit] > total) for bit in weak]
    what = wording.weak_bits(weak, bits, values, stuck=all(rates[bit] == 1 for bit in weak))
    return odd("bit_position", what, wording.WEAK_BIT_CAUSE)
