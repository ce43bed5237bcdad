import numpy as np
from numpy.typing import NDArray

LONGEST_RECURRENCE: int
SPARE_BITS: int
STRETCH_BYTES: int

def stretch_recurrences(data: NDArray[np.uint8]) -> list[int]: ...
