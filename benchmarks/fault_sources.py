"""Seeded sources, faulty and legal. Each gives `count` samples, one a byte."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Samples = NDArray[np.uint8]


def fair(random: Generator, count: int) -> Samples:
    return np.unpackbits(np.frombuffer(random.bytes(-(-count // 8)), np.uint8), count=count)


def fair_bytes(random: Generator, count: int) -> Samples:
    return np.frombuffer(random.bytes(count), np.uint8).copy()


def biased(random: Generator, count: int, p: float) -> Samples:
    return (random.random(count) < p).view(np.uint8)


def xor_memory(random: Generator, count: int, taps: Sequence[int], p: float) -> Samples:
    """With probability p a bit is the XOR of those `taps` before it. At p = 1, a shift register."""
    flips = biased(random, count, 1 - p)
    flips[: max(taps)] = fair(random, max(taps))
    # Dividing by 1 + x^a + x^b ... is multiplying by it, by its square, by its fourth power, ...
    scale = 1
    while scale * min(taps) < count:
        before = flips.copy()
        for shift in (scale * tap for tap in taps if scale * tap < count):
            flips[shift:] ^= before[:-shift]
        scale *= 2
    return flips


def bursts(random: Generator, count: int, p: float, length: int, duty: float = 0.01) -> Samples:
    bits, period = fair(random, count), round(length / duty)
    for start in range(int(random.integers(period)), count, period):
        bits[start : start + length] = biased(random, min(length, count - start), p)
    return bits


def weak_bit(random: Generator, count: int, p: float, size: int) -> Samples:
    bits = fair(random, count)
    lane = bits[random.integers(size) :: size]
    lane[:] = biased(random, len(lane), p)
    return bits


def common_value(random: Generator, count: int, p: float) -> Samples:
    """8-bit samples, of which one value has probability p."""
    value = np.uint8(random.integers(256))
    samples = random.integers(1, 256, count, dtype=np.uint8) + value
    samples[random.random(count) < p] = value
    return samples


def common_byte(random: Generator, count: int, p: float) -> Samples:
    return np.unpackbits(common_value(random, -(-count // 8), p), count=count)


def lost_bytes(random: Generator, count: int, values: Sequence[int] = (0x11, 0x13)) -> Samples:
    kept = random.choice(np.setdiff1d(np.arange(256), values).astype(np.uint8), -(-count // 8))
    return np.unpackbits(kept, count=count)


def _words(random: Generator, count: int, size: int) -> Samples:
    return fair(random, -(-count // size) * size).reshape(-1, size)


def constant_words(
    random: Generator, count: int, rate: float, size: int, value: int = 0
) -> Samples:
    words = _words(random, count, size)
    words[random.random(len(words)) < rate] = [value >> bit & 1 for bit in range(size)]
    return words.ravel()[:count]


def doubled_words(random: Generator, count: int, rate: float, size: int) -> Samples:
    words = _words(random, count, size)
    copies = 1 + np.flatnonzero(random.random(len(words) - 1) < rate)
    words[copies] = words[copies - 1]
    return words.ravel()[:count]


def checked_words(random: Generator, count: int, size: int, polynomial: int) -> Samples:
    """Words that end in the CRC of the rest. The polynomial x + 1, or 0b11, gives parity."""
    words, check = _words(random, count, size), polynomial.bit_length() - 1
    words[:, -check:] = 0
    rest, divisor = words.copy(), np.array(list(f"{polynomial:b}"), np.uint8)
    for column in range(size - check):
        rest[:, column : column + check + 1] ^= rest[:, [column]] * divisor
    return (words | rest).ravel()[:count]


def xorshift32(random: Generator, count: int) -> Samples:
    states = [int(random.integers(1, 1 << 32))]
    while 32 * len(states) < count:
        state = states[-1]
        for left, right in ((13, 0), (0, 17), (5, 0)):
            state ^= (state << left >> right) % (1 << 32)
        states.append(state)
    return np.unpackbits(np.array(states, ">u4").view(np.uint8), count=count)


def adc(random: Generator, count: int, sigma: float, tones: int = 0) -> Samples:
    """8-bit readings of Gaussian noise, under unrelated tones of amplitude 14."""
    volts = random.normal(128, sigma, count)
    for step in random.uniform(0.02, 0.98, tones) * np.pi:
        volts += 14 * np.sin(step * np.arange(count))
    return volts.round().clip(0, 255).astype(np.uint8)


def filtered_adc(random: Generator, count: int, sigma: float, pole: float = 0.9) -> Samples:
    """Each reading is `pole` times the last, plus Gaussian noise."""
    volts = np.convolve(random.normal(0, sigma, count + 199), pole ** np.arange(200), "valid")
    return (128 + volts).round().clip(0, 255).astype(np.uint8)


def independent(random: Generator, count: int, weights: Sequence[float]) -> Samples:
    """Value v comes in proportion to weights[v]."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges[:-1], random.random(count) * edges[-1], "right").astype(np.uint8)


