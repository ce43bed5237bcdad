import numpy as np
from numpy.typing import NDArray

PREDICTOR_ORDER: int
LEVELS: range

def use_level(chosen: int) -> None: ...
def fit(values: NDArray[np.float64], usable: NDArray[np.uint8]) -> NDArray[np.float64]: ...
def predict(values: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]: ...
def hits(
    readings: NDArray[np.int64],
    weights: NDArray[np.float64],
    flipped: int,
    centre: int,
    slope: int,
    step: int,
    mask: int,
) -> NDArray[np.uint8]: ...
