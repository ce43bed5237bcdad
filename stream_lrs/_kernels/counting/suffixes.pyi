from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

def count(
    packed: NDArray[np.uint8], bits: int, start: int, stop: int, alphas: Iterable[int]
) -> tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint64], int, int]: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
