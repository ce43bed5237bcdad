"""The faults that the monitor must catch, and how soon. The test suite runs them too."""

import functools
import json
import math
import shlex
import subprocess
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import fault_sources as sources
import numpy as np
from fault_sources import fair
from numpy.random import Generator
from numpy.typing import NDArray

from stream_lrs import Monitor, models
from stream_lrs._core.engine import Engine
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._settings import FAST_EVERY, checked_settings
from stream_lrs.events import Alarm

WINDOW = 1 << 20
PACKET = 512
KIB = 8 << 10

Bits = NDArray[np.uint8]


class Fault(NamedTuple):
    name: str
    deadline: str
    bits: Callable[..., Bits]
    """From the start of the fault up to the deadline. Those that may need a costly test also take
    `more`, the samples to add beyond it."""
    claim: float | None = 1.0
    """None is the default."""
    width: int = 1
    before: Callable[[Generator, int], Bits] = fair
    test: str | None = None
    """Only this test's alarm counts."""
    median: float = math.inf
    """The target for the median delay."""


class Trial(NamedTuple):
    stream: Bits
    start: int
    alarm: Alarm | None

    @property
    def caught(self) -> bool:
        return self.alarm is not None and self.alarm.offset > self.start


def lagged(random: Generator, lag: int, p: float, more: int = 0) -> Bits:
    return models.Lagged(lag, p, seed=int(random.integers(2**32))).read(2 * WINDOW + more)


def stuck_lane(random: Generator, lanes: int) -> Bits:
    bits = fair(random, 2 * WINDOW)
    bits[random.integers(lanes) :: lanes] = random.integers(2)
    return bits


def packet_twice(random: Generator, distance: int) -> Bits:
    bits = fair(random, distance + 2 * WINDOW)
    bits[distance : distance + PACKET] = bits[:PACKET]
    return bits


def looped(period: Bits) -> Bits:
    return np.concatenate([period, np.resize(period[: 2 * WINDOW], 2 * WINDOW)])


def counter(random: Generator) -> Bits:
    words = np.roll(np.arange(1 << 16, dtype=">u2"), random.integers(1 << 16))
    return looped(np.unpackbits(words.view(np.uint8)))


def shift_register(random: Generator) -> Bits:
    bits = [1, *fair(random, 15).tolist()]
    while len(bits) < 65_535:
        bits.append(bits[-16] ^ bits[-14] ^ bits[-13] ^ bits[-11])
    return looped(np.array(bits, np.uint8))


def drift(random: Generator) -> Bits:
    """P(1) rises by 0.001 a window, until the true min-entropy is 0.85."""
    ones = np.arange(0.5, 2**-0.85, 0.001 / 1024)[:-1]
    return (random.random((len(ones), 1024), np.float32) < ones[:, None]).view(np.uint8).ravel()


def loop_of(random: Generator, least: int, most: int) -> Bits:
    return looped(fair(random, round(least * (most / least) ** random.random())))


TWO_WINDOWS = "2 windows"
PERIOD = "period + 2 windows"

FAULTS = [
    Fault("stuck", "128 bits", lambda random: np.full(128, random.integers(2), np.uint8)),
    Fault(
        "P(1) = 0.51", TWO_WINDOWS, lambda random: (random.random(2 * WINDOW) < 0.51).view(np.uint8)
    ),
    Fault("last bit repeated, 0.51", TWO_WINDOWS, functools.partial(lagged, lag=1, p=0.51)),
    Fault(
        "0.6 at a lag from 2 to 1024",
        TWO_WINDOWS,
        lambda random, more=0: lagged(random, int(random.integers(2, 1025)), 0.6, more),
    ),
    Fault("one bit of 8 stuck", TWO_WINDOWS, functools.partial(stuck_lane, lanes=8)),
    Fault("one bit of 32 stuck", TWO_WINDOWS, functools.partial(stuck_lane, lanes=32)),
    Fault(
        "64 bytes twice in a row",
        TWO_WINDOWS,
        lambda random: packet_twice(random, PACKET)[: 2 * WINDOW],
    ),
    Fault(
        "64 bytes again, up to 1 MiB later",
        "distance + 2 windows",
        lambda random: packet_twice(random, int(random.integers(PACKET, 1024 * KIB))),
    ),
    Fault("16-bit counter", PERIOD, counter),
    Fault("16-bit LFSR", PERIOD, shift_register),
    Fault("loop of 4 KiB", PERIOD, functools.partial(loop_of, least=4 * KIB, most=4 * KIB)),
    Fault(
        "loop of any bits, 4 KiB to 16 MiB",
        PERIOD,
        functools.partial(loop_of, least=4 * KIB, most=16_384 * KIB),
    ),
    Fault(
        "loop of 16 MiB", PERIOD, functools.partial(loop_of, least=16_384 * KIB, most=16_384 * KIB)
    ),
    Fault("P(1) drifting from 0.5", "true value 0.85", drift, claim=None),
]


