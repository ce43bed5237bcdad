"""Sources that just meet their claim: the alarm rate at loose budgets, and none at the default."""

import argparse
import dataclasses
import functools
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fault_sources
import numpy as np

from stream_lrs import Monitor, models
from stream_lrs._core.driver import Driver
from stream_lrs._core.machine import Machine, sizes_for
from stream_lrs._core.schedule import Schedule, pace_for
from stream_lrs._core.suite import set_up_tests
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import checked_settings
from stream_lrs.events import Alarm, State, Summary

Maker = Callable[..., models.Model]


class Legal(models.Model):
    """A source of fault_sources that gives no value more than p. Each read is a fresh stream."""

    def __init__(self, source: Callable, memory: int, p: float, bits: int, *, seed: int) -> None:
        super().__init__(bits, p, seed)
        self._draw = lambda count: source(self._random, count, memory, p, bits)

    def read(self, count: int) -> fault_sources.Samples:
        return self._draw(count)


SOURCES: dict[str, Maker] = {
    "memoryless, at the default claim": functools.partial(models.Memoryless, 2**-0.9),
    "Markov, at the default claim": functools.partial(models.Markov, 1 - 2**-0.9),
    "near-uniform bytes, at the default claim": functools.partial(models.NearUniform, 2**-7.2, 256),
    "bytes, 0.9 at lag 3": functools.partial(Legal, fault_sources.lag_copy, 3, 0.9, 8),
    "0.99 at lag 22": functools.partial(Legal, fault_sources.lag_copy, 22, 0.99, 1),
    "4 bits, 0.3 to each favourite": functools.partial(Legal, fault_sources.greedy, 4, 0.3, 4),
    "memoryless 0.6": functools.partial(models.Memoryless, 0.6),
    "memoryless 0.9": functools.partial(models.Memoryless, 0.9),
    "Markov 0.6": functools.partial(models.Markov, 0.6),
    "Markov 0.9": functools.partial(models.Markov, 0.9),
    "near-uniform 0.05": functools.partial(models.NearUniform, 0.05),
    "inverted near-uniform 0.03": functools.partial(models.InvertedNearUniform, 0.03),
}
AT_THE_DEFAULT = [name for name in SOURCES if "default" in name]
MORE_SOURCES: dict[str, Maker] = {
    "fair bits": functools.partial(models.Memoryless, 0.5),
    "fair bytes": functools.partial(models.NearUniform, 1 / 256, 256),
    "Markov 0.1": functools.partial(models.Markov, 0.1),
    "0.75 at lag 40": functools.partial(models.Lagged, 40, 0.75),
    "0.9 at lag 300": functools.partial(models.Lagged, 300, 0.9),
    "inverted near-uniform 0.4, k = 4": functools.partial(models.InvertedNearUniform, 0.4, 4),
}
# (window, step, false-alarm probability): each leaves a window test about 1/8 of a chance.
LOOSE_SETTINGS = [(1024, 1024, 2**-10), (4096, 512, 2**-10), (65_536, 65_536, 2**-16)]
_SCAN = 128
# Its bound is nearly exact, so by chance it uses a little more or less than its share.
_EXACT = "repetition_count"


def claim_of(source: models.Model) -> float:
    """Rounded, so that a source at the default claim is not taken for one just below it."""
    return round(source.min_entropy, 12)


def firings(
    make: Maker, size: int, step: int, false_alarm: float, samples: int
) -> dict[str, tuple[int, float]]:
    """Count how often each test fires, and how often it may."""
    source = make(seed=size)
    settings = checked_settings(
        False, source.bits, claim=claim_of(source), window=size, step=step, false_alarm=false_alarm
    )
    tape = Tape(source.bits)
    tape.append_samples(source.read(samples))
    tests = set_up_tests(settings)
    windows = functools.partial(WindowStats, settings, tape)
    schedule = Schedule(tests, pace_for(settings))
    driver = Driver(Machine(sizes_for(settings)), schedule, tape, windows, with_figures=False)
    fired = Counter()
    # Scans are short, since most report only a test's first failure.
    for stop in range(_SCAN, samples + 1, _SCAN):
        for given in driver.advance(stop):
            fired.update(each.test for each in given.outcomes if isinstance(each, Alarm))
            machine, _ = driver.machine.step(given)
            # Each alarm is pardoned, so that no test sits out because it has been reported.
            driver.machine = dataclasses.replace(machine, state=State.HEALTHY, reported=frozenset())
    return {check.name: (fired[check.name], check.share.per_sample * samples) for check, _ in tests}


