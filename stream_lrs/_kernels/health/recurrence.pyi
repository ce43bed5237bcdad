import numpy as np
from numpy.typing import NDArray

SPARE_BITS: int

def shortest(
    packed: NDArray[np.uint8], start: int, stride: int, count: int
) -> tuple[int, NDArray[np.int32]] | None: ...
def obeying_lanes(
    packed: NDArray[np.uint8], start: int, stride: int, count: int, taps: NDArray[np.int32]
) -> int: ...
