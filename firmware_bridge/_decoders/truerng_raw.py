"""The TrueRNGpro's raw binary frames: four bytes, each with its position in its top two bits."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.base import DamageBudget, Decoder, LinkTraits, Output
from firmware_bridge._decoders.number_queue import NumberQueue
from firmware_bridge._decoders.numbers import take_bits
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_FRAME = 4
_POSITIONS = bytes(byte >> 6 for byte in range(256))
_POSITION_BITS = 0xC0C0C0C0
_IN_ORDER = 0xC0804000
# Whitened bytes pass for one frame in 256 tries, and for this many in 2^32.
_LOCK = bytes(range(_FRAME)) * 4
_ADVICE = "check that the board is a TrueRNGpro in its raw binary mode"


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    assert options.mask is not None
    return TrueRngRawDecoder(options.mask, options.channel)


class TrueRngRawDecoder(Decoder):
    """Gives the samples of one generator, or of both in turn if `channel` is None."""

    largest_feed = 1 << 16

    def __init__(self, mask: int, channel: int | None) -> None:
        self.bits = mask.bit_count()
        self._mask = mask
        self._generators = slice(None) if channel is None else slice(channel - 1, None, 2)
        self._budget = DamageBudget(_ADVICE)
        self._total_dropped = 0
        self._numbers: NumberQueue | None = None
        self._restart()

    def keep_numbers(self) -> NumberQueue:
        self._numbers = NumberQueue()
        return self._numbers

    def _restart(self) -> None:
        self._pending = b""
        self._locked = False
        self._has_locked = False
        self._dropped = 0

    def feed(self, chunk: bytes) -> Output:
        self._pending += chunk
        while True:
            if not self._locked:
                yield from self._search()
                if not self._locked:
                    return
            frames = np.frombuffer(self._pending, "<u4", len(self._pending) // _FRAME)
            damaged = np.flatnonzero(frames & _POSITION_BITS != _IN_ORDER)
            good = int(damaged[0]) if len(damaged) else len(frames)
            self._pending = self._pending[good * _FRAME :]
            self._budget.earn(good * _FRAME)
            if good:
                yield self._samples(frames[:good])
            if not len(damaged):
                return
            self._locked = False
            self._budget.spend()

    def _samples(self, frames: NDArray[np.uint32]) -> bytes:
        halves = frames.view("<u2")[self._generators]
        readings = (halves & 0x0F) << 6 | (halves >> 8) & 0x3F
        if self._numbers is not None:
            self._numbers.add(readings)
        return take_bits(readings, self._mask).tobytes()

    def _search(self) -> Output:
        start = self._pending.translate(_POSITIONS).find(_LOCK)
        skipped = start if start >= 0 else max(0, len(self._pending) - len(_LOCK) + 1)
        self._pending = self._pending[skipped:]
        self._dropped += skipped
        if self._dropped > DamageBudget.LONGEST_STRETCH:
            raise SourceError(f"no frames in {DamageBudget.LONGEST_STRETCH:,} bytes; {_ADVICE}")
        if start < 0:
            return
        if self._has_locked:
            yield Gap(f"frames out of order: {self._report_dropped()}")
        elif self._dropped:
            yield Notice(f"looking for the first frame: {self._report_dropped()}")
        self._locked = True
        self._has_locked = True

    def _report_dropped(self) -> str:
        dropped = self._dropped
        self._dropped = 0
        self._total_dropped += dropped
        return f"dropped {counted(dropped, 'byte')} ({self._total_dropped:,} in all)"

    def finish(self, *, cut: bool) -> Output:
        self._dropped += len(self._pending)
        if self._dropped:
            yield Notice(f"no whole frame at the end: {self._report_dropped()}")
        self._restart()
