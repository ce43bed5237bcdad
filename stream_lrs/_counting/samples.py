"""Whatever a caller passes as samples, as a checked array of one sample a byte."""

import array
import mmap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream_lrs._errors import InputError

Samples: TypeAlias = (
    "bytes | bytearray | memoryview | mmap.mmap | array.array[int] | NDArray[Any] | Sequence[int]"
)

MAX_SAMPLES = 1 << 27
"""The most samples that one estimate covers."""


def as_samples(samples: Samples, bits: int, offset: int = 0) -> NDArray[np.uint8]:
    """Check the samples and return them one a byte, copying only if it must.

    `offset` is where they start in the stream, for the error message.
    """
    values = _as_array(samples)
    if values.size == 0:
        return np.empty(0, np.uint8)
    if values.dtype.kind not in "biu":
        raise InputError(f"samples must be bytes or integers, not {values.dtype.name}")
    if values.dtype.itemsize == 1 and bits == 8:
        return values.view(np.uint8)
    if int(values.max()) >> bits or (values.dtype.kind == "i" and values.min() < 0):
        # The value itself stays out of the message: it may be key material.
        index = int(np.argmax((values < 0) | (values > (1 << bits) - 1)))
        width = "1 bit" if bits == 1 else f"{bits} bits"
        raise InputError(
            f"the sample at offset {offset + index:,} does not fit in "
            f"{width}: set bits to the samples' width"
        )
    return values.astype(np.uint8, copy=False)


def _as_array(samples: Samples) -> NDArray[Any]:
    if isinstance(samples, str):
        raise InputError("samples must be bytes or integers, not text")
    if isinstance(samples, bytes | mmap.mmap):
        return np.frombuffer(samples, np.uint8)
    values = np.ascontiguousarray(samples).ravel()
    return values.view(np.uint8) if values.dtype == np.dtype("S1") else values


def check_size(count: int) -> None:
    if count > MAX_SAMPLES:
        raise InputError(
            f"{count:,} samples are more than the {MAX_SAMPLES:,} that one estimate covers: "
            "use `stream-lrs monitor` (or Monitor), which takes any length"
        )
