"""From whole numbers, however they were written, to samples or to a stream of their bits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import WidthError

Words = NDArray[np.unsignedinteger[Any]]

MASK_ADVICE = (
    "for readings, choose up to 8 bits with --mask (`stream-lrs inspect` says which carry noise)"
)


def take_bits(words: Words, mask: int) -> NDArray[np.uint8]:
    """Return the bits of each word that `mask` selects, closed up in their order."""
    samples = np.zeros(len(words), np.uint8)
    filled = 0
    while mask:
        lowest = (mask & -mask).bit_length() - 1
        run = (~(mask >> lowest) & ((mask >> lowest) + 1)).bit_length() - 1
        ones = (1 << run) - 1
        samples |= ((words >> lowest).astype(np.uint8) & ones) << filled
        mask ^= ones << lowest
        filled += run
    return samples


def bits_of(words: Words, width: int, lsb_first: bool) -> bytes:
    """Return the low `width` bits of each word, one a byte."""
    size = next(size for size in (1, 2, 4, 8) if 8 * size >= width)
    bits = np.unpackbits(words.astype(f">u{size}").view(np.uint8)).reshape(-1, 8 * size)[:, -width:]
    if lsb_first:
        bits = bits[:, ::-1]
    return bits.tobytes()


class Channel:
    """Picks one of `count` interleaved channels; `number` counts from 1."""

    def __init__(self, number: int, count: int) -> None:
        self._first = number - 1
        self._next = self._first
        self._count = count

    def peek(self, words: Words) -> Words:
        return words[self._next :: self._count]

    def pick(self, words: Words) -> Words:
        picked = self.peek(words)
        self._next = (self._next - len(words)) % self._count
        return picked

    def restart(self) -> None:
        self._next = self._first


class Sampler:
    """Takes what `mask` selects of each number. With no mask, the number must fit in `bits`.

    A negative number comes as its two's complement in 64 bits.
    """

    def __init__(
        self, bits: int, mask: int | None, word_stats: WordStats | None, advice: str
    ) -> None:
        self._bits = bits
        self._mask = mask
        self._word_stats = word_stats
        self._advice = advice
        self._offset = 0

    def samples(self, words: Words, line_of: Callable[[int], int] | None = None) -> Output:
        if not len(words):
            return
        if self._mask and self._word_stats:
            self._word_stats.note(words, line_of)
            yield take_bits(words, self._mask).tobytes()
        elif int(words.max()) >> self._bits:
            wide = int(np.argmax(words > (1 << self._bits) - 1))
            if wide:
                yield words[:wide].astype(np.uint8).tobytes()
            width = int(words[wide]).bit_length()
            where = f"on line {line_of(wide)}" if line_of else f"at offset {self._offset + wide}"
            fault = (
                "is negative or does not fit" if width == 64 else f"needs {width} bits, more than"
            )
            raise WidthError(f"the sample {where} {fault} --bits {self._bits}; {self._advice}")
        else:
            yield words.astype(np.uint8, copy=False).tobytes()
        self._offset += len(words)
