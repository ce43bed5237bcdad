"""This draws the page of `inspect -o`."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._estimate.estimator import estimate
from stream_lrs._heuristics.finding import Finding
from stream_lrs._measures.places import count_places
from stream_lrs._outputs.plots import draw_lengths

_SIDE = 192
_MOST_SAMPLES = 1 << 20
_LAGS = 128
_MOST_BINS = 512
_MOST_FINDINGS = 4


def inspection_page(
    view: CaptureView, readings: NDArray[np.int64] | None, findings: list[Finding], title: str
) -> Figure:
    figure = Figure(figsize=(11, 10), layout="constrained")
    rows = [["bits", "histogram"], ["bits", "positions"], ["correlation", "lengths"]]
    axes = figure.subplot_mosaic(rows, height_ratios=[1, 1, 1.3])  # type: ignore[arg-type]
    _draw_bits(axes["bits"], view)
    if readings is None:
        _draw_histogram(axes["histogram"], view)
    else:
        _draw_histogram_of_readings(axes["histogram"], readings)
    _draw_positions(axes["positions"], view)
    _draw_correlation(axes["correlation"], view.samples if readings is None else readings)
    draw_lengths(axes["lengths"], estimate(view.samples[:_MOST_SAMPLES], view.bits))
    axes["lengths"].set(title="θ̂ against tuple length", ylabel="min-entropy (bits a sample)")
    if axes["lengths"].lines:
        axes["lengths"].legend(fontsize="small")
    said = [textwrap.shorten(each.message, 140) for each in findings]
    lines = [f"{title}: {len(view):,} samples", *(said[:_MOST_FINDINGS] or ["no finding"])]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10.5, parse_math=False)
    return figure


def _draw_bits(axes: Axes, view: CaptureView) -> None:
    """Draw the bits in rows of whole words, so that a faulty bit of each word is a column."""
    width = _SIDE // view.bits
    head = view.samples[: min(_SIDE, len(view) // width) * width]
    bits = head[:, np.newaxis] >> np.arange(view.bits - 1, -1, -1, dtype=np.uint8) & 1
    picture = bits.reshape(-1, width * view.bits)
    axes.imshow(picture, cmap="gray_r", vmin=0, vmax=1, interpolation="nearest", aspect="auto")
    axes.set(title=f"the first {picture.size:,} bits (black is 1)", xticks=range(0, _SIDE, 32))


def _draw_histogram(axes: Axes, view: CaptureView) -> None:
    values = view.samples if view.as_bytes is None else view.as_bytes
    size = 1 << view.bits if view.as_bytes is None else 256
    axes.stairs(np.bincount(values, minlength=size), np.arange(size + 1) - 0.5, fill=True)
    axes.axhline(len(values) / size, color="black", linewidth=0.8)
    axes.set(title="histogram", xlabel="byte value" if size == 256 else "value", ylabel="count")


def _draw_histogram_of_readings(axes: Axes, readings: NDArray[np.int64]) -> None:
    low = int(readings.min())
    high = int(readings.max())
    width = (high - low) // _MOST_BINS + 1
    counts = np.bincount(((readings - low).view(np.uint64) // np.uint64(width)).astype(np.int64))
    axes.stairs(counts, low - 0.5 + float(width) * np.arange(len(counts) + 1), fill=True)
    axes.set(title="histogram", xlabel="reading", ylabel="count")


def _draw_positions(axes: Axes, view: CaptureView) -> None:
    if 64 % view.bits:
        size = view.bits
        words = len(view)
        rates = np.array([(view.samples >> bit & 1).mean() for bit in range(size)])
    else:
        size = 64
        ones, trials = count_places(view.tape, 0, len(view), size)
        rates = (ones / trials)[[view.settings.bit_number(place, size) for place in range(size)]]
        words = int(trials.min())
    axes.bar(range(size), rates - 0.5, bottom=0.5)
    chance = 1.5 / math.sqrt(words)
    axes.axhspan(0.5 - chance, 0.5 + chance, color="grey", alpha=0.25, linewidth=0, zorder=0)
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(ticker.MultipleLocator(8 if size > 8 else 1))
    axes.set(
        title="the bias of each position (grey: chance)",
        xlabel=f"bit of each {size}-bit word",
        ylabel="fraction of ones",
    )


def _draw_correlation(axes: Axes, values: NDArray[Any]) -> None:
    signal = values[:_MOST_SAMPLES].astype(np.float64)
    signal -= signal.mean()
    products = np.fft.irfft(abs(np.fft.rfft(signal, 2 * len(signal))) ** 2)[: _LAGS + 1]
    axes.bar(range(1, _LAGS + 1), products[1:] / (products[0] or 1), width=0.8)
    chance = 3 / math.sqrt(len(signal))
    axes.axhspan(-chance, chance, color="grey", alpha=0.25, linewidth=0, zorder=0)
    axes.set(title="autocorrelation (grey: chance)", xlabel="lag (samples)")
