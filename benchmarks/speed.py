"""Speed and memory beside NIST's code (the PyPI package sp800-90b) and rngtest (rng-tools5).

Each figure is the median of repeats that alternate between us and the peer. Run nothing beside it.
"""

import argparse
import compileall
import contextlib
import functools
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import fault_sources
import numpy as np
from numpy.typing import NDArray
from processes import STREAM_LRS, usage

import firmware_bridge
import stream_lrs
from stream_lrs._health.settings import checked_settings
from stream_lrs._service.memory import worst_case_bytes

SIZE = 1 << 20
RANDOM = np.random.default_rng(1)
MONITOR = (STREAM_LRS, "monitor", "--quiet")

Samples = NDArray[np.uint8]


def medians(*calls: Callable[[], object], repeats: int) -> list[float]:
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats):
        for call, taken in zip(calls, times, strict=True):
            began = time.perf_counter()
            call()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in times]


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def table(*heads: str) -> None:
    print()
    row(*heads)
    row(*["---"] * len(heads))


def good(bits: int, size: int = SIZE) -> Samples:
    return RANDOM.integers(0, 1 << bits, size, dtype=np.uint8)


def ours(samples: Samples, bits: int) -> Callable[[], object]:
    return functools.partial(stream_lrs.estimate, samples, bits, range(2, 7))


def nist(samples: Samples, bits: int) -> Callable[[], object]:
    """The t-tuple and LRS step alone; loading the data is left out of NIST's time."""
    from sp800_90b import Data

    return Data(samples.tobytes(), bits).h_t_tuple_and_lrs


def estimate(args: argparse.Namespace) -> None:
    inputs = {"good bits": (good(1), 1), "good 8-bit samples": (good(8), 8)}
    if args.data.exists():
        raw = np.fromfile(args.data / "captures/infnoise_raw.bin", np.uint8)
        inputs["ringOsc-nist.bin"] = np.fromfile(args.data / "nist/ringOsc-nist.bin", np.uint8), 1
        inputs["infnoise_raw.bin"] = np.unpackbits(raw)[:SIZE], 1
    table("input", "estimate", "NIST", "times as fast")
    for name, given in inputs.items():
        with one_core():
            mine, peer = medians(ours(*given), nist(*given), repeats=21)
        row(name, f"{mine * 1e3:.1f} ms", f"{peer * 1e3:.0f} ms", f"{peer / mine:.1f}")


