import numpy as np
from numpy.typing import NDArray

MIN_SPAN_BITS: int

class ReplayTable:
    def __init__(self, bits: int, span_bits: int, slot_bits: int) -> None: ...
    def scan(
        self, packed: NDArray[np.uint8], start: int, stop: int, origin: int
    ) -> tuple[int, int] | None: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
