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
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import against_release
import fault_sources
import numpy as np
from numpy.typing import NDArray
from processes import STREAM_LRS, usage

import firmware_bridge
import stream_lrs
from stream_lrs._service.memory import worst_case_bytes
from stream_lrs._settings import checked_settings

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


def run_on(path: str, *command: str, statuses: Collection[int] = (0, 1)) -> None:
    """rngtest exits with 1 when any block fails, as some always do."""
    with open(path, "rb") as data:
        status = subprocess.run(command, stdin=data, capture_output=True).returncode
    assert status in statuses, f"{command} ended with {status}"


def pinned(path: str, *command: str, statuses: Collection[int] = (0, 1)) -> None:
    with one_core():
        run_on(path, *command, statuses=statuses)


def raw_sources(size: int) -> dict[str, tuple[Samples, list[str]]]:
    """Each passes at the claim that `assess` suggests for it."""
    pieces = range(size // (16 * SIZE))

    def packed(source: Callable[..., Samples], parameter: float) -> Samples:
        return np.concatenate([np.packbits(source(RANDOM, 16 * SIZE, parameter)) for _ in pieces])

    adc = np.concatenate([fault_sources.adc(RANDOM, 16 * SIZE, 1) for _ in pieces])
    return {
        "97% zeros": (packed(fault_sources.biased, 0.03), ["--claim=0.025"]),
        "a ring with a jitter of 0.001": (packed(fault_sources.ring, 1e-3), ["--claim=0.143"]),
        "an 8-bit ADC with a noise of 1": (adc, ["--bits=8", "--claim=1.037"]),
    }


def monitor(args: argparse.Namespace) -> None:
    """rngtest reads good bits throughout."""
    table("input", "flags", "samples a second", "rngtest's bits", "times its rate")
    with tempfile.TemporaryDirectory() as folder:
        peer_input, path = f"{folder}/peer", f"{folder}/input"
        Path(peer_input).write_bytes(RANDOM.bytes(peer_bytes := 24_000_000))

        def compare(name: str, data: Samples, flags: list[str], *tuning: str, status: int = 0):
            data.tofile(path)
            runner = run_on if "--threads=2" in tuning else pinned
            # The machine's pace changes within a minute, so each case has the peer beside it.
            peer, mine = medians(
                lambda: pinned(peer_input, "rngtest"),
                lambda: runner(path, *MONITOR, *flags, *tuning, statuses=[status]),
                repeats=args.repeats,
            )
            rate = len(data) * (1 if "--bits=8" in flags else 8) / mine / 1e6
            peer_rate = 8 * peer_bytes / peer / 1e6
            figures = f"{rate:.0f} million", f"{peer_rate:.0f} million", f"{rate / peer_rate:.2f}"
            row(name, " ".join(tuning), *figures)

        good_bytes = good(8, 96_000_000)
        for tuning in ([], ["--threads=2"], ["--count-every=16"], ["--fast"]):
            compare("good bits", good_bytes, [], *tuning)
        for name, (data, flags) in raw_sources(256 * SIZE).items():
            compare(name, data[: len(data) // 8], flags)
            compare(name, data, flags, "--fast")
        compare("stuck", np.zeros(4 * SIZE, np.uint8), [], status=1)
        compare("a loop of 4 KiB", np.resize(good(8, 4096), 4 * SIZE), [], status=1)


def release(args: argparse.Namespace) -> None:
    speeds = "samples a second", "times 1.0.0's rate", "times rngtest's"
    with tempfile.TemporaryDirectory() as folder:
        command = args.release or against_release.installed_release(Path(folder))
        table("input", "flags", *speeds, "peak MB (1.0.0's)")
        for cells in against_release.rows(command, Path(folder), args.repeats):
            row(*cells)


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
    cases = {
        f"200 MB of good {bits}-bit samples {' '.join(flags)}".strip(): (bits, None, flags)
        for flags in ([], ["--fast", "--pipe"])
        for bits in (1, 8)
    }
    cases |= {
        f"{bits}-bit, the hard inputs in turn": (bits, hard_inputs(bits), []) for bits in (1, 2, 8)
    }
    for name, (bits, hard, flags) in cases.items():
        command = [STREAM_LRS, "monitor", "--quiet", "--bits", str(bits), *flags]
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
            release,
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
    parser.add_argument("--repeats", type=int, default=5, help="of `monitor` and `release`")
    parser.add_argument(
        "--release", metavar="COMMAND", help="release 1.0.0's stream-lrs (default: build it)"
    )
    args = parser.parse_args()
    # As an install does. Under PYTHONDONTWRITEBYTECODE, a clone would compile itself in each run.
    for package in (stream_lrs, firmware_bridge):
        compileall.compile_dir(package.__path__[0], quiet=1)
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
