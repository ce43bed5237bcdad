import numpy as np
from numpy.typing import NDArray

def candidates(
    packed: NDArray[np.uint8], bits: int, start: int, stop: int, references: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
