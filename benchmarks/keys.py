"""Key bytes from end to end, for docs/measurements.md.

python benchmarks/keys.py boards   each emulated raw mode, into rngtest and our own monitor
python benchmarks/keys.py faults   each fault of the detection table stops the output
python benchmarks/keys.py leaks    the keys that hold a faulty sample, in 100 runs of each fault
python benchmarks/keys.py cost     hashing and mixing, beside the plain gate; run nothing else
python benchmarks/keys.py idle     the shipped config on a quick source, with no client
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import fault_sources as sources
import numpy as np
from fault_scenarios import FAULTS, WINDOW, run_trial
from speed import medians, pinned

from firmware_bridge import PROFILES, Emulator
from stream_lrs._core.conditioner import block_bytes
from stream_lrs._core.decision import Decision
from stream_lrs._core.engine import Engine
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._settings import checked_settings

COMMAND = [sys.executable, "-m", "stream_lrs"]
RAW_MODES = [
    (profile.name, mode.name)
    for profile in PROFILES.values()
    for mode in profile.modes
    if mode.name.startswith("raw")
]
# These leave at most half of the claim, or no more than half a bit a bit.
_GRAVE = ("stuck", "loop", "counter", "LFSR", "xorshift", "LCG", "Twister", "rand()", "ADC")
_GRAVE += ("0.75 at lag", "complement", "interleaved")
# A hundred runs of these take too long. `faults` runs each of them once.
_TOO_LONG = ("loop of 16 MiB", "loop of any bits, 4 KiB to 16 MiB", "P(1) drifting from 0.5")
GRAVE_FAULTS = [
    fault
    for fault in FAULTS
    if any(word in fault.name for word in _GRAVE)
    and not fault.name.startswith("one bit")
    and fault.name not in _TOO_LONG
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
    """Say whether the output is that of the windows before the alarm, less those held back."""
    fault = FAULTS[index]
    lead = fault.before(np.random.default_rng(1), 2 * WINDOW)
    stream = lead.tobytes() + run_trial(fault, 0).stream.tobytes()
    flags = [
        "--format=samples",
        f"--bits={fault.width}",
        f"--claim={fault.claim or 0.9 * fault.width}",
    ]
    command = [*COMMAND, "monitor", *flags, "--pipe", "--full-entropy", "--json", "--exit-on-alarm"]
    result = subprocess.run(command, input=stream, capture_output=True)
    start, *events = (json.loads(line) for line in result.stderr.splitlines() if line[:1] == b"{")
    alarms = [each["offset"] for each in events if each["event"] == "alarm"]
    if not alarms:
        return False
    tested = (alarms[0] - 1) // WINDOW * WINDOW - start["held_samples"]
    return tested > 0 and result.stdout == hashed(stream[:tested], start["block_bytes"])


def faulty_keys(index: int, seed: int) -> int:
    """Count the keys with a faulty sample in them that get out before the first alarm."""
    fault = FAULTS[index]
    random = np.random.default_rng([seed, index, 32])
    onset = int(random.integers(WINDOW, 3 * WINDOW))
    stream = np.concatenate([fault.before(random, onset), fault.bits(random)])
    claim = fault.claim or 0.9 * fault.width
    settings = checked_settings(False, fault.width, claim=claim, full_entropy=True)
    released = 0
    first_alarm = None

    def note(decision: Decision, data: bytes) -> None:
        nonlocal released, first_alarm
        first_alarm = first_alarm or decision.new_fault
        released += len(data)
        engine.halted = first_alarm is not None

    engine = Engine(settings, UNPROVED, note, gated=True)
    engine.feed(stream)
    assert first_alarm is not None, f"{fault.name} was missed with seed {seed}"
    if first_alarm.test == "replay":
        # The first turn of a loop is as good as any other samples.
        onset += int(
            re.findall(r"([0-9,]+) samples? earlier", first_alarm.message)[0].replace(",", "")
        )
    block = block_bytes(claim, 8)
    return max(0, released // block - onset // block)


def cost(size: int = 1 << 25) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "noise")).write_bytes(np.random.default_rng(1).bytes(size))
        gate = partial(pinned, path, *COMMAND, "monitor", "--quiet", "--claim=0.9", "--pipe")
        hashing, mixing = (partial(gate, flag) for flag in ("--full-entropy", "--keys"))
        plain, hashed_only, mixed = medians(gate, hashing, mixing, repeats=15)
    print(f"plain {plain:.2f} s")
    print(f"--full-entropy {hashed_only:.2f} s: costs {1 - plain / hashed_only:.1%} of that speed")
    print(f"--keys {mixed:.2f} s: costs {1 - hashed_only / mixed:.1%} more")


def idle(seconds: float = 30) -> None:
    config = Path(__file__).parents[1] / "deploy/stream-lrs.toml"
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        flags = ["--config", config, "--claim=0.9", "--log", log, "--save-alarms", folder]
        flags += ["--state-file", f"{folder}/state", "--serve", f"{folder}/egd"]
        command = [*COMMAND, "monitor", "/dev/urandom", *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as service:

            def spent() -> np.ndarray:
                fields = Path(f"/proc/{service.pid}/stat").read_text().rpartition(")")[2].split()
                ticks = int(fields[11]) + int(fields[12])
                return np.array([ticks / os.sysconf("SC_CLK_TCK"), log.stat().st_size])

            time.sleep(5)
            before = spent()
            time.sleep(seconds)
            processor, logged = (spent() - before) / seconds
            service.terminate()
    print(f"{processor:.1%} of a core, and {logged * 86_400 / 1e6:.0f} MB of log a day")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["boards", "faults", "leaks", "cost", "idle"])
    part = parser.parse_args().part
    if part in ("cost", "idle"):
        {"cost": cost, "idle": idle}[part]()
        return
    with ProcessPoolExecutor() as pool:
        if part == "leaks":
            for index, fault in enumerate(FAULTS):
                if fault.name not in _TOO_LONG:
                    most = max(pool.map(partial(faulty_keys, index), range(100)))
                    grave = "grave" if fault in GRAVE_FAULTS else ""
                    print(
                        f"| {fault.name} | {fault.claim or ''} | {grave} | {most:,} |", flush=True
                    )
            return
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
