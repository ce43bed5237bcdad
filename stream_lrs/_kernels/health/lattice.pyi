import numpy as np
from numpy.typing import NDArray

MOST_TERMS: int
MOST_ROWS: int

def small_weights(values: NDArray[np.uint8], terms: int) -> tuple[list[int], float]: ...
