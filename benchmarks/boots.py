"""Repeated starts and `compare`: what they catch, and that they keep quiet."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fault_sources as sources
import numpy as np

from stream_lrs import Monitor, compare

GOOD = {
    "fair bits": (sources.fair, 1),
    "P(1) = 0.9": (partial(sources.biased, p=0.9), 1),
    "ring, jitter 0.03": (partial(sources.ring, jitter=0.03), 1),
    "multiplier": (partial(sources.multiplier, gain=1.82), 1),
    "ADC, noise 2": (partial(sources.adc, sigma=2), 8),
    "filtered ADC": (partial(sources.filtered_adc, sigma=8), 8),
}


def is_caught(seed: int, size: int = 16) -> bool:
    """Whether a start of `size` bytes alarms at its second appearance, and not before."""
    random, monitor = np.random.default_rng([1, seed]), Monitor()
    start, found = random.bytes(size), []
    for _ in range(2):
        events = monitor.feed(start + random.bytes(int(random.integers(1 << 17))))
        found.append(any(getattr(each, "test", "") == "repeated_start" for each in events))
        monitor.mark_gap()
    return found == [False, True]


def alarms_in_opens(seed: int, opens: int) -> int:
    random, monitor, alarms = np.random.default_rng([2, seed]), Monitor(), 0
    for size in random.integers(16, 3000, opens).tolist():
        events = monitor.feed(random.bytes(size)) + monitor.mark_gap()
        alarms += sum(each.event == "alarm" for each in events)
    return alarms


def findings_in_a_good_set(name: str, seed: int) -> list[str]:
    """2 to 200 captures of 16 to 4,096 bytes. Raw bits get 128 or more, so that none repeat."""
    random, (source, bits) = np.random.default_rng([3, seed]), GOOD[name]
    least = 128 if bits == 1 and name != "fair bits" else 16
    count, size = (round(np.exp(random.uniform(*np.log(x)))) for x in ((2, 200), (least, 4096)))
    # Pieces of one stream, far enough apart to be independent.
    rows = source(random, count * (8 * size // bits + 256)).reshape(count, -1)[:, 256:]
    return [each.kind for each in compare(rows, bits, format="samples").findings]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with ProcessPoolExecutor() as pool:
        print(f"a start of 16 bytes: caught in {sum(pool.map(is_caught, range(100)))} of 100")
        alarms = sum(pool.map(partial(alarms_in_opens, opens=50_000), range(2)))
        print(f"100,000 good opens: {alarms} alarms", flush=True)
        for name in GOOD:
            sets = 1000 if name == "fair bits" else 200
            found = list(pool.map(partial(findings_in_a_good_set, name), range(sets), chunksize=10))
            kinds = Counter(kind for each in found for kind in each)
            print(f"{name}: {sum(map(bool, found))} of {sets:,} sets had a finding", *kinds)


if __name__ == "__main__":
    main()
