"""Which faults are caught, and how soon: the monitor beside rngtest and the two approved tests."""

import argparse
import functools
import re
import shutil
import statistics
import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fault_scenarios import (
    FAULTS,
    Bits,
    Fault,
    Trial,
    advised_for_fair,
    fair,
    faulty_bytes_through_the_gate,
    first_alarm,
    run_trial,
    windows_later_with_fast,
)

from stream_lrs._core import driver
from stream_lrs._core.suite import PROVED, set_up_tests
from stream_lrs._counting.tape import Tape
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import FAST_EVERY, checked_settings

FIPS_BLOCK = 20_000


class Outcome(NamedTuple):
    test: str | None
    delay: int
    approved_tests_fired: bool
    fips_failures: int
    fips_blocks: int
    sparing_delay: int | None
    """With --count-every 16; None if that misses the deadline."""
    missed_as_advised: bool
    """With the command that `assess` prints for fair samples. For rows of the default claim."""
    later_with_fast: float = 0.0
    """In windows."""


def approved_tests_fire(stream: Bits, fault: Fault) -> bool:
    """Run SP 800-90B's two tests alone, at the monitor's own cutoffs."""
    tape = Tape(fault.width)
    tape.append_samples(stream)
    settings = checked_settings(False, fault.width, claim=fault.claim)
    names = ("repetition_count", "adaptive_proportion")
    tests = set_up_tests(settings, (row for row in PROVED if row.check.name in names))
    windows = functools.partial(WindowStats, settings, tape)
    return driver.first_alarm(settings, tests, tape, windows) is not None


def rngtest(bits: Bits) -> tuple[int, int]:
    """The blocks that it fails, and all that it tests."""
    report = subprocess.run(
        "rngtest", input=np.packbits(bits).tobytes(), capture_output=True
    ).stderr
    passed, failed = map(int, re.findall(rb"FIPS 140-2 (?:successes|failures): (\d+)", report))
    return failed, passed + failed


def compare(trial: Trial, fault: Fault) -> Outcome:
    # rngtest takes 32 bits to start, and needs one whole block to say anything.
    tested = trial.stream[min(trial.start, len(trial.stream) - FIPS_BLOCK) - 32 :]
    alarm = first_alarm(trial.stream, fault.claim, fault.width, fault.test, count_every=16)
    sparing = trial._replace(alarm=alarm)
    advised = trial
    if fault.claim is None:
        keywords = advised_for_fair(fault.width)
        found = first_alarm(trial.stream, width=fault.width, test=fault.test, **keywords)
        advised = trial._replace(alarm=found)
    return Outcome(
        trial.alarm.test if trial.caught else None,
        trial.alarm.offset - trial.start if trial.caught else 0,
        approved_tests_fire(trial.stream, fault),
        *rngtest(tested if fault.width == 1 else np.unpackbits(tested)),
        alarm.offset - trial.start if sparing.caught else None,
        not advised.caught,
    )


def one_run(index: int, seed: int) -> Outcome:
    trial = run_trial(fault := FAULTS[index], seed)
    later = windows_later_with_fast(fault, seed, trial)
    return compare(trial, fault)._replace(later_with_fast=later)


def print_row(fault: Fault, outcomes: list[Outcome]) -> bool:
    """Whether the row meets its target."""
    caught = [each for each in outcomes if each.test]
    delays = [each.delay for each in caught] or [0]
    tests = ", ".join(test for test, _ in Counter(each.test for each in caught).most_common(2))
    failed = sum(each.fips_failures for each in outcomes) / sum(
        each.fips_blocks for each in outcomes
    )
    missed = sum(each.sparing_delay is None for each in caught)
    later = sum((each.sparing_delay or 0) > each.delay for each in caught)
    sparing = f"{later} later, {missed} missed" if later or missed else "the same"
    as_advised = sum(not each.missed_as_advised for each in outcomes)
    fast = max(each.later_with_fast for each in outcomes)
    print(
        f"| {fault.name} | {fault.claim or 'default'} | {fault.deadline} | "
        f"{len(caught)}/{len(outcomes)} | "
        f"{statistics.median(delays):,.0f} / {max(delays):,} | {tests} | "
        f"{sum(each.approved_tests_fired for each in outcomes)}/{len(outcomes)} | {failed:.2%} | "
        f"{sparing} | {'' if fault.claim else f'{as_advised}/{len(outcomes)}'} | {fast:.1f} |",
        flush=True,
    )
    return (
        min(len(caught) - missed, as_advised) >= 0.99 * len(outcomes)
        and fast <= FAST_EVERY
        and statistics.median(delays) <= fault.median
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    parser.add_argument("--only", default="", help="the rows whose names hold this")
    args = parser.parse_args()
    if not shutil.which("rngtest"):
        sys.exit("rngtest is missing: install Debian's rng-tools5")
    print(
        "| fault | claim | deadline | caught | delay in samples: median / worst | first to fire | "
        "RCT or APT | blocks that rngtest fails | with `--count-every 16` | as advised | "
        "with `--fast`: windows later, at most |\n" + "|---" * 11 + "|"
    )
    missed = False
    with ProcessPoolExecutor() as pool:
        for index, fault in enumerate(FAULTS):
            if args.only in fault.name:
                outcomes = list(pool.map(one_run, [index] * args.runs, range(args.runs)))
                missed |= not print_row(fault, outcomes)
        # An onset that is earlier in the window is long past by its end.
        leaks = list(
            pool.map(faulty_bytes_through_the_gate, range(5 * args.runs), [4096] * 5 * args.runs)
        )
    if (hashlet := args.data / "captures/hashlet.hex").exists():
        stream = np.unpackbits(np.frombuffer(bytes.fromhex(hashlet.read_text()), np.uint8))
        fault = Fault(hashlet.name, "its end", lambda _: stream, claim=None)
        outcome = compare(Trial(stream, 32, first_alarm(stream, fault.claim)), fault)
        missed |= not print_row(fault, [outcome._replace(delay=outcome.delay + 32)])
    else:
        print(f"skipped {hashlet}: it is absent")
    failed, blocks = rngtest(fair(np.random.default_rng(0), 1 << 29))
    print(f"\nrngtest fails {failed / blocks:.2%} of the blocks of fair bits.")
    print(f"Of P(1) = 0.6, at most {max(leaks):,} bytes passed the gate, in {len(leaks)} runs.")
    return missed or max(leaks) > 2048


if __name__ == "__main__":
    sys.exit(main())
