"""What the searches for long lags and recurrences cost, as a part of the monitor's time."""

import time
from collections import Counter

import numpy as np

from stream_lrs import Monitor
from stream_lrs._measures import long_lag, recurrences

WINDOW = 1 << 20
# The first windows have close looks of their own. Then comes one whole cycle.
FIRST, WINDOWS = 3, 256

spent = Counter()


def timed(owner, name: str) -> None:
    function = getattr(owner, name)

    def wrapper(*args, **keywords):
        start = time.perf_counter()
        result = function(*args, **keywords)
        spent[name] += time.perf_counter() - start
        return result

    setattr(owner, name, wrapper)


def main() -> None:
    for owner, name in ((long_lag, "strongest"), (recurrences, "greatest"), (Monitor, "feed")):
        timed(owner, name)
    print("| samples | long lags | recurrences | both, in the first 3 windows |\n|---|---|---|---|")
    for bits in (1, 8):
        monitor, random = Monitor(bits=bits), np.random.default_rng(1)
        spent.clear()
        monitor.feed(random.bytes(FIRST * WINDOW * bits // 8))
        start_up = spent["strongest"] + spent["greatest"]
        spent.clear()
        for _ in range(WINDOWS // 8):
            monitor.feed(random.bytes(WINDOW * bits))
        lags, linear = (spent[name] / spent["feed"] for name in ("strongest", "greatest"))
        print(f"| {bits}-bit | {lags:.1%} | {linear:.1%} | {start_up * 1000:.0f} ms |")


if __name__ == "__main__":
    main()
