"""Generators and scramblers with drawn multipliers, taps and seeds, for docs/measurements.md.

python benchmarks/computed_streams.py caught   the start-up test and `inspect`, 100 runs of each
python benchmarks/computed_streams.py unseen   streams with little or no entropy that may pass
python benchmarks/computed_streams.py cost     the searches, beside the monitor; run nothing else
"""

import argparse
import hashlib
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import fault_sources as sources
import numpy as np
from numpy.random import Generator

from stream_lrs import Monitor
from stream_lrs._checks.computed import SEARCH_EVERY
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.inspection import diagnose
from stream_lrs._measures.relations import Kind

WINDOW = 1 << 20
_PRIME = 2**31 - 1
Source = Callable[[Generator, int], sources.Samples]


class Drawn(NamedTuple):
    bits: sources.Samples
    name: str
    """A right finding holds these words."""


def power_of_two(random: Generator, count: int, width: int, size: int) -> Drawn:
    factor, offset = (int(each) for each in random.integers(1 << width - 3, size=2))
    parameters = (8 * factor + 5, 2 * offset + 1, 1 << width, width - 8 * size, size)
    return Drawn(sources.congruential_words(random, count, *parameters), Kind.CONGRUENTIAL.value)


def lehmer(random: Generator, count: int, lowest_bit: int) -> Drawn:
    factor = int(random.integers(1 << 14, _PRIME - (1 << 14)))
    bits = sources.congruential_words(random, count, factor, 0, _PRIME, lowest_bit, 1)
    return Drawn(bits, Kind.CONGRUENTIAL.value)


def multiply_with_carry(random: Generator, count: int) -> Drawn:
    factors = random.integers(1 << 14, 1 << 16, 2).tolist()
    return Drawn(sources.multiply_with_carry(random, count, factors), Kind.CONGRUENTIAL.value)


def lagged_fibonacci(random: Generator, count: int) -> Drawn:
    near, far = _taps(random, 2, 16, 1279)
    sign = int(random.choice([1, -1]))
    bits = sources.lagged_fibonacci(random, count, (near, far), sign)
    return Drawn(bits, f"Fibonacci generator with lags of {near:,} and {far:,} bytes")


def scrambled(random: Generator, count: int, p: float, taps: int, farthest: int) -> Drawn:
    drawn = _taps(random, taps, 4, farthest)
    return Drawn(sources.scrambled(random, count, p, drawn), _listed(drawn))


def reseeded_register(random: Generator, count: int) -> Drawn:
    taps = [*_taps(random, 3, 64, 127), 128]
    return Drawn(sources.reseeded_register(random, count, taps), _listed(taps))


def crc_whitened(random: Generator, count: int) -> Drawn:
    polynomial = int(random.integers(1 << 31, 1 << 32))
    return Drawn(sources.crc_whitened(random, count, 0.1, polynomial), "running CRC")


def _taps(random: Generator, count: int, nearest: int, farthest: int) -> list[int]:
    return sorted(random.choice(np.arange(nearest, farthest + 1), count, replace=False).tolist())


def _listed(taps: list[int]) -> str:
    return f"taps at {', '.join(map(str, taps[:-1]))} and {taps[-1]}"


STREAMS: dict[str, Callable[[Generator, int], Drawn]] = {
    "modulo 2^32, the top byte": partial(power_of_two, width=32, size=1),
    "modulo 2^48, the top 32 bits, as in Java": partial(power_of_two, width=48, size=4),
    "modulo 2^64, the top 32 bits": partial(power_of_two, width=64, size=4),
    "modulo 2^31 - 1, the low byte, as in Arduino's random(256)": partial(lehmer, lowest_bit=0),
    "modulo 2^31 - 1, the top byte": partial(lehmer, lowest_bit=23),
    "multiply-with-carry": multiply_with_carry,
    "lagged Fibonacci, the top byte": lagged_fibonacci,
    "noise of 0.3 behind 2 taps": partial(scrambled, p=0.3, taps=2, farthest=128),
    "noise of 0.03 behind 2 taps": partial(scrambled, p=0.03, taps=2, farthest=128),
    "noise of 0.03 behind 14 taps": partial(scrambled, p=0.03, taps=14, farthest=32),
    "a register of 128 bits, loaded once in 2,048": reseeded_register,
    "noise of 0.1 behind a running CRC": crc_whitened,
}


def of_states(step: Callable[[int], int], output: Callable[[int], int], size: int) -> Source:
    """Make a source of `size` bytes from each state of a generator."""

    def source(random: Generator, count: int) -> sources.Samples:
        state = int(random.integers(1, 1 << 30))
        words = bytearray()
        while 8 * len(words) < count:
            state = step(state)
            words += (output(state) % 256**size).to_bytes(size, "little")
        return np.unpackbits(np.frombuffer(words, np.uint8), count=count)

    return source


