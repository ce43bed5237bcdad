"""The input that awaits its verdict, as a queue. The machine decides what becomes of it."""

from array import array
from collections.abc import Iterable


class Gate:
    """It addresses input by its samples, of `width` bits each.

    It releases only whole groups, of `group` bytes each, counted from the last start.
    """

    def __init__(self, width: int, group: int = 1) -> None:
        self._width = width
        self._group = group
        self._held = bytearray()
        self._offset = 0
        # So many bits of the first group belong to settled samples.
        self._first_bit = 0
        # One of those samples was dropped, so that group must not pass.
        self._spoiled = False
        # The bytes in each piece that a gap ended within a sample. The next one starts on a byte.
        self._ragged = array("I")
        self._ragged_bytes = 0

    def hold(self, data: bytes) -> None:
        self._held += data

    def mark_gap(self) -> None:
        size = len(self._held) - self._ragged_bytes
        settled_bits = 0 if self._ragged else self._first_bit
        if (8 * size - settled_bits) % self._width:
            self._ragged.append(size)
            self._ragged_bytes += size

    def settle(self, released: Iterable[range], stop: int) -> bytes:
        """Return the bytes of the released samples, and drop all others before `stop`."""
        passed = []
        for samples in released:
            self._take(samples.start, keep=False)
            passed.append(self._take(samples.stop, keep=True))
        self._take(stop, keep=False)
        return b"".join(passed)

    def erase(self) -> None:
        self._held[:] = bytes(len(self._held))

    def _take(self, stop: int, *, keep: bool) -> bytearray:
        taken = bytearray()
        pieces_ended = 0
        while self._offset < stop:
            in_ragged_piece = pieces_ended < len(self._ragged)
            size = self._ragged[pieces_ended] if in_ragged_piece else len(self._held)
            count = min(stop - self._offset, (8 * size - self._first_bit) // self._width)
            self._offset += count
            groups, self._first_bit = divmod(self._first_bit + count * self._width, 8 * self._group)
            used = groups * self._group
            if keep:
                taken += self._held[self._group if self._spoiled else 0 : used]
            still_spoiled = self._spoiled and used == 0
            self._spoiled = self._first_bit > 0 and (not keep or still_spoiled)
            if in_ragged_piece:
                piece_is_over = self._offset < stop
                if piece_is_over:
                    used = size
                    self._first_bit = 0
                    self._spoiled = False
                self._ragged[pieces_ended] -= used
                self._ragged_bytes -= used
                if piece_is_over:
                    pieces_ended += 1
            del self._held[:used]
        del self._ragged[:pieces_ended]
        return taken
