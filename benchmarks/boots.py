"""Repeated starts and `compare`: what they catch, and that they keep quiet."""

import argparse
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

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


def with_fresh_bytes(
    stream: bytes, random: np.random.Generator, record: int, phase: int = 0, fresh: int = 4
) -> bytes:
    """Replace `fresh` bytes in each record, from the byte `phase` on."""
    changed = np.frombuffer(stream, np.uint8).copy()
    places = (np.arange(len(stream)) - phase) % record < fresh
    changed[places] = random.integers(0, 256, places.sum())
    return changed.tobytes()


def latches(seed: int, record: int, late: int = 0) -> bool:
    """Say whether a second boot latches, if it differs only in 4 bytes of each record."""
    random = np.random.default_rng([4, seed])
    stream = random.bytes(3000)
    phase = int(random.integers(record))
    monitor = Monitor()
    monitor.feed(with_fresh_bytes(stream, random, record, phase))
    monitor.mark_gap()
    monitor.feed(with_fresh_bytes(stream, random, record, phase)[late:])
    return monitor.state == "failed"


def bytes_written() -> int:
    """Return how many bytes this process has written, as Linux counts them."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"])


def written_in_reconnects(monitor: Monitor, count: int) -> int:
    random = np.random.default_rng([5, count])
    before = bytes_written()
    for _ in range(count):
        monitor.feed(random.bytes(4096))
        monitor.mark_gap()
    return bytes_written() - before


def report_writes() -> None:
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder, "state")
        monitor = Monitor(state_file=state)
        written_in_reconnects(monitor, 1024)
        monitor.finish()
        monitor = Monitor(state_file=state)
        print(f"a state file of 1,024 starts: {state.stat().st_size:,} bytes")
        for count in (120, 2400):
            print(f"{count:,} reconnects write {written_in_reconnects(monitor, count):,} bytes")
        monitor.finish()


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
        for record in (32, 64, 128, 256):
            for late in (0, 1024):
                latched = sum(pool.map(partial(latches, record=record, late=late), range(200)))
                print(f"4 fresh bytes in {record}, joined {late} late: {latched} of 200 latch")
        report_writes()
        alarms = sum(pool.map(partial(alarms_in_opens, opens=50_000), range(2)))
        print(f"100,000 good opens: {alarms} alarms", flush=True)
        for name in GOOD:
            sets = 1000 if name == "fair bits" else 200
            found = list(pool.map(partial(findings_in_a_good_set, name), range(sets), chunksize=10))
            kinds = Counter(kind for each in found for kind in each)
            print(f"{name}: {sum(map(bool, found))} of {sets:,} sets had a finding", *kinds)


if __name__ == "__main__":
    main()