def _source(source: Callable[..., Bits], count: int, *args: object) -> Callable[..., Bits]:
    return lambda random, more=0: source(random, count + more, *args)


def _within(name: str, windows: int, source: Callable[..., Bits], *args: object) -> Fault:
    return Fault(name, f"{windows} windows", _source(source, windows * WINDOW, *args), None)


def _near_the_limit(
    name: str, q: float, claim: float | None, source: Callable[..., Bits], *args: object
) -> Fault:
    """No test with a budget of 2^-50 can be much quicker than ln(2^50) / KL."""
    width = 8 if source is sources.common_value else 1
    p, times = 2 ** -(claim or 0.9 * width), 2 if width == 1 else 3
    limit = 50 * math.log(2) / (q * math.log(q / p) + (1 - q) * math.log((1 - q) / (1 - p)))
    return Fault(
        name,
        f"median {times} × {limit:,.0f}",
        _source(source, round(6 * limit), *args, q),
        claim,
        width,
        fair if width == 1 else sources.fair_bytes,
        median=times * limit,
    )


_AT_CLAIM_1 = {fault.name: fault for fault in FAULTS}
_ALSO_AT_THE_DEFAULT = (
    "stuck",
    "0.6 at a lag from 2 to 1024",
    "64 bytes twice in a row",
    "loop of 4 KiB",
)
_STRENGTHS = ((0.6, None), (0.55, None), (0.51, 1))

FAULTS += [
    *(_AT_CLAIM_1[name]._replace(claim=None) for name in _ALSO_AT_THE_DEFAULT),
    *(_near_the_limit(f"P(1) = {q}", q, claim, sources.biased) for q, claim in _STRENGTHS),
    *(
        _near_the_limit(f"last bit repeated, {q}", q, claim, sources.xor_memory, (1,))
        for q, claim in _STRENGTHS
    ),
    _near_the_limit("8-bit samples, one value at 0.02", 0.02, None, sources.common_value),
    Fault(
        "XOR of the bits 2, 5 and 8 before, 0.6",
        "2^18 samples",
        _source(sources.xor_memory, 1 << 18, (2, 5, 8), 0.6),
        None,
        test="theta_hat",
    ),
    _within("P(1) = 0.8 for 300 bits, 1% of the time", 2, sources.bursts, 0.8, 300),
    _within("P(1) = 0.6 for 10,000 bits, 1% of the time", 2, sources.bursts, 0.6, 10_000),
    *(_within(f"one bit of {size} stuck", 2, sources.weak_bit, 1, size) for size in (16, 32, 64)),
    _within("every other bit at 0.56", 2, sources.weak_bit, 0.56, 2),
    _within("one bit of 32 at 0.7", 2, sources.weak_bit, 0.7, 32),
    _within("0x11 and 0x13 lost", 2, sources.lost_bytes),
    _within("1 word in 1,000 doubled", 2, sources.doubled_words, 1e-3, 32),
    _within("1 word in 10,000 zero", 8, sources.constant_words, 1e-4, 32),
    _within("32-bit words with parity", 2, sources.checked_words, 32, 0b11),
    _within("32-bit words with a CRC-8", 2, sources.checked_words, 32, 0x107),
    _within("xorshift32", 2, sources.xorshift32),
    _within("32-bit LFSR", 2, sources.xor_memory, (32, 22, 2, 1), 1),
    _within("64-bit LFSR", 2, sources.xor_memory, (64, 63, 61, 60), 1),
    _within("8-bit ADC: noise of 20 gives way to 0.3 and 8 tones", 2, sources.adc, 0.3, 8)._replace(
        claim=4, width=8, before=functools.partial(sources.adc, sigma=20)
    ),
    _within("0.7 at lag 1,025", 3, sources.xor_memory, (1025,), 0.7),
    _within("0.75 at lag 2,048", 3, sources.xor_memory, (2048,), 0.75),
    _within("two copies 5,000 bytes apart, interleaved", 3, sources.interleaved, 5000),
    *(
        _within(f"{size:,} bytes, then their complement", 3, sources.complemented, size)
        for size in (256, 4096)
    ),
    _within("loop of 64 KiB, with 15% of its bits flipped", 3, sources.noisy_loop, 1 << 16, 0.15),
    _within("bits 16 to 23 of a 32-bit LCG", 3, sources.congruential, 16),
    _within("Mersenne Twister", 3, sources.mersenne_twister),
    _within("low bytes of glibc's rand()", 3, sources.glibc_rand),
    _within("xorshift128+", 3, sources.xorshift128_plus),
]


