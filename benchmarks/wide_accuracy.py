"""The stable estimate on wide samples, for docs/measurements.md.

python benchmarks/wide_accuracy.py accuracy   at 2^20 samples, beside order 2 alone
python benchmarks/wide_accuracy.py short      how shorter windows read, in 1,000 runs
python benchmarks/wide_accuracy.py losses     a baseline against true losses of 5% and 15%
python benchmarks/wide_accuracy.py picture    θ̂ at each order
"""

import argparse
import math
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import fault_sources as sources
import numpy as np
from matplotlib.figure import Figure

from stream_lrs import Monitor, assess, models
from stream_lrs._counting.tape import Tape
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._estimate import bounds, stable
from stream_lrs._measures.counts import WindowCounts
from stream_lrs._settings import checked_settings

WINDOW = 1 << 20
SHORT_WINDOWS = (10, 11, 13, 15, 17, 20)


class Source(NamedTuple):
    read: Callable[[np.random.Generator, int], sources.Samples]
    truth: float
    bits: int = 8


def gaussian_entropy(sigma: float) -> float:
    return -math.log2(math.erf(0.5 / sigma / math.sqrt(2)))


def adc(sigma: float) -> Source:
    return Source(partial(sources.adc, sigma=sigma), gaussian_entropy(sigma))


def filtered(sigma: float, pole: float = 0.9) -> Source:
    return Source(partial(sources.filtered_adc, sigma=sigma, pole=pole), gaussian_entropy(sigma))


def independent(weights, bits: int = 8) -> Source:
    truth = math.log2(sum(weights) / max(weights))
    return Source(partial(sources.independent, weights=weights), truth, bits)


def bell(sigma: float, bits: int) -> Source:
    values = np.arange(1 << bits) - (1 << bits - 1)
    return independent(np.exp(-0.5 * (values / sigma) ** 2), bits)


def _read_model(random, count, model, p):
    return model(p, seed=int(random.integers(1 << 62))).read(count)


def paper(model: type[models.Model], p: float) -> Source:
    return Source(partial(_read_model, model=model, p=p), -math.log2(p), 6)


def echo(lag: int, p: float, bits: int) -> Source:
    return Source(partial(sources.lag_copy, lag=lag, p=p, bits=bits), -math.log2(p), bits)


MAIN = {
    "ADC, noise 20": adc(20),
    "ADC, noise 2": adc(2),
    "filtered ADC, noise 8": filtered(8),
    "geometric, 1/16": independent([*(15 / 16) ** np.arange(256)]),
    "uniform on 0 to 249": independent([1] * 250),
    "dice, as bytes": independent([0] + [1] * 6),
    "fair bytes": independent([1] * 256),
}
OTHERS = {
    "ADC, noise 0.5": adc(0.5),
    "ADC, noise 40": adc(40),
    "filtered ADC, noise 2": filtered(2),
    "filtered ADC, noise 16": filtered(16),
    "filtered ADC, noise 20, pole 0.5": filtered(20, 0.5),
    "2 bits, noise 1": bell(1, 2),
    "4 bits, noise 3": bell(3, 4),
    "6 bits, noise 9": bell(9, 6),
    "near-uniform, 0.1": paper(models.NearUniform, 0.1),
    "inverted near-uniform, 0.1": paper(models.InvertedNearUniform, 0.1),
    "4 bits, 0.2 at lag 4": echo(4, 0.2, 4),
}
SOURCES = MAIN | OTHERS


def window_of(source: Source, random: np.random.Generator, samples: int) -> WindowCounts:
    tape = Tape(source.bits)
    tape.append_samples(source.read(random, samples))
    return WindowCounts(checked_settings(False, source.bits, alphas=[2]), tape, 0, samples)


def accuracy_row(name: str, runs: int = 50) -> str:
    source, random, found, loose = SOURCES[name], np.random.default_rng(1), [], []
    for _ in range(runs):
        window = window_of(source, random, WINDOW)
        found.append(window.stable)
        loose.append(stable.at_order_2(window.exact.pairs, 1 << source.bits).min_entropy)
    values = np.array([each.min_entropy for each in found])
    errors = values / source.truth - 1
    return (
        f"| {name} | {source.truth:.3f} | {np.mean(loose):.3f} | {values.mean():.3f} | "
        f"{errors[abs(errors).argmax()]:+.1%} | {np.median([each.order for each in found]):.0f} |"
    )


