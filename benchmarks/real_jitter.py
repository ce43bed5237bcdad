"""Does a baseline hold on real noise? This processor's timing jitter, under a changing load.

A sample is the low byte of the nanoseconds that a walk over memory takes. The first window makes
the baseline. The next 100 are monitored, each as a run of its own, so that none hides another.
"""

import argparse
import itertools
import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np

from stream_lrs import InputError, Monitor, assess
from stream_lrs._baseline import DEFAULT_TOLERANCE
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim
from stream_lrs._diagnosis.inspection import diagnose
from stream_lrs._diagnosis.recording import take_baseline

WINDOW = 1 << 20
MEMORY, WALK, LINE = 1 << 25, 1 << 11, 64
SPELL_SECONDS = 3


def jitter(memory: bytearray) -> np.ndarray:
    clock, times = time.perf_counter_ns, []
    for place in np.random.default_rng(0).integers(MEMORY - WALK, size=WINDOW + 1).tolist():
        memory[place : place + WALK : LINE]
        times.append(clock())
    return np.diff(times).astype(np.uint8)


def changing_load() -> None:
    """Idle, then busy in registers, then busy in memory, for ever."""
    block = np.zeros(4 * MEMORY, np.uint8)
    for work in itertools.cycle([lambda: time.sleep(0.01), lambda: 3**9999, block.copy]):
        end = time.monotonic() + SPELL_SECONDS
        while time.monotonic() < end:
            work()


def collected(windows: int) -> np.ndarray:
    memory, load = bytearray(b"\1" * MEMORY), multiprocessing.Process(target=changing_load)
    load.start()
    try:
        return np.array([jitter(memory) for _ in range(windows)])
    finally:
        load.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--windows", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a .npy file to save the samples in, or to reuse")
    args = parser.parse_args()
    if args.keep and args.keep.exists():
        first, *later = np.load(args.keep)
    else:
        first, *later = samples = collected(args.windows + 1)
        if args.keep:
            np.save(args.keep, samples)

    view = CaptureView(first, 8, packed=False)
    advice = held_claim(view, assess(first, 8, truncate=True).assessed)
    try:
        baseline, _ = take_baseline(view, advice, {}, diagnose(view).findings)
    except InputError as error:
        sys.exit(f"the first window gives no baseline: {error}")
    print(f"claim {advice.claim:g}, forecast {baseline.forecast:.3f}\n")
    print("| failed window | forecast lost | SP 800-90B | alarms |\n|---|---|---|---|")
    failed = unexplained = notices = 0
    for number, samples in enumerate(later, 1):
        events = Monitor(baseline=baseline).feed(samples)
        notices += any(each.event == "notice" for each in events)
        if alarms := [each for each in events if each.event == "alarm"]:
            window = next(each for each in events if each.event == "window")
            # A rate of right guesses that was really reached, so a fall in it is a real loss.
            lost = 1 - window.forecast_min_entropy / baseline.forecast
            failed, unexplained = failed + 1, unexplained + (lost <= DEFAULT_TOLERANCE)
            said = "; ".join(f"{each.test}: {each.message}" for each in alarms)
            figure = assess(samples, 8, truncate=True).assessed
            print(f"| {number} | {lost:.1%} | {figure:.3f} | {said} |", flush=True)
    print(
        f"\n{failed} of {len(later)} windows failed, {unexplained} of them with a forecast within "
        f"the tolerance; {notices} had a notice."
    )
    return unexplained > 1


if __name__ == "__main__":
    sys.exit(main())
