import numpy as np
from numpy.typing import NDArray

STAKES: int
LARGEST_GAIN: int

class Gamblers:
    def __init__(self, bits: int, lags: int, gains: NDArray[np.int32], cutoff: int) -> None: ...
    @property
    def guesses(self) -> int: ...
    def forget(self) -> None: ...
    def scan(
        self, packed: NDArray[np.uint8], start: int, blocks: int
    ) -> tuple[int, int, int, int] | None: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