def humming_adc(random: Generator, count: int, sigma: float, amplitude: float) -> Samples:
    volts = random.normal(128, sigma, count) + amplitude * np.sin(np.arange(count) / 16)
    return volts.round().clip(0, 255).astype(np.uint8)


def ring(random: Generator, count: int, jitter: float) -> Samples:
    """A sampled oscillator, whose phase gains a variance of `jitter` cycles squared a sample."""
    half_cycles = random.normal(2 * 0.3819, 2 * jitter**0.5, count).cumsum()
    return (half_cycles.astype(np.int64) & 1).astype(np.uint8)


def multiplier(random: Generator, count: int, gain: float) -> Samples:
    """A modular entropy multiplier. Many run side by side, and their outputs follow each other."""
    length, live_estimate = 1 << 14, 64
    levels = random.random(-(-count // length))
    bits = np.empty((live_estimate + length, len(levels)), np.bool_)
    for row in bits:
        levels = (levels + random.normal(0, 0.001, len(levels))).clip(0, 1)
        np.greater_equal(levels, 0.5, out=row)
        levels = gain * (levels - row) + row
    return bits[live_estimate:].T.ravel()[:count].view(np.uint8)


def timing_jitter(random: Generator, count: int) -> Samples:
    """The low byte of a delay, six times steadier in spells of about 200 samples in 20,000."""
    scale, start = np.full(count, 6, np.float32), 0
    while (start := start + int(random.geometric(1 / 20_000))) < count:
        scale[start : (start := start + int(random.geometric(1 / 200)))] = 1
    delays = 100.5 + scale * random.standard_gamma(2, count, np.float32)
    return delays.astype(np.int32).astype(np.uint8)


# These two meet a claim of -log2(p) after any past, yet hold the collision ratio near p.


def lag_copy(random: Generator, count: int, lag: int, p: float, bits: int) -> Samples:
    """Each sample is the one `lag` before with probability p, and otherwise any other."""
    steps = random.integers(1, 1 << bits, count + -count % lag, dtype=np.uint8)
    steps[lag:][random.random(len(steps) - lag) < p] = 0
    return steps.reshape(-1, lag).cumsum(axis=0, dtype=np.uint8).ravel()[:count] & (1 << bits) - 1


def greedy(random: Generator, count: int, context: int, p: float, bits: int) -> Samples:
    """Each value in turn, from the one that has most often followed the context, gets p."""
    followers: defaultdict[bytes, Counter[int]] = defaultdict(Counter)
    samples = bytearray(context)
    ranks = (random.random(count) / p).astype(int).tolist()
    for rank, spare in zip(ranks, random.random(count).tolist(), strict=True):
        seen = followers[bytes(samples[-context:])]
        if rank < len(seen):
            value = seen.most_common()[rank][0]
        else:
            unseen = [each for each in range(1 << bits) if each not in seen]
            value = unseen[int(spare * len(unseen))]
        seen[value] += 1
        samples.append(value)
    return np.frombuffer(samples, np.uint8, offset=context)


# Faults that only a long lag or a linear recurrence shows.


def interleaved(random: Generator, count: int, distance: int) -> Samples:
    """Two readers of one stream, `distance` bytes apart, take turns byte by byte."""
    places = np.arange(-(-count // 8))
    stream = fair_bytes(random, len(places) // 2 + distance + 1)
    return np.unpackbits(stream[places // 2 + distance * (1 - places % 2)], count=count)


def complemented(random: Generator, count: int, size: int) -> Samples:
    """Each block of `size` bytes is followed by its complement."""
    blocks = _words(random, count, 16 * size)
    blocks[:, 8 * size :] = 1 - blocks[:, : 8 * size]
    return blocks.ravel()[:count]


def noisy_loop(random: Generator, count: int, size: int, flipped: float) -> Samples:
    return np.resize(fair(random, 8 * size), count) ^ biased(random, count, flipped)


def congruential(random: Generator, count: int, lowest_bit: int) -> Samples:
    """A byte of each state of x -> 1664525 x + 1013904223, modulo 2^32."""
    states = random.integers(1 << 32, size=1, dtype=np.uint32)
    factor, offset = 1664525, 1013904223
    while 8 * len(states) < count:
        states = np.concatenate([states, states * np.uint32(factor) + np.uint32(offset)])
        factor, offset = factor * factor % 2**32, (factor + 1) * offset % 2**32
    return np.unpackbits((states >> lowest_bit).astype(np.uint8), count=count)


def mersenne_twister(random: Generator, count: int) -> Samples:
    words = np.random.MT19937(random.integers(1 << 32)).random_raw(-(-count // 32))
    return np.unpackbits(words.astype("<u4").view(np.uint8), count=count)


def glibc_rand(random: Generator, count: int) -> Samples:
    """The low bytes of rand(), which drops the last bit of the sum of states 3 and 31 before."""
    states = random.integers(1 << 9, size=31).tolist()
    states[0] |= 1
    for _ in range(-(-count // 8)):
        states.append((states[-3] + states[-31]) % (1 << 9))
    return np.unpackbits((np.array(states[31:]) >> 1).astype(np.uint8), count=count)


def xorshift128_plus(random: Generator, count: int) -> Samples:
    older, newer = random.integers(1, 1 << 63, 2).tolist()
    sums = []
    for _ in range(-(-count // 64)):
        mixed = older ^ older << 23 & (1 << 64) - 1
        older, newer = newer, mixed ^ mixed >> 17 ^ newer ^ newer >> 26
        sums.append((older + newer) % (1 << 64))
    return np.unpackbits(np.array(sums, "<u8").view(np.uint8), count=count)


def records(random: Generator, count: int, size: int, fields: dict[int, int | None]) -> Samples:
    """Of `size` bytes. `fields` maps a place to its value, or to None for a sequence number."""
    rows = fair_bytes(random, -(-count // (8 * size)) * size).reshape(-1, size)
    for place, value in fields.items():
        rows[:, place] = np.arange(len(rows)).astype(np.uint8) if value is None else value
    return np.unpackbits(rows, count=count)


# Streams that only a weighted sum shows.


def congruential_words(
    random: Generator,
    count: int,
    factor: int,
    offset: int,
    modulus: int,
    lowest_bit: int,
    size: int,
) -> Samples:
    """`size` bytes of each state of x -> factor x + offset, as a little-endian word."""
    words = _states(random, -(-count // (8 * size)), factor, offset, modulus) >> np.uint64(
        lowest_bit
    )
    return np.unpackbits(words.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :size], count=count)


def _states(
    random: Generator, count: int, factor: int, offset: int, modulus: int
) -> NDArray[np.uint64]:
    """The modulus is a power of two up to 2^64, or any number below 2^32."""
    states = random.integers(1, modulus, 1, dtype=np.uint64)
    while len(states) < count:
        later = states * np.uint64(factor) + np.uint64(offset)
        states = np.concatenate([states, later % np.uint64(modulus) if modulus < 2**64 else later])
        offset = (factor + 1) * offset % modulus
        factor = factor * factor % modulus
    return states[:count]


def multiply_with_carry(random: Generator, count: int, factors: Sequence[int]) -> Samples:
    """Marsaglia's pair of 16-bit generators. Each is congruential, modulo factor * 2^16 - 1."""
    high, low = (_states(random, -(-count // 32), x, 0, (x << 16) - 1) for x in factors)
    words = (high << np.uint64(16)) + low
    return np.unpackbits(words.astype("<u4").view(np.uint8), count=count)


def lagged_fibonacci(
    random: Generator, count: int, lags: Sequence[int], sign: int = 1, size: int = 1
) -> Samples:
    """The top `size` bytes of 32-bit words, each the sum or difference of two earlier ones."""
    near, far = sorted(lags)
    words = random.integers(1 << 32, size=far + near + -(-count // (8 * size)), dtype=np.uint32)
    combine = np.add if sign > 0 else np.subtract
    for at in range(far, len(words) - near, near):
        combine(words[at - far :][:near], words[at - near : at], out=words[at : at + near])
    rows = words[far:].astype("<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(rows[:, 4 - size :], count=count)


def reseeded_register(random: Generator, count: int, taps: Sequence[int]) -> Samples:
    """Weak noise loads a shift register once in 2,048 bits. Each word of 32 comes backwards."""
    blocks = biased(random, 2048 * (count // 2048 + 2), 0.67).reshape(2048, -1)
    for place in range(max(taps), 2048):
        blocks[place] = np.bitwise_xor.reduce(blocks[[place - tap for tap in taps]])
    bits = blocks.T.ravel()[random.integers(2000) :][: count + -count % 32]
    return bits.reshape(-1, 32)[:, ::-1].ravel()[:count]


def crc_whitened(random: Generator, count: int, p: float, polynomial: int = 0xEDB88320) -> Samples:
    """A running CRC of bits with P(1) = p, read after each 32. By default it is CRC-32."""
    table = np.arange(1 << 16, dtype=np.uint32)
    for _ in range(16):
        table = table >> 1 ^ (table & 1) * np.uint32(polynomial)
    steps = table.tolist()
    state = int(random.integers(1 << 32))
    states = []
    for noise in np.packbits(biased(random, count + -count % 32, p)).view("<u4").tolist():
        state ^= noise
        for _ in range(2):
            state = state >> 16 ^ steps[state & 0xFFFF]
        states.append(state)
    return np.unpackbits((~np.array(states, np.uint32)).astype("<u4").view(np.uint8), count=count)


def scrambled(random: Generator, count: int, p: float, taps: Sequence[int]) -> Samples:
    """Each bit is noise with P(1) = p, XORed with the bits at the taps."""
    return xor_memory(random, count, taps, 1 - p)
