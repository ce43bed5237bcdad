"""With a baseline, does a fade get further through the gate under --fast than without it?

python benchmarks/fast_fades.py [SOURCES [FADES]]

Each source is drawn, and gets a baseline. Each fade is drawn too: its kind, its depth, its start
and its length. The source then comes back, so only a light window's own figures can see the fade.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import fault_sources as sources
import numpy as np
from numpy.random import Generator

from stream_lrs import assess
from stream_lrs._baseline import Baseline
from stream_lrs._core.decision import Decision
from stream_lrs._core.engine import Engine
from stream_lrs._core.inputs import Break, Interruption
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._settings import checked_settings

WINDOW = 1 << 20
WINDOWS = 4
Source = Callable[[Generator, int], sources.Samples]


class Design(NamedTuple):
    name: str
    bits: int
    sound: Source
    faded: Callable[[Generator], Source]
    """This draws a fade."""


class Trial(NamedTuple):
    design: str
    caught: bool
    """The fade raised an alarm without --fast."""
    further: int
    """So many more of its samples got out with --fast."""
    false_alarm: bool
    """Only --fast raised an alarm."""


def draw_design(random: Generator, kind: int) -> Design:
    def depth(random: Generator) -> float:
        return random.uniform(0.35, 0.95)

    if kind == 0:
        jitter = 10 ** random.uniform(-2.3, -1.3)
        ring = partial(sources.ring, jitter=jitter)
        return Design("ring", 1, ring, lambda random: partial(ring, jitter=jitter * depth(random)))
    if kind == 1:
        gain = random.uniform(1.75, 1.9)
        loop = partial(sources.multiplier, gain=gain)
        return Design(
            "multiplier",
            1,
            loop,
            lambda random: partial(loop, gain=gain - random.uniform(0.03, 0.2)),
        )
    noise = random.uniform(2, 20)
    adc = partial(sources.adc if kind == 2 else sources.filtered_adc, sigma=noise / (kind - 1))

    def faded(random: Generator) -> Source:
        weaker = adc.keywords["sigma"] * depth(random)
        hum = partial(sources.humming_adc, sigma=weaker, amplitude=random.uniform(1, 3) * noise)
        fades = [partial(adc, sigma=weaker), partial(adc, sigma=weaker), hum, sources.fair_bytes]
        return fades[random.integers(len(fades))]

    return Design("ADC" if kind == 2 else "filtered ADC", 8, adc, faded)


def baseline_of(design: Design, random: Generator) -> Baseline:
    view = CaptureView(design.sound(random, 2 * WINDOW), design.bits, packed=False)
    assessed = assess(view.samples[: WINDOW // 8], design.bits, truncate=True).assessed
    return take_baseline(view, held_claim(view, assessed), {}, ())[0]


def gated(samples: sources.Samples, baseline: Baseline, fade: range, fast: bool) -> tuple[int, int]:
    """Count the alarms, and the samples of the fade that got out."""
    released: list[range] = []

    def take(decision: Decision, _: bytes) -> None:
        released.extend(decision.released)

    settings = checked_settings(False, baseline.bits, baseline=baseline, fast=fast)
    engine = Engine(settings, UNPROVED, take, gated=True)
    engine.feed(samples)
    engine.interrupt(Interruption(Break.END))
    shared = (range(max(each.start, fade.start), min(each.stop, fade.stop)) for each in released)
    return sum(engine.machine.totals.alarms.values()), sum(map(len, shared))


def trials(seed: int, fades: int) -> list[Trial]:
    random = np.random.default_rng([1, seed])
    design = draw_design(random, seed % 4)
    baseline = baseline_of(design, random)
    sound = design.sound(random, WINDOWS * WINDOW)
    results = []
    for _ in range(fades):
        length = int(random.uniform(0.1, 1.9) * WINDOW)
        start = int(random.integers(WINDOW, (WINDOWS - 1) * WINDOW - length))
        fade = range(start, start + length)
        samples = sound.copy()
        samples[fade.start : fade.stop] = design.faded(random)(random, length)
        alarms, passed = gated(samples, baseline, fade, fast=False)
        fast_alarms, fast_passed = gated(samples, baseline, fade, fast=True)
        only_fast = bool(fast_alarms and not alarms)
        results.append(Trial(design.name, alarms > 0, max(0, fast_passed - passed), only_fast))
    return results


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    fades = int(sys.argv[2]) if len(sys.argv) > 2 else 10
    with ProcessPoolExecutor() as pool:
        batches = pool.map(partial(trials, fades=fades), range(count))
        results = [each for batch in batches for each in batch]
    print("| source | fades | caught without --fast | got further with it | only it alarmed |")
    for name in dict.fromkeys(each.design for each in results):
        own = [each for each in results if each.design == name]
        caught = sum(each.caught for each in own)
        further = sum(each.further > 0 for each in own)
        only_fast = sum(each.false_alarm for each in own)
        print(f"| {name} | {len(own)} | {caught} | {further} | {only_fast} |")


if __name__ == "__main__":
    main()
