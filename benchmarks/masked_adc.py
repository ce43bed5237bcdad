"""An ADC's noise dies under tones. Does the monitor see it, whatever the mask?

python benchmarks/masked_adc.py [RUNS]

Each run draws the converter's width, the level, the tones, the mask and the window. The claim is
one that the living noise meets, and that the dead noise misses by far.
"""

import math
import sys
import tempfile
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

import firmware_bridge
from stream_lrs import BackgroundMonitor

FAULTY = 1 << 17


class Case(NamedTuple):
    readings: NDArray[np.int64]
    good: int
    """The noise dies after so many readings."""
    mask: int
    claim: float
    window: int


def tone_readings(
    random: Generator, count: int, noise: ArrayLike, level: float = 512, swing: float = 150
) -> NDArray[np.int64]:
    """Readings of Gaussian noise under one to three tones, which drift as the mains does."""
    time = np.arange(count)
    volts = level + noise * random.standard_normal(count)
    for share in random.dirichlet([4] * random.integers(1, 4)):
        drift = 25 * np.sin(time / random.uniform(60_000, 120_000))
        volts += share * swing * np.sin(random.uniform(0.02, 3) * (time + drift))
    return np.rint(volts).astype(np.int64)


def draw_case(random: Generator, good: int) -> Case:
    width = int(random.integers(10, 25))
    # The bits lie anywhere in the noise, which stays within a quarter of the converter's range.
    reach = min(12, width - 5)
    bits = int(random.integers(1, min(8, reach) + 1))
    mask = sum(1 << int(bit) for bit in random.choice(reach, bits, replace=False))
    noise = np.repeat([0.6 * 2 ** mask.bit_length(), random.uniform(0.02, 0.15)], [good, FAULTY])
    level = random.uniform(0.4, 0.6) * 2**width
    swing = random.uniform(0.05, 0.25) * 2 ** min(width, 16)
    readings = tone_readings(random, len(noise), noise, level, swing)
    return Case(readings, good, mask, 0.85 * bits, 1 << int(random.integers(10, 21)))


def alarms_of(case: Case) -> dict[str, int]:
    """Return the offset at which each test first fired."""
    options = firmware_bridge.Options(format="u32le", mask=case.mask)
    events = []
    with tempfile.NamedTemporaryFile() as file:
        case.readings.astype("<u4").tofile(file.name)
        tuning = {"claim": case.claim, "window": case.window}
        with BackgroundMonitor(file.name, options, on_event=events.append, **tuning) as monitor:
            monitor.wait()
    return {each.test: each.offset for each in reversed(events) if each.event == "alarm"}


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    delays = []
    for run in range(runs):
        random = np.random.default_rng([1, run])
        case = draw_case(random, int(random.integers(10_000, 200_000)))
        delays.append(min(alarms_of(case).values(), default=math.inf) - case.good)
    caught = [each for each in delays if 0 < each < math.inf]
    print(f"{len(caught)} of {runs} caught; {sum(each <= 0 for each in delays)} false alarms")
    print(f"delay in samples: median {np.median(caught):,.0f}, worst {max(caught):,}")


if __name__ == "__main__":
    main()
