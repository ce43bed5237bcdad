import numpy as np
from numpy.typing import NDArray

def count_matches(
    packed: NDArray[np.uint8], bits: int, start: int, stop: int, max_lag: int, level: int
) -> NDArray[np.uint32]: ...
def count_at(packed: NDArray[np.uint8], bits: int, start: int, stop: int, lag: int) -> int: ...
