import numpy as np
from numpy.typing import NDArray

DESERT_BITS: int
FILTER_BITS: int

def tags(
    packed: NDArray[np.uint8],
    bits: int,
    start: int,
    stop: int,
    span: int,
    anchors_only: bool,
    wanted: NDArray[np.uint16] | None = None,
) -> tuple[NDArray[np.uint32], NDArray[np.uint64]]: ...

LEVELS: range

def use_level(chosen: int) -> None: ...