def _rate_row(name: str, samples: int) -> tuple[str, float]:
    cells, worst = [], 0.0
    for size, step, false_alarm in LOOSE_SETTINGS:
        count = samples * (8 if size > 4096 else 1)
        fired = firings({**SOURCES, **MORE_SOURCES}[name], size, step, false_alarm, count)
        used = sum(times for times, _ in fired.values()) / (false_alarm * count)
        greatest = max(
            times / allowed for test, (times, allowed) in fired.items() if test != _EXACT
        )
        cells.append(f"{used:.3f} ({greatest:.2f})")
        worst = max(worst, used)
    return f"| {name} | {' | '.join(cells)} |", worst


def rates(samples: int) -> bool:
    heads = [f"window {w:,}, step {s:,}, 2^{math.log2(p):.0f}" for w, s, p in LOOSE_SETTINGS]
    print("Alarms as a fraction of the budget (and the most that another test used of its share)\n")
    print(f"| source | {' | '.join(heads)} |\n" + "|---" * 4 + "|")
    within = True
    with ProcessPoolExecutor() as pool:
        for row, worst in pool.map(
            functools.partial(_rate_row, samples=samples), SOURCES | MORE_SOURCES
        ):
            print(row, flush=True)
            within &= worst <= 1
    return within


def summary_of(monitor: Monitor, pieces: Iterable[object]) -> Summary:
    for piece in pieces:
        monitor.feed(piece)
    return monitor.finish()[-1]


def run_source(name: str, samples: int, fast: bool = False) -> Summary:
    source = SOURCES[name](seed=1)
    monitor = Monitor(claim_of(source), format="samples", bits=source.bits, fast=fast)
    return summary_of(monitor, (source.read(1 << 20) for _ in range(samples >> 20)))


def run_ideal(size: int, threads: int = 1, seed: int = 1, fast: bool = False) -> Summary:
    random, piece = np.random.default_rng(seed), 4_000_000
    return summary_of(
        Monitor(1, threads=threads, fast=fast), (random.bytes(piece) for _ in range(size // piece))
    )


def run_captures(data: Path) -> Iterable[tuple[str, Summary]]:
    for path in sorted(data.glob("nist/*.bin")):
        samples, claim = path.read_bytes(), float(path.with_suffix(".res").read_text().split()[-1])
        monitor = Monitor(claim, format="samples", bits=max(samples).bit_length())
        yield f"{path.name} at {claim:.3f}", summary_of(monitor, [samples])
    for name, claim in (("infnoise_raw.bin", 0.385), ("infnoise_whitened.bin", 1)):
        if (path := data / "captures" / name).exists():
            yield f"{name} at {claim}", summary_of(Monitor(claim), [path.read_bytes()])


def long_runs(data: Path, samples: int, ideal_bytes: int) -> bool:
    def row(name: str, summary: Summary) -> bool:
        print(f"| {name} | {summary.tested:,} | {dict(summary.alarms) or 'none'} |", flush=True)
        return summary.verdict == "healthy"

    print("| source | samples tested | alarms |\n|---|---|---|")
    passed = [row(*each) for each in run_captures(data)]
    with ProcessPoolExecutor() as pool:
        lengths = [samples if name in AT_THE_DEFAULT else samples >> 3 for name in SOURCES]
        passed += map(row, SOURCES, pool.map(run_source, SOURCES, lengths))
        halves = pool.map(functools.partial(run_ideal, ideal_bytes // 2, 1), (1, 2))
        passed += [row("fair bits at 1", each) for each in halves]
        fast = {name: pool.submit(run_source, name, samples, True) for name in AT_THE_DEFAULT}
        fast["fair bits at 1"] = pool.submit(run_ideal, ideal_bytes // 5, seed=3, fast=True)
        passed += [row(f"{name}, --fast", each.result()) for name, each in fast.items()]
    return all(passed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["rates", "long"])
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    args = parser.parse_args()
    return not (rates(1 << 21) if args.part == "rates" else long_runs(args.data, 1 << 28, 10**10))


if __name__ == "__main__":
    sys.exit(main())
