"""Tell a converter's readings from random words, whether they come as bytes or as numbers."""

import math
import statistics
from typing import TYPE_CHECKING, Any

from firmware_bridge._options import Options

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LOOKED_AT = 1 << 16
_TYPES = {"u16le": "<i2", "u16be": ">i2", "u32le": "<i4", "u32be": ">i4"}
_FEWEST_NUMBERS = 16
# Converters of 8 to 14 bits are often set at the top of 16.
_PADDINGS = range(8, 1, -1)


def padding_of(numbers: list[int]) -> int:
    """Count the low bits that only fill readings up to 16 bits.

    They never change, or as in MicroPython's `read_u16`, they repeat the highest bits.
    """
    if (
        len(set(numbers)) < _FEWEST_NUMBERS
        or not -(1 << 15) <= min(numbers) <= max(numbers) < 1 << 16
    ):
        return 0
    for bits in _PADDINGS:
        low = [number % (1 << bits) for number in numbers]
        if len(set(low)) == 1 or low == [number >> 16 - bits for number in numbers]:
            return bits
    return 0


def word_bits_of(numbers: list[int], options: Options) -> int | None:
    """Find the word that random numbers fill, rounded up so that stuck high bits are tested too."""
    if len(numbers) < _FEWEST_NUMBERS or options.mask or options.word_bits or padding_of(numbers):
        return None
    width = max(map(abs, numbers)).bit_length()
    if min(numbers) < 0:
        width += 1
    if not 15 <= width <= 64 or statistics.pstdev(numbers) * math.sqrt(12) < 0.7 * 2**width:
        return None
    return next(size for size in (16, 32, 64) if size >= width)


def guess_words(data: bytes) -> tuple[str, str] | None:
    """Return the format and numpy's type of words that cluster far more than the bytes do."""
    import numpy as np

    if len(data) < 512:
        return None
    head = np.frombuffer(data, np.uint8, min(len(data), _LOOKED_AT) // 4 * 4)

    def bits_a_byte(kind: str) -> float:
        values: NDArray[Any] = head.view(kind)
        # np.percentile would load numpy.ma, after an alarm and perhaps with no memory left.
        low, high = np.interp([0.01, 0.99], np.linspace(0, 1, len(values)), np.sort(values))
        # A few wild readings must not hide the rest, but rare ones among zeros are no readings.
        usual = values.clip(low, high) if high > low else values
        return math.log2(1 + float(usual.std()) * math.sqrt(12)) / values.itemsize

    kinds = [
        (name, kind) for name, each in _TYPES.items() for kind in (each.replace("i", "u"), each)
    ]
    best = min(kinds, key=lambda each: bits_a_byte(each[1]))
    if bits_a_byte(best[1]) < 0.92 * min(map(bits_a_byte, ("u1", "i1"))):
        return best
    # Readings that fill their range show only by their padding, which the other bytes lack.
    padded = [each for each in kinds[:4] if padding_of(head.view(each[1])[:4096].tolist())]
    if len({name for name, _ in padded}) != 1:
        return None
    return min(padded, key=lambda each: bits_a_byte(each[1]))
