import numpy as np
from numpy.typing import NDArray

def add(
    table: NDArray[np.uint32],
    length: int,
    packed: NDArray[np.uint8],
    bits: int,
    start: int,
    stop: int,
) -> None: ...
def collisions(
    table: NDArray[np.uint32], length: int, bits: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