@functools.cache
def advised_for_fair(width: int) -> dict[str, Any]:
    """Monitor's keywords for the command that `assess` prints for a window of fair samples."""
    data = sources.fair_bytes(np.random.default_rng(0), WINDOW * width // 8).tobytes()
    flags = ["--format=packed"] if width == 1 else ["--bits=8", "--truncate"]
    command = [sys.executable, "-m", "stream_lrs", "assess", "-", "--json", *flags]
    report = json.loads(subprocess.run(command, input=data, capture_output=True).stdout)
    words = shlex.split(report["monitor_command"])
    given = dict(zip(words[3::2], words[4::2], strict=True))
    return {"claim": float(given["--claim"]), "expect": given.get("--expect")}


def first_alarm(
    stream: Bits, claim: float | None, width: int = 1, test: str | None = None, **keywords: Any
) -> Alarm | None:
    """The monitor is not told that the stream ends, so the deadline forces no verdict."""
    monitor = Monitor(claim, format="samples", bits=width, **keywords)
    for start in range(0, len(stream), WINDOW // 8):
        for event in monitor.feed(stream[start : start + WINDOW // 8]):
            if isinstance(event, Alarm) and test in (None, event.test):
                return event
    return None


def run_trial(fault: Fault, seed: int, **more: int) -> Trial:
    """Good samples, then the fault, from a random offset within the second window."""
    random = np.random.default_rng([seed, FAULTS.index(fault)])
    start = int(random.integers(WINDOW, 2 * WINDOW))
    stream = np.concatenate([fault.before(random, start), fault.bits(random, **more)])
    return Trial(stream, start, first_alarm(stream, fault.claim, fault.width, fault.test))


def windows_later_with_fast(fault: Fault, seed: int, trial: Trial) -> float:
    """The fault begins just after a fully tested window, and lasts until it must be caught."""
    alarm = first_alarm(trial.stream, fault.claim, fault.width, fault.test, fast=True)
    if alarm is None:
        trial = run_trial(fault, seed, more=FAST_EVERY * WINDOW)
        alarm = first_alarm(trial.stream, fault.claim, fault.width, fault.test, fast=True)
    return (alarm.offset - trial.alarm.offset) / WINDOW if alarm and trial.caught else math.inf


def faulty_bytes_through_the_gate(seed: int, latest: int = WINDOW) -> int:
    """When P(1) = 0.6 begins within the `latest` bytes of the first window, at the defaults."""
    random = np.random.default_rng(seed)
    good = WINDOW // 8 - int(random.integers(min(latest, WINDOW // 8)))
    faulty = np.packbits(sources.biased(random, 2 * WINDOW - 8 * good, 0.6))
    passed = bytearray()
    settings = checked_settings(True, 1)
    engine = Engine(settings, UNPROVED, lambda _, data: passed.extend(data), gated=True)
    engine.feed(random.bytes(good) + faulty.tobytes())
    return max(0, len(passed) - good)