def short_row(name: str, runs: int = 1000) -> str:
    source, random, cells = SOURCES[name], np.random.default_rng(2), []
    for power in SHORT_WINDOWS:
        values = [window_of(source, random, 1 << power).stable.min_entropy for _ in range(runs)]
        errors = np.array(values) / source.truth - 1
        cells.append(f"{errors.mean():+.0%} / {errors.max():+.0%}".replace("-", "−"))
    return f"| {name} | {' | '.join(cells)} |"


def _weaker_adc(sigma: float, kept: float) -> Source:
    sigmas = np.linspace(0.1, sigma, 10_000)
    return adc(np.interp(kept * gaussian_entropy(sigma), [*map(gaussian_entropy, sigmas)], sigmas))


LOSSES: dict[str, tuple[str, Callable[[float], Source]]] = {
    "fair bytes, to fewer values": (
        "fair bytes",
        lambda kept: independent([1] * round(256**kept)),
    ),
    "fair bytes, to one common value": (
        "fair bytes",
        lambda kept: independent([255 / (256**kept - 1)] + [1] * 255),
    ),
    "ADC, noise 20": ("ADC, noise 20", partial(_weaker_adc, 20)),
    "ADC, noise 2": ("ADC, noise 2", partial(_weaker_adc, 2)),
    "filtered ADC, noise 8": (
        "filtered ADC, noise 8",
        lambda kept: filtered(_weaker_adc(8, kept).read.keywords["sigma"]),
    ),
}


def reported_losses(name: str, kept: float, windows: int, seed: int = 3) -> list[float | None]:
    """What the alarm says in each window, where the figures decide. None: they raise none."""
    good, weaken = LOSSES[name]
    random = np.random.default_rng(seed)
    view = CaptureView(SOURCES[good].read(random, 2 * WINDOW), 8, packed=False)
    baseline = take_baseline(
        view, held_claim(view, assess(view.samples[:WINDOW], 8).assessed), {}, ()
    )
    losses = []
    for _ in range(windows):
        events = Monitor(baseline=baseline[0]).feed(weaken(kept).read(random, WINDOW))
        said = " ".join(each.message for each in events if getattr(each, "test", "") == "baseline")
        match = re.search(r"by ([\d.]+)%", said)
        losses.append(float(match[1]) / 100 if match else None)
    return losses


def loss_row(name: str, windows: int = 30) -> str:
    slight, great = (
        [each for each in reported_losses(name, kept, windows) if each] for kept in (0.95, 0.85)
    )
    said = f"{min(great):.1%} to {max(great):.1%}"
    return f"| {name} | {len(slight)}/{windows} | {len(great)}/{windows} | {said} |"


def draw_orders() -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes, random = figure.subplots(), np.random.default_rng(4)
    for name, source in MAIN.items():
        window = window_of(source, random, WINDOW)
        ratios = stable.order_ratios(window.table.by_context(window.stable.w))
        shares = [
            -math.log2(bounds.theta_hat(each.ratio, each.order, 256)) / source.truth
            for each in ratios
        ]
        axes.plot([each.order for each in ratios], shares, ".-", label=name)
    axes.axhline(1, color="black", linewidth=1, linestyle="--", label="the truth")
    axes.set_xscale("log", base=2)
    axes.set_xticks(stable.ORDERS, map(str, stable.ORDERS))
    axes.set(xlabel="order α", ylabel="−log₂ θ̂, as a share of the true min-entropy")
    axes.set_title("θ̂ at each order, from 2^20 samples", loc="left")
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/orders.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["accuracy", "short", "losses", "picture"])
    part = parser.parse_args().part
    if part == "picture":
        draw_orders()
        return
    row, names, heading = {
        "accuracy": (accuracy_row, SOURCES, "true | order 2 | stable | worst error | order"),
        "short": (short_row, MAIN, " | ".join(f"2^{power}" for power in SHORT_WINDOWS)),
        "losses": (loss_row, LOSSES, "alarms at 5% | alarms at 15% | loss reported"),
    }[part]
    print(f"| source | {heading} |", flush=True)
    with ProcessPoolExecutor() as pool:
        for line in pool.map(row, names):
            print(line, flush=True)


if __name__ == "__main__":
    main()
