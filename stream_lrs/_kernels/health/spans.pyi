import numpy as np
from numpy.typing import NDArray

def hash_spans(
    packed: NDArray[np.uint8],
    bits: int,
    start: int,
    stop: int,
    span: int,
    anchors_only: bool,
    lasts: NDArray[np.uint32],
    hashes: NDArray[np.uint64],
) -> int: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
