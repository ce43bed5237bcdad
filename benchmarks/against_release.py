"""The `release` part of speed.py: this version beside release 1.0.0 and rngtest, on one core.

Ratios to rngtest differ by half between processors. Those to an earlier release hardly do.
A shared machine's pace can change by half within seconds, so the programs run at the same time.
They take turns on the one core, and each is charged its own processor time.
"""

import operator
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import fault_sources
import numpy as np
from processes import STREAM_LRS

RELEASE = "c2a9e60"
WINDOW = 1 << 20
_PEER_BYTES = 24_000_000


class Work(NamedTuple):
    name: str
    source: Callable[[np.random.Generator, int], fault_sources.Samples]
    bits: int
    windows: int
    """It is enough for a few seconds, so that the start counts for little."""
    flags: tuple[str, ...] = ()
    with_baseline: bool = False


_ADC = partial(fault_sources.adc, sigma=4)
_RING = partial(fault_sources.ring, jitter=0.01)
WORKS = [
    Work("good bits", fault_sources.fair, 1, 512),
    Work("good bits", fault_sources.fair, 1, 2048, ("--fast",)),
    Work("an ADC with a noise of 4, and a baseline", _ADC, 8, 64, (), True),
    Work("an ADC with a noise of 4, and a baseline", _ADC, 8, 96, ("--fast",), True),
    Work("a ring with a jitter of 0.01, and a baseline", _RING, 1, 256, ("--fast",), True),
]


class Cost(NamedTuple):
    seconds: float
    """This is processor time, in the program and in the kernel."""
    peak_mb: float


def installed_release(folder: Path) -> str:
    """Build the release from this repository's history, and return its command."""
    repository = Path(__file__).parents[1]
    tree = subprocess.check_output(["git", "archive", "--prefix=source/", RELEASE], cwd=repository)
    subprocess.run(["tar", "--extract"], input=tree, cwd=folder, check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", folder / "source"], check=True)
    return str(folder / "venv/bin/stream-lrs")


def cost_of(command: list[str], path: Path, statuses: tuple[int, ...] = (0,)) -> Cost:
    """GNU time starts it, since a child of this process would inherit its peak of memory."""
    core = str(max(os.sched_getaffinity(0)))
    timed = ["taskset", "--cpu-list", core, "time", "--format=%U %S %M", *command]
    with path.open("rb") as data:
        result = subprocess.run(timed, stdin=data, capture_output=True)
    assert result.returncode in statuses, result
    user, system, kibibytes = map(float, result.stderr.splitlines()[-1].split())
    return Cost(user + system, kibibytes * 1024 / 1e6)


def write_samples(path: Path, work: Work, windows: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    with path.open("wb") as file:
        for _ in range(windows):
            samples = work.source(random, WINDOW)
            (np.packbits(samples) if work.bits == 1 else samples).tofile(file)


def monitor_command(program: str, work: Work, baseline: Path) -> list[str]:
    """Each version takes its own baseline, from the same capture."""
    command = [program, "monitor", "--quiet", *work.flags]
    if not work.with_baseline:
        return command
    capture = baseline.with_suffix(".bin")
    write_samples(capture, work, 2, seed=0)
    layout = ["--format=packed"] if work.bits == 1 else ["--format=samples", f"--bits={work.bits}"]
    assess = [program, "assess", capture, *layout, "--save-baseline", baseline]
    subprocess.run(assess, capture_output=True, check=True)
    return [*command, "--baseline", str(baseline)]


def rows(release: str, folder: Path, repeats: int) -> Iterator[list[str]]:
    """Yield the cells of each row. Each figure is the median of the rounds."""
    samples = folder / "samples"
    for_peer = folder / "peer"
    for_peer.write_bytes(np.random.default_rng(2).bytes(_PEER_BYTES))
    for work in WORKS:
        write_samples(samples, work, work.windows, seed=1)
        runs = [
            partial(cost_of, monitor_command(STREAM_LRS, work, folder / "new.json"), samples),
            partial(cost_of, monitor_command(release, work, folder / "old.json"), samples),
            # rngtest exits with 1 when any block fails, as some always do.
            partial(cost_of, ["rngtest"], for_peer, (0, 1)),
        ]
        with ThreadPoolExecutor(len(runs)) as pool:
            rounds = [figures_of(work, *pool.map(operator.call, runs)) for _ in range(repeats)]
        rate, to_release, to_peer, peak, release_peak = map(
            statistics.median, zip(*rounds, strict=True)
        )
        yield [
            work.name,
            " ".join(work.flags),
            f"{rate / 1e6:.0f} million",
            f"{to_release:.2f}",
            f"{to_peer:.2f}",
            f"{peak:.0f} ({release_peak:.0f})",
        ]


def figures_of(work: Work, now: Cost, release: Cost, peer: Cost) -> tuple[float, ...]:
    """Return the rate, its ratios to the release's and to rngtest's, and the two peaks."""
    rate = work.windows * WINDOW / now.seconds
    peer_rate = 8 * _PEER_BYTES / peer.seconds
    return rate, release.seconds / now.seconds, rate / peer_rate, now.peak_mb, release.peak_mb
