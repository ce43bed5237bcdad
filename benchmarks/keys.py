"""`--full-entropy` from end to end, for docs/measurements.md.

python benchmarks/keys.py boards   each emulated raw mode, into rngtest and our own monitor
python benchmarks/keys.py faults   each fault of the detection table stops the output
python benchmarks/keys.py cost     beside the plain gate; run nothing else meanwhile
"""

import argparse
import hashlib
import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import fault_sources as sources
import numpy as np
from fault_scenarios import FAULTS, run_trial
from speed import medians, pinned

from firmware_bridge import PROFILES, Emulator

COMMAND = [sys.executable, "-m", "stream_lrs"]
RAW_MODES = [
    (profile.name, mode.name)
    for profile in PROFILES.values()
    for mode in profile.modes
    if mode.name.startswith("raw")
]


def hashed(data: bytes, block: int) -> bytes:
    """docs/keys.md's rule, for what the plain gate passes."""
    starts = range(0, len(data) - block + 1, block)
    return b"".join(hashlib.sha256(data[at : at + block]).digest() for at in starts)


def keys_from(board: str, mode: str, size: int) -> bytes:
    """By the README's commands: a baseline, and then the monitor."""
    random = np.random.default_rng(1)

    def noise(count: int) -> bytes:
        if board == "onerng":
            return np.packbits(sources.biased(random, 8 * count, 0.6)).tobytes()
        return sources.adc(random, count, 12).tobytes()

    with Emulator(board, noise, mode=mode) as emulator, tempfile.TemporaryDirectory() as folder:
        baseline, port = f"{folder}/board.json", emulator.address
        flags = ["--device", board, "--mode", mode, "--samples", "2^21", "--truncate"]
        assess = [*COMMAND, "assess", port, *flags, "--save-baseline", baseline]
        subprocess.run(assess, capture_output=True, check=True)
        command = [*COMMAND, "monitor", port, "--baseline", baseline, "--pipe", "--full-entropy"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as keys:
            return keys.stdout.read(size)


def board_row(board: str, mode: str, size: int = 5_000_004) -> str:
    keys = keys_from(board, mode, size)
    ours = subprocess.run(
        [*COMMAND, "monitor", "--claim=1", "--json"], input=keys, capture_output=True
    )
    verdict = json.loads(ours.stdout.splitlines()[-1])["verdict"]
    report = subprocess.run("rngtest", input=keys, capture_output=True).stderr
    passed, failed = map(int, re.findall(rb"FIPS 140-2 (?:successes|failures): (\d+)", report))
    return f"| {board}, {mode} | {len(keys):,} | {failed} of {passed + failed:,} | {verdict} |"


def stops_at_the_fault(index: int) -> bool:
    """The output is that of the windows before the alarm, and no more."""
    fault, stream = FAULTS[index], run_trial(FAULTS[index], 0).stream.tobytes()
    flags = [
        "--format=samples",
        f"--bits={fault.width}",
        f"--claim={fault.claim or 0.9 * fault.width}",
    ]
    command = [*COMMAND, "monitor", *flags, "--pipe", "--full-entropy", "--json", "--exit-on-alarm"]
    result = subprocess.run(command, input=stream, capture_output=True)
    start, *events = (json.loads(line) for line in result.stderr.splitlines() if line[:1] == b"{")
    alarms = [each["offset"] for each in events if each["event"] == "alarm"]
    tested = (alarms[0] - 1) // start["window"] * start["window"] if alarms else 0
    return bool(tested) and result.stdout == hashed(stream[:tested], start["block_bytes"])


def cost(size: int = 1 << 25) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "noise")).write_bytes(np.random.default_rng(1).bytes(size))
        gate = partial(pinned, path, *COMMAND, "monitor", "--quiet", "--claim=0.9", "--pipe")
        plain, keys = medians(gate, partial(gate, "--full-entropy"), repeats=9)
    print(f"plain {plain:.2f} s, full entropy {keys:.2f} s: {1 - plain / keys:.1%} of the speed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["boards", "faults", "cost"])
    part = parser.parse_args().part
    if part == "cost":
        cost()
        return
    with ProcessPoolExecutor() as pool:
        if part == "faults":
            stopped = list(pool.map(stops_at_the_fault, range(len(FAULTS))))
            missed = [each.name for each, ok in zip(FAULTS, stopped, strict=True) if not ok]
            print(f"{sum(stopped)} of {len(FAULTS)} faults stopped the output", *missed, sep="\n")
            return
        print("| board, mode | bytes | blocks that rngtest fails | at a claim of 1 |")
        for line in pool.map(board_row, *zip(*RAW_MODES, strict=True)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
