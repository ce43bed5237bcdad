from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def predict(samples: NDArray[np.uint8], sizes: Sequence[int]) -> tuple[int, int]: ...
