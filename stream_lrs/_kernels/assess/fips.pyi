import numpy as np
from numpy.typing import NDArray

BLOCK_BYTES: int

def block_counts(data: NDArray[np.uint8]) -> NDArray[np.int32]: ...
