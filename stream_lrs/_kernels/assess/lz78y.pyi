import numpy as np
from numpy.typing import NDArray

def predict(samples: NDArray[np.uint8], max_contexts: int) -> tuple[int, int]: ...
