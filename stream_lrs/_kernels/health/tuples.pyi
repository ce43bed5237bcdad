import numpy as np
from numpy.typing import NDArray

def add(
    table: NDArray[np.uint32],
    length: int,
    packed: NDArray[np.uint8],
    bits: int,
    start: int,
    stop: int,
    amount: int = 1,
) -> None: ...
def collisions(
    table: NDArray[np.uint32], length: int, bits: int
) -> tuple[list[int], list[int]]: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
def hits_by_context(
    training: NDArray[np.uint32], test: NDArray[np.uint32], length: int, bits: int
) -> list[int]: ...
