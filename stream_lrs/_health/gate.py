"""The input that awaits its verdict, as a queue. state_machine.py decides what becomes of it."""

from array import array
from collections import deque


class Gate:
    """Addresses input by its samples, of `width` bits each. Only whole bytes are released."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._held = bytearray()
        self._offset = 0
        # The bits of the first byte that belong to settled samples, and whether one was dropped.
        self._first_bit, self._spoiled = 0, False
        # The bytes in each piece that a gap ended within a sample. The next one starts on a byte.
        self._ragged, self._ragged_bytes = array("I"), 0
        self._withheld: deque[range] = deque()

    def hold(self, data: bytes) -> None:
        self._held += data

    def mark_gap(self) -> None:
        size = len(self._held) - self._ragged_bytes
        if (8 * size - (0 if self._ragged else self._first_bit)) % self._width:
            self._ragged.append(size)
            self._ragged_bytes += size

    def withhold(self, start: int, stop: int) -> None:
        """These samples never pass. Neither end is before that of an earlier call."""
        if self._withheld and self._withheld[-1].stop >= start:
            start = self._withheld.pop().start
        self._withheld.append(range(start, stop))

    def settle(self, released: range, stop: int) -> bytes:
        """The bytes of the released samples. All others before `stop` are dropped."""
        self._take(released.start, keep=False)
        data = b""
        for hole in self._withheld:
            data += self._take(min(hole.start, released.stop), keep=True)
            self._take(min(hole.stop, released.stop), keep=False)
        data += self._take(released.stop, keep=True)
        self._take(stop, keep=False)
        while self._withheld and self._withheld[0].stop <= stop:
            self._withheld.popleft()
        return data

    def erase(self) -> None:
        self._held[:] = bytes(len(self._held))

    def _take(self, stop: int, *, keep: bool) -> bytes:
        taken, ended = bytearray(), 0
        while self._offset < stop:
            size = self._ragged[ended] if ended < len(self._ragged) else len(self._held)
            count = min(stop - self._offset, (8 * size - self._first_bit) // self._width)
            self._offset += count
            used, self._first_bit = divmod(self._first_bit + count * self._width, 8)
            if keep:
                taken += self._held[self._spoiled : used]
            self._spoiled = self._first_bit > 0 and (not keep or (self._spoiled and not used))
            if ended < len(self._ragged):
                if self._offset < stop:
                    used, self._first_bit, self._spoiled = size, 0, False
                self._ragged[ended] -= used
                self._ragged_bytes -= used
                ended += self._offset < stop
            del self._held[:used]
        del self._ragged[:ended]
        return bytes(taken)
