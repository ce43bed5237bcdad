import numpy as np
from numpy.typing import NDArray

FARTHEST_BIT: int
CHECKED_BYTES: int

def strongest_taps(data: NDArray[np.uint8]) -> tuple[int, int, float]: ...
def summed_lags(data: NDArray[np.uint8]) -> tuple[int, int, int] | None: ...