def hard_inputs(bits: int, size: int = SIZE) -> dict[str, Samples]:
    noise = good(bits, size)

    def biased(zeros: float) -> Samples:
        return np.where(RANDOM.random(size) < zeros, 0, noise).astype(np.uint8)

    return {
        "stuck": np.zeros(size, np.uint8),
        "period 2": np.resize(np.array([0, 1], np.uint8), size),
        "half written twice": np.resize(noise[: size // 2], size),
        "a block 6 times": np.resize(noise[: size // 6], size),
        "a block 34 times": np.resize(noise[: size // 34], size),
        "one repeat of 6,000": np.concatenate([noise[:-6000], noise[:6000]]),
        "90% zeros": biased(0.9),
        "97% zeros": biased(0.97),
        "a quarter 99% zeros": np.concatenate([biased(0.99)[: size // 4], noise[size // 4 :]]),
    }


def worst(args: argparse.Namespace) -> None:
    table("width", "worst input", "estimate", "NIST on good data", "times as long")
    for bits in (1, 2, 4, 8):
        inputs = hard_inputs(bits)
        with one_core():
            calls = [ours(samples, bits) for samples in inputs.values()]
            peer, *times = medians(nist(good(bits), bits), *calls, repeats=5)
        mine, name = max(zip(times, inputs, strict=True))
        row(str(bits), name, f"{mine:.2f} s", f"{peer:.2f} s", f"{mine / peer:.1f}")


def linear(args: argparse.Namespace) -> None:
    table("bits", "2^20", "10 times as many", "ratio")
    short, long = hard_inputs(1), hard_inputs(1, 10 * SIZE)
    for name in ("stuck", "period 2", "half written twice"):
        once, tenfold = medians(ours(short[name], 1), ours(long[name], 1), repeats=3)
        row(name, f"{once:.2f} s", f"{tenfold:.2f} s", f"{tenfold / once:.1f}")


def run_on(path: str, *command: str) -> None:
    with open(path, "rb") as data:
        status = subprocess.run(command, stdin=data, capture_output=True).returncode
    # rngtest exits with 1 when any block fails, as some always do, and so does a faulty source.
    assert status in (0, 1), f"{command} ended with {status}"


def pinned(path: str, *command: str) -> None:
    with one_core():
        run_on(path, *command)


def slow_sources(size: int) -> dict[str, tuple[Samples, list[str]]]:
    bit_streams = {
        "stuck": np.zeros(size, np.uint8),
        "a loop of 4 KiB": np.resize(good(1, 1 << 15), size),
        "98% zeros": fault_sources.biased(RANDOM, size, 0.02),
        "a ring with a jitter of 0.001": fault_sources.ring(RANDOM, size, 1e-3),
    }
    inputs = {name: (np.packbits(bits), []) for name, bits in bit_streams.items()}
    return inputs | {"an ADC with a noise of 1": (fault_sources.adc(RANDOM, size, 1), ["--bits=8"])}


def monitor(args: argparse.Namespace) -> None:
    """rngtest reads good bits throughout."""
    table("monitor", "samples a second", "rngtest's bits", "times its rate")
    with tempfile.TemporaryDirectory() as folder:
        Path(path := f"{folder}/good").write_bytes(RANDOM.bytes(size := 96_000_000))
        cases = {
            "good bits, one core": (8 * size, functools.partial(pinned, path, *MONITOR)),
            "--threads 2": (8 * size, functools.partial(run_on, path, *MONITOR, "--threads=2")),
            "--count-every 16, one core": (
                8 * size,
                functools.partial(pinned, path, *MONITOR, "--count-every=16"),
            ),
        }
        for name, (data, flags) in slow_sources(64 * SIZE).items():
            data.tofile(file := f"{folder}/{len(cases)}")
            cases[name] = 64 * SIZE, functools.partial(pinned, file, *MONITOR, *flags)
        Path(short := f"{folder}/short").write_bytes(RANDOM.bytes(size // 6))
        for name, (samples, call) in cases.items():
            # The machine's pace changes within a minute, so each case has the peer beside it.
            peer, mine = medians(lambda: pinned(short, "rngtest"), call, repeats=3)
            rate, peer_rate = samples / mine / 1e6, 8 * (size // 6) / peer / 1e6
            row(name, f"{rate:.1f} million", f"{peer_rate:.0f} million", f"{rate / peer_rate:.2f}")


def incremental(args: argparse.Namespace) -> None:
    table("at 2^22 bits", "Estimator", "estimate from nothing", "times as fast")
    estimator, bits = stream_lrs.Estimator(), good(1, 4 * SIZE)
    estimator.update(bits)

    def step() -> None:
        estimator.update(good(1, 64))
        estimator.estimate()

    mine, peer = medians(step, lambda: stream_lrs.estimate(bits), repeats=21)
    row(
        "64 more, and an estimate",
        f"{mine * 1e3:.2f} ms",
        f"{peer * 1e3:.0f} ms",
        f"{peer / mine:.0f}",
    )


def windows(args: argparse.Namespace) -> None:
    table("window", "bits: ns a sample", "8-bit samples: ns a sample")
    data = RANDOM.bytes(1 << 24)

    def run(window: int, bits: int) -> None:
        stream_lrs.Monitor(window=window, bits=bits).feed(data[: bits << 21])

    for power in range(14, 25, 2):
        with one_core():
            times = medians(
                *(functools.partial(run, 1 << power, bits) for bits in (1, 8)), repeats=3
            )
        row(f"2^{power}", *(f"{seconds * 1e9 / 2**24:.1f}" for seconds in times))


def memory(args: argparse.Namespace) -> None:
    table("input", "resident after a tenth", "at the end", "peak")
    cases = {"200 MB of good bits": (1, None), "200 MB of good 8-bit samples": (8, None)}
    cases |= {
        f"{bits}-bit, the hard inputs in turn": (bits, hard_inputs(bits)) for bits in (1, 2, 8)
    }
    for name, (bits, hard) in cases.items():
        command = [STREAM_LRS, "monitor", "--quiet", "--bits", str(bits)]
        pieces = (RANDOM.bytes(10**6) for _ in range(200))
        count = 200
        if hard is not None:
            command += ["--format", "samples"]
            pieces, count = (each.tobytes() for each in [*hard.values()] * 4), 4 * len(hard)
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
            seen = []
            for piece in pieces:
                process.stdin.write(piece)
                seen.append(usage(process.pid))
        figures = seen[count // 10].resident_mb, seen[-1].resident_mb, seen[-1].peak_mb
        row(name, *(f"{figure:.0f} MB" for figure in figures))


def worst_memory(args: argparse.Namespace) -> None:
    """Long repeats have the most lengths, and short loops need the higher orders at all of them."""
    table("window", "orders", "peak", "allowed for")
    for power, alphas in ((20, (2, 4)), (23, (2, 4)), (22, tuple(range(2, 17)))):
        window = 1 << power
        command = [STREAM_LRS, "monitor", "--json", "--format=samples", f"--window={window}"]
        command += ["--alpha", ",".join(map(str, alphas))]
        peak = 0.0
        period = np.frombuffer(RANDOM.bytes(window // 30), np.uint8)
        noise = np.frombuffer(RANDOM.bytes(window // 2), np.uint8)
        loops = (np.resize(each, window).tobytes() for each in (period, noise))
        for stream in (b"\1" + bytes(window - 2) + b"\2", *loops):
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            ) as process:
                process.stdin.write(stream)
                process.stdin.flush()
                next(line for line in process.stdout if line.startswith(b'{"event": "window"'))
                peak = max(peak, usage(process.pid).peak_mb)
                process.kill()
        allowed = worst_case_bytes(checked_settings(False, 8, window=window, alphas=alphas))
        row(f"2^{power}", str(len(alphas)), f"{peak:,.0f} MB", f"{allowed / 1e6:,.0f} MB")


def idle(args: argparse.Namespace) -> None:
    table("work", "cost")
    with (
        firmware_bridge.Emulator("serial", RANDOM.bytes, rate=400_000) as board,
        subprocess.Popen([STREAM_LRS, "monitor", board.address], stdout=subprocess.PIPE) as process,
    ):
        time.sleep(3)
        before = usage(process.pid).cpu_seconds
        time.sleep(20)
        share = (usage(process.pid).cpu_seconds - before) / 20
        process.terminate()
        assert b"interim" in process.stdout.read()
    row("following a 400 kbit/s board", f"{share:.1%} of a core")
    (seconds,) = medians(lambda: run_on(os.devnull, STREAM_LRS, "--help"), repeats=11)
    row("stream-lrs --help", f"{seconds:.3f} s")


def main() -> None:
    parts = {
        part.__name__: part
        for part in (
            estimate,
            incremental,
            worst,
            linear,
            monitor,
            windows,
            idle,
            memory,
            worst_memory,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    args = parser.parse_args()
    # As an install does. Under PYTHONDONTWRITEBYTECODE, a clone would compile itself in each run.
    for package in (stream_lrs, firmware_bridge):
        compileall.compile_dir(package.__path__[0], quiet=1)
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
