"""Tell bytes that are really readings in words of 16 or 32 bits."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LOOKED_AT = 1 << 16
_TYPES = {"u16le": "<i2", "u16be": ">i2", "u32le": "<i4", "u32be": ">i4"}


def guess_words(data: bytes) -> tuple[str, str] | None:
    """Return the format and numpy's type of words that cluster far more than the bytes do."""
    import numpy as np

    if len(data) < 512:
        return None
    head = np.frombuffer(data, np.uint8, min(len(data), _LOOKED_AT) // 4 * 4)

    def bits_a_byte(kind: str) -> float:
        values: NDArray[Any] = head.view(kind)
        low, high = np.percentile(values, [1, 99])
        # A few wild readings must not hide the rest, but rare ones among zeros are no readings.
        usual = values.clip(low, high) if high > low else values
        return math.log2(1 + float(usual.std()) * math.sqrt(12)) / values.itemsize

    kinds = [
        (name, kind) for name, each in _TYPES.items() for kind in (each.replace("i", "u"), each)
    ]
    best = min(kinds, key=lambda each: bits_a_byte(each[1]))
    return best if bits_a_byte(best[1]) < 0.92 * min(map(bits_a_byte, ("u1", "i1"))) else None
