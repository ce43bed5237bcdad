"""Lasting faults under drawn settings, each beside the default window on the same stream.

python benchmarks/drawn_settings.py [COUNT] [--first SEED]

A draw chooses the source, its signal level, the width, the claim, a baseline, the fault and its
onset. The reference run keeps those, and leaves all else at the defaults. If that run latches a
failure, so must the run with a drawn window, step, --fast and --count-every, and about as soon.
"""

import argparse
import functools
import math
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import fault_sources as sources
import numpy as np
from numpy.random import Generator

from stream_lrs import Monitor
from stream_lrs._baseline import Baseline
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim
from stream_lrs._diagnosis.recording import take_baseline
from stream_lrs._settings import FAST_EVERY

W = 1 << 20
REFERENCE_WINDOWS = 7
Source = Callable[[Generator, int], sources.Samples]


def loop(random: Generator, count: int, good: Source, longest: int) -> sources.Samples:
    return np.resize(good(random, 8 * round(longest ** random.random())), count)


BIT_FAULTS: dict[str, Source] = {
    "stuck": lambda random, count: np.full(count, random.integers(2), np.uint8),
    "P(1) = 0.6": partial(sources.biased, p=0.6),
    "P(1) = 0.55": partial(sources.biased, p=0.55),
    "last bit repeated, 0.55": partial(sources.xor_memory, taps=(1,), p=0.55),
    "XOR of the bits 2, 5 and 8 before, 0.6": partial(sources.xor_memory, taps=(2, 5, 8), p=0.6),
    "XOR of the bits 2, 5 and 8 before, 0.7": partial(sources.xor_memory, taps=(2, 5, 8), p=0.7),
    "XOR of the bits 9 and 17 before, 0.8": partial(sources.xor_memory, taps=(9, 17), p=0.8),
    "0.6 at lag 777": partial(sources.xor_memory, taps=(777,), p=0.6),
    "0.7 at lag 1,025": partial(sources.xor_memory, taps=(1025,), p=0.7),
    "0.75 at lag 2,048": partial(sources.xor_memory, taps=(2048,), p=0.75),
    "bursts of 0.8": partial(sources.bursts, p=0.8, length=300),
    "bursts of 0.6": partial(sources.bursts, p=0.6, length=10_000),
    "one bit of 16 stuck": partial(sources.weak_bit, p=1, size=16),
    "one bit of 64 stuck": partial(sources.weak_bit, p=1, size=64),
    "one bit of 251 stuck": partial(sources.weak_bit, p=1, size=251),
    "one bit of 32 at 0.7": partial(sources.weak_bit, p=0.7, size=32),
    "every other bit at 0.56": partial(sources.weak_bit, p=0.56, size=2),
    "0x11 and 0x13 lost": sources.lost_bytes,
    "1 word in 1,000 doubled": partial(sources.doubled_words, rate=1e-3, size=32),
    "1 word in 3,000 zero": partial(sources.constant_words, rate=1 / 3000, size=32),
    "1 word in 500 an error code": partial(
        sources.constant_words, rate=1 / 500, size=32, value=0xDEADBEEF
    ),
    "words with parity": partial(sources.checked_words, size=32, polynomial=0b11),
    "words with a CRC-8": partial(sources.checked_words, size=32, polynomial=0x107),
    "32-bit LFSR": partial(sources.xor_memory, taps=(32, 22, 2, 1), p=1),
    "521-bit LFSR": partial(sources.xor_memory, taps=(521, 32), p=1),
    "two copies, interleaved": partial(sources.interleaved, distance=5000),
    "1,024 bytes, then their complement": partial(sources.complemented, size=1024),
    "a loop": partial(loop, good=sources.fair, longest=1 << 16),
    "a noisy loop of 4 KiB": partial(sources.noisy_loop, size=1 << 12, flipped=0.1),
    "a noisy loop of 64 KiB": partial(sources.noisy_loop, size=1 << 16, flipped=0.15),
    "bits 16 to 23 of an LCG": partial(sources.congruential, lowest_bit=16),
    "Mersenne Twister": sources.mersenne_twister,
    "glibc's rand()": sources.glibc_rand,
    "xorshift128+": sources.xorshift128_plus,
}
# Python makes these a word at a time, which is too slow for wide samples.
_SLOW_TO_MAKE = ("glibc's rand()", "xorshift128+")
_NOISES = (0.5, 1.2, 4, 20)


class Case(NamedTuple):
    name: str
    good: Source
    faulty: Source
    keywords: dict[str, Any]
    """These say what the source should be, and so are the same for the reference."""


class Run(NamedTuple):
    alarm: float = math.inf
    latch: float = math.inf
    """Both are offsets."""
    test: str = ""


class Result(NamedTuple):
    seed: int
    description: str
    problem: str | None
    later: float | None
    """This is how many samples later the alarm came. It is None if the reference did not latch."""
    sparing: bool
    """The draw has --fast or --count-every."""


def one_of(random: Generator, *options: Any) -> Any:
    return options[random.integers(len(options))]


def in_words(source: Source, bits: int) -> Source:
    """Cut a source of bits into wider samples."""
    if bits == 1:
        return source
    return lambda random, count: (
        np.packbits(source(random, count * bits).reshape(-1, bits), axis=1)[:, 0] >> 8 - bits
    )


def at_level(source: Source, level: int) -> Source:
    def moved(random: Generator, count: int) -> sources.Samples:
        return (source(random, count).astype(np.int16) + level - 128).clip(0, 255).astype(np.uint8)

    return moved


def under_tones(random: Generator, count: int, sigma: float) -> sources.Samples:
    """The tones are drawn before the noise, so that a longer stream has the same fault."""
    steps = random.uniform(0.02, 0.98, 8) * np.pi
    tones = sum(14 * np.sin(step * np.arange(count)) for step in steps)
    return (tones + random.normal(128, sigma, count)).round().clip(0, 255).astype(np.uint8)


