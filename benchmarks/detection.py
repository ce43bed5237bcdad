"""Which faults are caught, and how soon: the monitor beside rngtest and the two approved tests."""

import argparse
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
from fault_scenarios import FAULTS, Bits, Trial, fair, first_alarm, run_trial

from stream_lrs._counting.tape import Tape
from stream_lrs._health.checks import checks_for
from stream_lrs._health.settings import checked_settings

FIPS_BLOCK = 20_000


class Outcome(NamedTuple):
    test: str | None
    delay: int
    approved_tests_fired: bool
    fips_failures: int
    fips_blocks: int


def approved_tests_fire(stream: Bits, claim: float) -> bool:
    """RCT and APT alone, at the monitor's own cutoffs."""
    tape = Tape(1)
    tape.append_samples(stream)
    return any(
        check.scan(tape, 0, len(stream))
        for check in checks_for(checked_settings(False, 1, claim=claim))
        if check.name in ("repetition_count", "adaptive_proportion")
    )


def rngtest(bits: Bits) -> tuple[int, int]:
    """The blocks that it fails, and all that it tests."""
    report = subprocess.run(
        "rngtest", input=np.packbits(bits).tobytes(), capture_output=True
    ).stderr
    passed, failed = map(int, re.findall(rb"FIPS 140-2 (?:successes|failures): (\d+)", report))
    return failed, passed + failed


def compare(trial: Trial, claim: float) -> Outcome:
    # rngtest takes 32 bits to start, and needs one whole block to say anything.
    tested = trial.stream[min(trial.start, len(trial.stream) - FIPS_BLOCK) - 32 :]
    return Outcome(
        trial.alarm.test if trial.caught else None,
        trial.alarm.offset - trial.start if trial.caught else 0,
        approved_tests_fire(trial.stream, claim),
        *rngtest(tested),
    )


def one_run(index: int, seed: int) -> Outcome:
    return compare(run_trial(FAULTS[index], seed), FAULTS[index].claim)


def print_row(name: str, deadline: str, outcomes: list[Outcome]) -> int:
    caught = [each for each in outcomes if each.test]
    delays = [each.delay for each in caught] or [0]
    tests = ", ".join(test for test, _ in Counter(each.test for each in caught).most_common(2))
    failed = sum(each.fips_failures for each in outcomes) / sum(
        each.fips_blocks for each in outcomes
    )
    print(
        f"| {name} | {deadline} | {len(caught)}/{len(outcomes)} | "
        f"{statistics.median(delays):,.0f} / {max(delays):,} | {tests} | "
        f"{sum(each.approved_tests_fired for each in outcomes)}/{len(outcomes)} | {failed:.2%} |",
        flush=True,
    )
    return len(caught)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    args = parser.parse_args()
    if not shutil.which("rngtest"):
        sys.exit("rngtest is missing: install Debian's rng-tools5")
    print(
        "| fault | deadline | caught | delay in bits: median / worst | first test to fire | "
        "RCT or APT | blocks that rngtest fails |\n" + "|---" * 7 + "|"
    )
    missed = False
    with ProcessPoolExecutor() as pool:
        for index, fault in enumerate(FAULTS):
            outcomes = list(pool.map(one_run, [index] * args.runs, range(args.runs)))
            missed |= print_row(fault.name, fault.deadline, outcomes) < 0.99 * args.runs
    if (hashlet := args.data / "captures/hashlet.hex").exists():
        stream = np.unpackbits(np.frombuffer(bytes.fromhex(hashlet.read_text()), np.uint8))
        outcome = compare(Trial(stream, 32, first_alarm(stream, 1)), 1)
        missed |= not print_row(
            hashlet.name, "its end", [outcome._replace(delay=outcome.delay + 32)]
        )
    else:
        print(f"skipped {hashlet}: it is absent")
    failed, blocks = rngtest(fair(np.random.default_rng(0), 1 << 29))
    print(f"\nrngtest fails {failed / blocks:.2%} of the blocks of fair bits.")
    return missed


if __name__ == "__main__":
    sys.exit(main())
