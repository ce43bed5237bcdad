import numpy as np
from numpy.typing import NDArray

DESERT_BITS: int
MIN_SPAN_BITS: int

class ReplayTable:
    @property
    def longest_gap(self) -> int: ...
    def __init__(self, bits: int, span: int, choices: int, quick: bool, slot_bits: int) -> None: ...
    def erase(self) -> None: ...
    def scan(
        self, packed: NDArray[np.uint8], start: int, stop: int, origin: int
    ) -> tuple[int, int, int] | None: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
