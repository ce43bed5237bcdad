"""From 45 captures of a design to one baseline, by the commands of docs/bring-up.md.

python benchmarks/bring_up.py [FOLDER]    keeps the captures and the reports there

A diode and a ring are each simulated on 5 units, at 3 temperatures and 3 supplies.
"""

import itertools
import json
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import fault_sources as sources
import numpy as np
from numpy.random import Generator

from firmware_bridge._frame import Flag, Frame
from stream_lrs._diagnosis.capture_view import CaptureView

COMMAND = [sys.executable, "-m", "stream_lrs"]
WINDOW = 1 << 20
LOSS = 0.2
FADED_RUNS = 20
GAINS = (0.88, 0.95, 1, 1.06, 1.13)
CORNERS = list(itertools.product(range(len(GAINS)), (-20, 25, 85), (3.0, 3.3, 3.6)))


class Design(NamedTuple):
    read: Callable[[Generator, int, float], np.ndarray]
    """It takes the count, and the noise's strength as a fraction of the usual."""
    stored: Callable[[np.ndarray], bytes]
    flags: list[str]
    width: int


def strength_at(unit: int, celsius: float, volts: float) -> float:
    return GAINS[unit] * (1 - 0.004 * (celsius - 25)) * (1 + 4 * (volts / 3.3 - 1))


def diode(random: Generator, count: int, strength: float) -> np.ndarray:
    """These are 12-bit readings of skewed noise, behind a filter."""
    noise = (random.gamma(8, 1, count + 39) - 8) / 8**0.5
    filtered = np.convolve(noise, 0.694 * 0.72 ** np.arange(40), "valid")
    return np.rint(2000 + 14 * strength * filtered).astype("<u2")


def ring(random: Generator, count: int, strength: float) -> np.ndarray:
    return sources.ring(random, count, 0.03 * strength)


DESIGNS = {
    "diode": Design(diode, np.ndarray.tobytes, ["--format=u16le"], 12),
    "ring": Design(ring, lambda bits: np.packbits(bits).tobytes(), [], 1),
}


def run(*words: object, stdin: bytes = b"") -> str:
    result = subprocess.run([*COMMAND, *map(str, words)], input=stdin, capture_output=True)
    assert result.returncode in (0, 1), result.stderr
    return result.stdout.decode()


def alarms_on(data: bytes, *flags: object) -> list[str]:
    summary = json.loads(run("monitor", "-", *flags, "--json", stdin=data).splitlines()[-1])
    assert summary["tested"]
    return list(summary["alarms"])


def in_frames(readings: np.ndarray, width: int) -> bytes:
    bits = np.unpackbits(readings.astype(">u2").view(np.uint8)).reshape(-1, 16)[:, -width:]
    count = 1024 >> (width - 1).bit_length()
    frames = (
        Frame(width, Flag.FIRST_AFTER_RESET * (n == 0), 1, n * count, count, payload.tobytes())
        for n, payload in enumerate(np.packbits(bits.reshape(-1, count * width), axis=1))
    )
    return b"".join(each.on_the_wire() for each in frames)


def faded_strength(design: Design, weakest: float, mask: int) -> float:
    """Find the strength at which the forecast has lost LOSS."""

    def entropy(strength: float) -> float:
        samples = design.read(np.random.default_rng(0), WINDOW // 2, strength) & mask
        return CaptureView(samples.astype(np.uint8), mask.bit_count(), packed=False).entropy

    wanted = (1 - LOSS) * entropy(weakest)
    low, high = 0.0, weakest
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if entropy(middle) < wanted else (low, middle)
    return low


def bring_up(name: str, design: Design, folder: Path) -> None:
    def fresh(seed: int, strength: float, windows: int = 2) -> np.ndarray:
        return design.read(np.random.default_rng([seed, 37]), windows * WINDOW, strength)

    (captures := folder / name).mkdir(parents=True)
    strengths = [strength_at(*corner) for corner in CORNERS]
    for seed, (unit, celsius, volts) in enumerate(CORNERS):
        data = design.stored(fresh(1000 + seed, strengths[seed], 1))
        (captures / f"unit{unit}_{celsius}C_{volts}V.bin").write_bytes(data)
    baseline = folder / f"{name}.json"
    outputs = ["--save-baseline", baseline, "--report", folder / f"{name}.html"]
    began = time.monotonic()
    advice = json.loads(run("assess", captures, *design.flags, *outputs, "--json"))
    mask = json.loads(baseline.read_text())["options"].get("mask", 1)
    print(f"{name}: claim {advice['claim']}, mask {mask:#x}, in {time.monotonic() - began:.0f} s")

    def monitored(seed: int, strength: float) -> list[str]:
        return alarms_on(design.stored(fresh(seed, strength)), "--baseline", baseline)

    faded = faded_strength(design, min(strengths), mask)
    with ThreadPoolExecutor(2) as pool:
        sound = list(pool.map(monitored, itertools.count(), strengths))
        lost = list(pool.map(monitored, itertools.count(100), [faded] * FADED_RUNS))
    print(f"  {sum(map(bool, sound))} of {len(sound)} fresh captures alarm", *filter(None, sound))
    print(f"  {sum(map(bool, lost))} of {len(lost)} alarm after a loss of {LOSS:.0%}")

    kit = run("firmware", "--baseline", baseline, "--bits", design.width, "-o", folder / "kit")
    flags = shlex.split(kit.splitlines()[-1])[3:]
    for title, strength in (("strongest", max(strengths)), ("faded", faded)):
        frames = in_frames(fresh(200, strength), design.width)
        print(f"  in frames, {title}: {alarms_on(frames, *flags) or 'no alarm'}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        for name, design in DESIGNS.items():
            bring_up(name, design, folder)


if __name__ == "__main__":
    main()
