"""The whole numbers behind samples, on their way from a decoder to whoever gets the samples."""

from typing import Any

from numpy.typing import NDArray

_NUMBER_BYTES = 8


class NumberQueue:
    """A decoder adds each number before it gives that number's sample."""

    def __init__(self) -> None:
        self._held = bytearray()

    def add(self, numbers: NDArray[Any]) -> None:
        self._held += numbers.astype("<u8").data

    def take(self, count: int) -> bytes:
        """Remove the earliest numbers, and return them as little-endian words of 64 bits."""
        taken = bytes(memoryview(self._held)[: _NUMBER_BYTES * count])
        del self._held[: _NUMBER_BYTES * count]
        return taken

    def erase(self) -> None:
        self._held[:] = bytes(len(self._held))
        self._held.clear()
