"""Narrow lines in the spectrum."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._heuristics.finding import Finding

LONGEST = 1 << 19

_RECENT = 1 << 16
_LOWEST_BIN = 8
_NEIGHBOURS = 256
# Noise exceeds this many times its median power in one bin of 2^50.
_PROMINENCE = 50
_LINE_BINS = 3
_MOST_TRIED = 24
_LEAST_SHARE = 1e-5
_PARTS = 8


def tones(values: NDArray[Any], bits: int) -> Iterator[Finding]:
    """Look for tones in the last LONGEST values and, if there are none, in the last _RECENT.

    A saved alarm has its fault at the end.
    """
    lengths = (LONGEST, _RECENT) if len(values) > _RECENT else (LONGEST,)
    for length in lengths:
        if found := _tone(values[-length:].astype(np.float64), bits, len(values)):
            yield found
            return


def _tone(signal: NDArray[np.float64], bits: int, samples: int) -> Finding | None:
    signal -= signal.mean()
    power = abs(np.fft.rfft(signal * np.hanning(len(signal)))) ** 2
    lines = []
    left = power.copy()
    left[:_LOWEST_BIN] = 0
    for _ in range(_MOST_TRIED):
        peak = int(left.argmax())
        if not left[peak]:
            break
        reach = min(_NEIGHBOURS, peak * 2 // 3)
        left[peak - reach // 4 : peak + reach // 4 + 1] = 0
        line = slice(peak - _LINE_BINS, peak + _LINE_BINS + 1)
        share = float(power[line].sum() / power.sum())
        around = power[peak - reach : peak + reach + 1]
        # The median of few bins is itself uncertain.
        prominent = power[peak] > _PROMINENCE * (1 + 40 / reach) * np.median(around)
        if prominent and power[peak] == around.max() and share > _LEAST_SHARE:
            centre = np.average(np.arange(len(power))[line], weights=power[line])
            lines.append((share, len(signal) / float(centre)))
    if not lines:
        return None
    (share, period), *others = sorted(lines, reverse=True)
    what = f"a tone with a period of {period:,.2f} samples makes up {share:.2%} of the signal"
    if others:
        periods = ", ".join(f"{each:,.2f}" for _, each in others[:3])
        what += (
            f", and {len(others)} more {sum(each for each, _ in others):.2%} (periods {periods})"
        )
    total = sum(each for each, _ in lines)
    lasts = _lasts_throughout(signal, period)
    if len(signal) < min(samples, LONGEST):
        what = f"in the last {len(signal):,} samples, {what}"
        lasts = False
    if total > 0.8 and lasts:
        what = f"the noise is weak, and the signal periodic throughout: {what}"
    cause = "mains hum or a clock that couples in, or an oscillator with too little jitter"
    # Each halving of the deviation that is left saves a bit.
    explains = min(1.0, -math.log2(max(1e-9, 1 - total)) / 2 / bits)
    if not lasts:
        # The tone may fill only one part of the signal.
        explains *= len(signal) / samples / _PARTS
    return Finding("tone", what, cause, explains)


def _lasts_throughout(signal: NDArray[np.float64], period: float) -> bool:
    turned = signal * np.exp(-2j * np.pi / period * np.arange(len(signal)))
    strengths = [float(abs(part.mean())) for part in np.array_split(turned, _PARTS)]
    return 2 * min(strengths) > max(strengths)