def _hashed(state: int) -> int:
    return int.from_bytes(hashlib.sha256(state.to_bytes(8)).digest())


def _permuted(state: int) -> int:
    word = (state >> 18 ^ state) >> 27 & 0xFFFFFFFF
    return (word << 32 | word) >> (state >> 59)


def rings(random: Generator, count: int, number: int) -> sources.Samples:
    time_steps = np.arange(count)
    phases = (
        time_steps * random.random() + random.normal(0, 1e-3, count).cumsum() for _ in range(number)
    )
    return np.bitwise_xor.reduce([(each % 1 < 0.5).view(np.uint8) for each in phases])


_MULTIPLIER = 6364136223846793005
HARD: dict[str, Source] = {
    "the hash of a counter": of_states(lambda x: x + 1, _hashed, 32),
    "PCG32": of_states(lambda x: (x * _MULTIPLIER + 1) % 2**64, _permuted, 4),
    "modulo 2^128, the top 64 bits": of_states(
        lambda x: x * 0xDA942042E4DD58B5 % 2**128 | 1, lambda x: x >> 64, 8
    ),
    "modulo 2^61 - 1, the top byte": of_states(
        lambda x: x * 437799614237992725 % (2**61 - 1), lambda x: x >> 53, 1
    ),
    "modulo 2,147,483,563, the low byte": of_states(lambda x: x * 40014 % 2147483563, int, 1),
    "Arduino's random(2), as bits": lambda random, count: (
        np.packbits(sources.congruential_words(random, 8 * count, 16807, 0, _PRIME, 0, 1)) & 1
    ),
    "noise of 0.3 behind 14 taps": lambda random, count: scrambled(random, count, 0.3, 14, 64).bits,
    "noise of 0.1 behind a running CRC": lambda random, count: crc_whitened(random, count).bits,
    "8 rings with almost no jitter, XORed": partial(rings, number=8),
    "16 such rings": partial(rings, number=16),
}


def verdicts_on(name: str) -> str:
    bits = HARD[name](np.random.default_rng(0), 4 * WINDOW)
    tests = [each.test for each in Monitor().feed(np.packbits(bits)) if each.event == "alarm"]
    kinds = [each.kind for each in diagnose(CaptureView(bits, 1, packed=True)).findings]
    return f"| {name} | {', '.join(tests) or 'healthy'} | {', '.join(kinds) or 'nothing'} |"


def findings_in(bits: sources.Samples) -> list[str]:
    return [each.message for each in diagnose(CaptureView(bits, 1, packed=True)).findings]


def trial(name: str, seed: int) -> tuple[bool, bool]:
    """Say whether the start-up test alarms, and whether `inspect` names the stream first."""
    drawn = STREAMS[name](np.random.default_rng([seed, 34]), WINDOW)
    events = Monitor().feed(np.packbits(drawn.bits))
    alarmed = any(event.event == "alarm" for event in events)
    return alarmed, any(drawn.name in message for message in findings_in(drawn.bits)[:1])


def cost() -> None:
    random = np.random.default_rng(0)
    view = CaptureView(sources.fair(random, 20 * WINDOW), 1, packed=True)
    searches = []
    for start in range(0, len(view), WINDOW):
        began = time.process_time()
        assert view.window(start, start + WINDOW).predictions.relation is not None
        searches.append(time.process_time() - began)
    data = random.bytes(SEARCH_EVERY // 8)
    for fast in (False, True):
        monitor = Monitor(fast=fast)
        monitor.feed(random.bytes(WINDOW))
        began = time.process_time()
        monitor.feed(data)
        share = np.median(searches) / (time.process_time() - began)
        print(f"fast={fast}: {share:.1%} of the time")
    print(f"the searches take {1000 * np.median(searches):.1f} ms; at first {searches[0]:.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["caught", "unseen", "cost"])
    parser.add_argument("--runs", type=int, default=100)
    args = parser.parse_args()
    if args.part == "cost":
        cost()
        return
    with ProcessPoolExecutor() as pool:
        if args.part == "unseen":
            print("| stream | `monitor` | `inspect` |", *pool.map(verdicts_on, HARD), sep="\n")
            return
        print("| stream | alarms in the start-up test | `inspect` names it |")
        for name in STREAMS:
            results = list(pool.map(partial(trial, name), range(args.runs)))
            alarmed, named = map(sum, zip(*results, strict=True))
            print(f"| {name} | {alarmed} | {named} |", flush=True)


if __name__ == "__main__":
    main()
