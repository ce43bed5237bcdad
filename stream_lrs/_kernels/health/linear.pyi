import numpy as np
from numpy.typing import NDArray

PREDICTOR_ORDER: int

def lagged_products(centred: NDArray[np.int16]) -> list[int]: ...
def count_hits(
    centred: NDArray[np.int16], weights: NDArray[np.int16], offset: int, shift: int
) -> int: ...
