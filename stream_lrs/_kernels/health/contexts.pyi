import numpy as np
from numpy.typing import NDArray

def guess_favourites(
    packed: NDArray[np.uint8],
    bits: int,
    start: int,
    stop: int,
    length: int,
    slot_bits: int,
    parts: int,
) -> NDArray[np.int64]: ...