@functools.cache
def adc_baseline(noise: float) -> Baseline:
    """A steady level leaves the noise as it is, so one baseline serves them all."""
    view = CaptureView(sources.adc(np.random.default_rng(0), 2 * W, noise), 8, packed=False)
    return take_baseline(view, held_claim(view, adc_claim(noise)), {}, [])[0]


def adc_claim(noise: float) -> float:
    return round(-0.9 * math.log2(math.erf(0.5 / noise / math.sqrt(2))), 3)


def whitened_case(random: Generator) -> Case:
    name = one_of(random, *BIT_FAULTS)
    bits = 1 if name in _SLOW_TO_MAKE else one_of(random, 1, 1, 1, 1, 1, 1, 2, 3, 4, 8)
    claim = one_of(random, 0.9, 0.9, 0.9, 1, 0.8, 0.5, 0.1) * bits
    keywords = {"bits": bits, "claim": claim, "expect": one_of(random, None, None, "uniform")}
    return Case(name, in_words(sources.fair, bits), in_words(BIT_FAULTS[name], bits), keywords)


def adc_case(random: Generator) -> Case:
    noise = one_of(random, *_NOISES)
    margin = math.ceil(5 * noise)
    level = int(random.integers(margin, 256 - margin))
    good = at_level(partial(sources.adc, sigma=noise), level)
    faults = {
        "a buffer is sent again": partial(loop, good=good, longest=1 << 17),
        "the noise falls by a third": at_level(partial(sources.adc, sigma=noise / 1.5), level),
        "the noise gives way to tones": partial(under_tones, sigma=noise / 20),
    }
    name = one_of(random, *faults)
    keywords = {"bits": 8, "claim": adc_claim(noise)}
    if random.random() < 0.5:
        keywords = {"baseline": adc_baseline(noise)}
    return Case(f"ADC of noise {noise} at {level}: {name}", good, faults[name], keywords)


def drawn_schedule(random: Generator) -> dict[str, Any]:
    power = random.uniform(10, 22.5)
    window = 1 << round(power) if random.random() < 0.6 else round(2**power)
    return {
        "window": window,
        "step": window // one_of(random, 1, 1, 1, 1, 2, 3),
        "fast": one_of(random, False, False, True),
        "count_every": one_of(random, 1, 1, 1, 4, 16),
    }


def run(stream: sources.Samples, **keywords: Any) -> Run:
    monitor = Monitor(format="samples", **keywords)
    found = Run()
    for start in range(0, len(stream), W // 16):
        for event in monitor.feed(stream[start : start + W // 16]):
            if event.event == "alarm" and not found.test:
                found = Run(event.offset, test=event.test)
            elif event.event == "failed":
                return found._replace(latch=event.offset)
    return found


def allowed_delay(schedule: dict[str, Any]) -> int:
    """Allow two default windows, and the windows that --fast and --count-every say they skip."""
    skipped = schedule["count_every"] - 1 + (FAST_EVERY - 1 if schedule["fast"] else 0)
    return 2 * W + skipped * min(schedule["step"], W)


def trial(seed: int) -> Result:
    random = np.random.default_rng([seed, 32])
    case = adc_case(random) if random.random() < 0.15 else whitened_case(random)
    schedule = drawn_schedule(random)
    onset = one_of(random, 0, 8, 8, 8, 8) * round(2 ** random.uniform(7, 18.3))
    shown = {**case.keywords, **schedule, "baseline": "baseline" in case.keywords}
    description = f"{case.name}, from {onset:,}, {shown}"
    sparing = schedule["fast"] or schedule["count_every"] > 1

    def stream_of(faulty_samples: int) -> sources.Samples:
        again = np.random.default_rng([seed, 33])
        return np.concatenate([case.good(again, onset), case.faulty(again, faulty_samples)])

    stream = stream_of(REFERENCE_WINDOWS * W)
    usual = run(stream, **case.keywords)
    if usual.latch == math.inf:
        stream = stream[: onset + W]
    drawn = run(stream, **case.keywords, **schedule)
    delay = allowed_delay(schedule)
    # A strike takes a window that shares no sample with the last.
    latch_by = usual.latch + 3 * (delay + schedule["window"])
    if usual.latch < drawn.latch == math.inf:
        drawn = run(stream_of(int(latch_by) - onset), **case.keywords, **schedule)

    problem = None
    if min(usual.alarm, drawn.alarm) <= onset:
        problem = f"a false alarm: {usual}, {drawn}"
    elif usual.latch == math.inf:
        return Result(seed, description, None, None, sparing)
    elif drawn.alarm > usual.alarm + delay:
        problem = f"missed or late: {usual}, {drawn}"
    elif drawn.latch > latch_by:
        problem = f"no latch: {usual}, {drawn}"
    return Result(seed, description, problem, drawn.alarm - usual.alarm, sparing)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    args = parser.parse_args()
    results = []
    with ProcessPoolExecutor() as pool:
        for result in pool.map(trial, range(args.first, args.first + args.count)):
            results.append(result)
            if result.problem:
                print(f"seed {result.seed}: {result.description}: {result.problem}", flush=True)
    problems = sum(each.problem is not None for each in results)
    print(f"{len(results):,} draws, {problems} with a problem")
    for sparing, title in ((False, "every test"), (True, "--fast or --count-every")):
        later = [x.later / W for x in results if x.later is not None and x.sparing == sparing]
        print(
            f"{title}: the defaults latched in {len(later):,}; the alarm came later by a median of "
            f"{statistics.median(later):.2f} default windows, and at most {max(later):.2f}"
        )
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
