"""Bias, memory and echoes: how well a sample can be guessed, and from what."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks import lag
from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._checks.budget import chernoff_fraction
from stream_lrs._diagnosis.capture_view import SIGMAS, CaptureView
from stream_lrs._heuristics.finding import Finding, Severity, divergence
from stream_lrs._measures.forecast import MAX_LAG
from stream_lrs._measures.places import weak_bits

_NEXT = (
    "Raw noise may be like that: `stream-lrs assess` says what to claim. Whitened output may not"
)
# In bits a sample: how nearly the bits, each by itself, must account for the commonest value.
_ACCOUNTED = 0.2
# A lag is called an echo only from so many bits on, where the memory of noise has faded.
_ECHO_BITS = 128
_STRONG_ECHO = 0.15


def bias(view: CaptureView) -> Iterator[Finding]:
    total = len(view)
    bits = view.bits
    counts = view.counts
    rate = int(counts.max()) / total
    used = np.flatnonzero(counts).tolist()
    explains = 1 + float((counts[used] / total) @ np.log2(counts[used] / total)) / bits
    ones = view.rates_of_ones(0, total, 1, bits)[0].tolist()
    low = used[0]
    high = used[-1]
    even = not _beyond(rate, total, 1 / (high + 1 - low)) and len(used) == high + 1 - low
    # So many samples would have shown the missing values.
    if even and total * math.log((1 << bits) / len(used)) > SIGMAS**2:
        what = f"the samples are uniform on {low} to {high}: {math.log2(len(used)):.3f} bits each"
        yield Finding(
            "range", what, None, explains, advice="That is no fault, if it is their range"
        )
    elif bits > 1 and (weak := _weak_bits(counts, ones)):
        yield Finding(BitPosition.name, weak, BitPosition.cause, explains)
    elif _beyond(rate, total, 2.0**-bits):
        value = int(counts.argmax())
        what = f"the value {value} ({value:#04x}) makes"
        if bits == 1:
            what = "ones make" if value else "zeros make"
        what += f" up {rate:.2%} of the samples, not {2.0**-bits:.2%}"
        if bits > 1 and (min(ones) > 0.51 or max(ones) < 0.49):
            what += f", and {sum(ones) / bits:.0%} of the bits are ones"
        yield Finding("bias", what, None, explains, advice=_NEXT)


def memory(view: CaptureView) -> Iterator[Finding]:
    best = max(view.scores[1:], key=lambda score: score.rate)
    if (chance := _fixed_guess(view)) < 1 and _beyond(best.rate, best.trials, chance):
        # The simplest guess that does about as well.
        best = next(x for x in view.scores[1:] if x.rate - chance >= 0.9 * (best.rate - chance))
        what = (
            f"samples depend on earlier ones: {best.rate:.2%} are {best.guess}, against "
            f"{chance:.2%} for a fixed guess"
        )
        yield Finding("memory", what, None, _saved(view, best.rate), advice=_NEXT)


def echo(view: CaptureView) -> Iterator[Finding]:
    found = view.echo
    data = view.as_bytes
    if found is None or (distance := abs(found.lag)) * view.bits < _ECHO_BITS:
        return
    # The best of so many lags is that much further beyond chance.
    if not _beyond(found.rate, found.trials, _fixed_guess(view), tries=2 * found.trials):
        return
    explains = _saved(view, found.rate)
    if distance <= MAX_LAG and explains < _STRONG_ECHO:
        return
    what = f"{found.rate:.1%} of the samples {lag.relation_at(found.lag, view.bits)}"
    if data is not None and distance * view.bits % 8 == 0:
        step = distance * view.bits // 8
        recent = data[-(found.trials + distance) * view.bits // 8 :]
        rate = float((recent[step:] ^ recent[:-step] == (255 if found.lag < 0 else 0)).mean())
        # Unless single bits are what is copied.
        if view.bits == 8 or rate > min(0.9, 1.2 * found.rate**8):
            what = f"{rate:.0%} of the bytes {lag.relation_at(found.lag // (8 // view.bits), 8)}"
            explains = max(explains, divergence(rate, _fixed_guess(view) ** (8 // view.bits)) / 8)
    severity = Severity.NO_CLAIM if explains >= _STRONG_ECHO else Severity.NATURE
    yield Finding("echo", what, lag.LONG_CAUSE, explains, severity)


def _fixed_guess(view: CaptureView) -> float:
    return max(view.scores[0].rate, 2.0**-view.bits)


def _saved(view: CaptureView, rate: float) -> float:
    return divergence(rate, _fixed_guess(view)) / view.bits


def _beyond(rate: float, trials: int, chance: float, tries: int = 1) -> bool:
    probability = math.exp(-(SIGMAS**2) / 2) / tries
    return chance < 1 and rate >= (chernoff_fraction(trials, chance, probability) or math.inf)


def _weak_bits(counts: NDArray[np.int64], ones: list[float]) -> str | None:
    """Name the weak bits of an otherwise sound sample. An ADC's high bits lean only together."""
    total = int(counts.sum())
    bits = len(ones)
    rates = [max(each, 1 - each) for each in ones]
    weak = [bit for bit in range(bits) if rates[bit] > 0.51 and _beyond(rates[bit], total, 0.5)]
    expected = total * math.prod(rates)
    accounted = counts.max() <= 2**_ACCOUNTED * expected + SIGMAS * math.sqrt(expected)
    if not (accounted and 0 < len(weak) <= bits // 2):
        return None
    values = [int(ones[bit] > 0.5) for bit in weak]
    return weak_bits(weak, bits, values, stuck=all(rates[bit] == 1 for bit in weak))
