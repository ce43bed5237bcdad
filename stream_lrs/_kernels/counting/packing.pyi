import numpy as np
from numpy.typing import NDArray

PADDING_BYTES: int

def write_samples(
    packed: NDArray[np.uint8], bits: int, start: int, samples: NDArray[np.uint8]
) -> None: ...
def renumbered(
    packed: NDArray[np.uint8], bits: int, start: int, stop: int
) -> tuple[NDArray[np.uint8], int] | None: ...
def write_msb_first(
    packed: NDArray[np.uint8], start_byte: int, stream: NDArray[np.uint8]
) -> None: ...
def unpack(packed: NDArray[np.uint8], bits: int, start: int, stop: int) -> NDArray[np.uint8]: ...
