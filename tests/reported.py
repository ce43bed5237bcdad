"""Faults that users of such tools have met, made afresh from any seed."""

import numpy as np


def lines(items):
    return "".join(f"{each}\n" for each in items).encode()


def words(random, count=1 << 16):
    return random.integers(0, 2**32, count, dtype="<u4")


def with_words(random, places, source):
    """The words at `places` are zero, or copies of the word `source` places before."""
    data = words(random)
    data[places] = data[np.array(places) - source] if source else 0
    return data.tobytes()


def left_aligned_adc(random, order="<"):
    readings = (700 + random.normal(0, 25, 60_000)).astype(np.uint16)
    return (readings << 4 | readings >> 8).astype(f"{order}u2").tobytes()


def lost_newlines(random):
    readings = (300 + random.normal(0, 3, 9000)).astype(int)
    return "".join(
        f"{x}" + "\n" * (i not in (700, 5000, 8000)) for i, x in enumerate(readings)
    ).encode()


def quiet_hum(random):
    hum = 500 + 3 * np.sin(2 * np.pi * np.arange(30_000) / 9.42) + random.normal(0, 0.12, 30_000)
    return lines(hum.round().astype(int))


FAULTS = {
    "flow control": lambda random: random.bytes(1 << 18).translate(None, b"\x11\x13"),
    "even words": lambda random: (words(random) & 0xFFFE).astype("<u2").tobytes(),
    "bit 21 stuck": lambda random: (words(random) | 1 << 21).tobytes(),
    "doubled words": lambda random: with_words(random, range(1000, 60_000, 1000), 1),
    "zero words": lambda random: with_words(random, range(3000, 60_000, 3000), 0),
    "first byte only": lambda random: (words(random) & 0xFF).tobytes(),
    "ffff0000": lambda random: b"\xff\xff\0\0" * 9000,
    "text mode": lambda random: random.bytes(1 << 17).replace(b"\n", b"\r\n"),
    "steps of 256": lambda random: lines(256 * (random.gamma(4, 6, 9000).astype(int) + 20)),
    "left-aligned ADC": left_aligned_adc,
    "big-endian ADC": lambda random: left_aligned_adc(random, ">"),
    "lost newlines": lost_newlines,
    "quiet hum": quiet_hum,
    "zeros at first": lambda random: bytes(256) + random.bytes(1 << 16),
}
