import numpy as np
from numpy.typing import NDArray

def count_residuals(
    data: NDArray[np.uint8],
    start: int,
    lanes: int,
    modulus: int,
    distances: NDArray[np.int32],
    weights: NDArray[np.uint8],
) -> NDArray[np.int64]: ...
