"""Do the advised claim and the baseline hold, and does `inspect` keep quiet?

python benchmarks/own_source.py claims      the advised claim, on 64 further windows
python benchmarks/own_source.py fades       how soon a baseline sees each fade, in 100 runs
python benchmarks/own_source.py steady      256 good windows, and 16 that have lost 3% to 7%
python benchmarks/own_source.py findings    `inspect` on 1,000 good megabytes
python benchmarks/own_source.py picture     the picture of docs/usage.md
"""

import argparse
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import fault_sources as sources
import numpy as np

from stream_lrs import Monitor, assess
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim
from stream_lrs._diagnosis.inspection import diagnose
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._outputs.plots import entropy_over_time

WINDOW = 1 << 20
BATCH = 8
Source = Callable[[np.random.Generator, int], sources.Samples]

RAW: dict[str, tuple[Source, int]] = {
    **{
        f"ring, jitter {jitter:g}": (partial(sources.ring, jitter=jitter), 1)
        for jitter in (1e-4, 1e-3, 0.01, 0.03, 0.05)
    },
    "multiplier, gain 1.82": (partial(sources.multiplier, gain=1.82), 1),
    "ADC, noise 20": (partial(sources.adc, sigma=20), 8),
    "ADC, noise 2": (partial(sources.adc, sigma=2), 8),
    "timing jitter": (sources.timing_jitter, 8),
    "fair bits": (sources.fair, 1),
}
FADES: dict[str, dict[str, Source]] = {
    "multiplier, gain 1.82": {
        f"gain {gain}": partial(sources.multiplier, gain=gain) for gain in (1.7, 1.6)
    },
    "ring, jitter 0.03": {"jitter 0.02": partial(sources.ring, jitter=0.02)},
    "ADC, noise 20": {
        "noise 10": partial(sources.adc, sigma=10),
        "noise 5 under a tone of 60": partial(sources.humming_adc, sigma=5, amplitude=60),
        "noise 0.3 under 8 tones": partial(sources.adc, sigma=0.3, tones=8),
    },
}
SLIGHT_LOSSES: dict[str, Source] = {
    "multiplier, gain 1.82": partial(sources.multiplier, gain=1.8),
    "ring, jitter 0.03": partial(sources.ring, jitter=0.0277),
    "ADC, noise 20": partial(sources.adc, sigma=17.8),
    "fair bits": partial(sources.biased, p=0.5105),
}


def learned(name: str, random: np.random.Generator, windows: int):
    source, bits = RAW[name]
    view = CaptureView(source(random, windows * WINDOW), bits, packed=False)
    assessed = assess(view.samples, bits, truncate=True).assessed
    return view, assessed, held_claim(view, assessed)


def baseline_of(name: str, random: np.random.Generator):
    view, _, advice = learned(name, random, 2)
    return take_baseline(view, advice, {}, diagnose(view).findings)[0]


def followed(monitor: Monitor, source: Source, random: np.random.Generator, windows: int) -> list:
    sizes = [min(BATCH, windows - done) for done in range(0, windows, BATCH)]
    return [event for size in sizes for event in monitor.feed(source(random, size * WINDOW))]


def alarms_in(events: list) -> str:
    return ", ".join(event.test for event in events if event.event == "alarm") or "none"


def claim_row(name: str, windows: int = 64) -> str:
    random, (source, bits) = np.random.default_rng(1), RAW[name]
    _, assessed, advice = learned(name, random, 1)
    monitor = Monitor(advice.tested_claim, expect=advice.expect, format="samples", bits=bits)
    events = followed(monitor, source, random, windows)
    refuted = advice.refutation.test if advice.refutation else "-"
    claims = f"{advice.claim:g} | {advice.tested_claim:g}"
    return f"| {name} | {assessed:.3f} | {refuted} | {claims} | {alarms_in(events)} |"


def fade_rows(name: str, runs: int = 100, runs_a_baseline: int = 20) -> str:
    """Each fade begins at a random offset of the first window."""
    random, delays = np.random.default_rng(2), {fade: [] for fade in FADES[name]}
    for run in range(runs):
        if run % runs_a_baseline == 0:
            baseline, good = baseline_of(name, random), RAW[name][0](random, WINDOW)
        for fade, source in FADES[name].items():
            start, monitor = int(random.integers(WINDOW)), Monitor(baseline=baseline)
            stream = np.concatenate([good[:start], source(random, 2 * WINDOW - start)])
            for window in stream.reshape(2, -1):
                seen = [
                    each for each in monitor.feed(window) if getattr(each, "test", "") == "baseline"
                ]
                if seen:
                    delays[fade].append((seen[0].offset - start) / WINDOW)
                    break
    return "\n".join(
        f"| {name} | {fade} | {len(each)}/{runs} | {np.median(each):.2f} / {max(each):.2f} |"
        for fade, each in delays.items()
    )


def steady_row(name: str, windows: int = 256, weaker_windows: int = 16) -> str:
    random = np.random.default_rng(3)
    monitor, cells = Monitor(baseline=baseline_of(name, random)), []
    for source, count in ((RAW[name][0], windows), (SLIGHT_LOSSES.get(name), weaker_windows)):
        events = followed(monitor, source, random, count) if source else []
        margins = [event.baseline_margin for event in events if event.event == "window"]
        cells.append(f"{alarms_in(events)}; {min(margins):.1%}" if margins else "")
    return f"| {name} | {' | '.join(cells)} |"


def kinds_found(seed: int) -> list[str]:
    """Read as bits, and every other time as bytes."""
    data = sources.fair_bytes(np.random.default_rng([4, seed]), 1_000_000)
    view = (
        CaptureView(data, 8, packed=False)
        if seed % 2
        else CaptureView(np.unpackbits(data), 1, packed=True)
    )
    return [finding.kind for finding in diagnose(view).findings]


def draw_a_fade() -> None:
    random = np.random.default_rng(5)
    monitor = Monitor(baseline=baseline_of("multiplier, gain 1.82", random))
    gains = [1.82] * 12 + np.linspace(1.82, 1.68, 24).tolist()
    events = [
        each for gain in gains for each in monitor.feed(sources.multiplier(random, WINDOW, gain))
    ]
    figure = entropy_over_time([event.to_dict() for event in events], "a fading board")
    figure.savefig(Path(__file__).parents[1] / "docs/images/timeline.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["claims", "fades", "steady", "findings", "picture"])
    part = parser.parse_args().part
    if part == "picture":
        draw_a_fade()
        return
    with ProcessPoolExecutor() as pool:
        if part == "findings":
            found = list(pool.map(kinds_found, range(1000), chunksize=10))
            print(f"{sum(map(bool, found))} of 1,000 had a finding", Counter(chain(*found)))
            return
        row, names, heading = {
            "claims": (claim_row, RAW, "SP 800-90B | refuted by | claim | tested at | alarms"),
            "fades": (fade_rows, FADES, "fade | caught | delay in windows: median / worst"),
            "steady": (
                steady_row,
                [*SLIGHT_LOSSES, "timing jitter"],
                "good: alarms; least margin | slightly weaker",
            ),
        }[part]
        print(f"| source | {heading} |", flush=True)
        for line in pool.map(row, names):
            print(line, flush=True)


if __name__ == "__main__":
    main()
