from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

PREDICTOR_ORDER: int

def lagged_products(centred: NDArray[np.int16]) -> list[int]: ...
def best_weights(products: Sequence[float]) -> tuple[list[float], float]: ...
def count_hits(
    centred: NDArray[np.int16], weights: NDArray[np.int16], offset: int, shift: int
) -> int: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
def look_up(
    values: NDArray[np.int16], packed: NDArray[np.uint8], bits: int, start: int, stop: int
) -> NDArray[np.int16]: ...
