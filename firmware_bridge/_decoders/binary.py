"""Decoders of binary formats, and the steps that text formats share with them."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output, sample_bits_of
from firmware_bridge._decoders.head import Guess, Head, width_of
from firmware_bridge._decoders.number_queue import NumberQueue
from firmware_bridge._decoders.numbers import MASK_ADVICE, Channel, Sampler, bits_of
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

REVERSED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_LOOKED_AT = 1 << 20


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    if row.word_type is None:
        return PackedDecoder(options.bits or 1, options.lsb_first)
    channel = Channel(options.channel or 1, options.channels or 1)
    return WordDecoder(row.word_type, sample_bits_of(options), options.mask, channel)


def recognise(head: Head) -> Guess:
    """Tell samples from packed bits. Words are never assumed: `guess_words` only suggests them."""
    if (width := width_of(head.data)) < 8:
        return Guess("samples", f"{width}-bit samples, one a byte")
    if _bytes_are_units(head.data[:_LOOKED_AT]):
        return Guess("samples", "8-bit samples, one a byte")
    return Guess("packed", "packed bits")


def _bytes_are_units(data: bytes) -> bool:
    """Tell samples from a bit stream, which has much the same bytes when read 4 bits later."""
    values = np.frombuffer(data, np.uint8)
    if len(values) < 2:
        return False
    aligned = np.bincount(values[1:], minlength=256)
    shifted = np.bincount(values[:-1] << 4 | values[1:] >> 4, minlength=256)
    distance = float(np.abs(aligned - shifted).sum()) / (2 * len(values))
    # Two histograms of n uniform bytes are about 9 / sqrt(n) apart by chance.
    return distance > 0.1 + 18 / math.sqrt(len(values))


def group_bits(bits: NDArray[np.uint8], width: int) -> NDArray[np.uint8]:
    """Group bits into samples of `width` bits, first bit highest. Ignore those left over."""
    if width == 1:
        return bits
    rows = bits[: len(bits) - len(bits) % width].reshape(-1, width)
    if width == 8:
        return np.packbits(rows.ravel())
    samples = rows[:, 0].copy()
    for column in range(1, width):
        samples += samples
        samples |= rows[:, column]
    return samples


class WholeUnits:
    """Hands on whole units of `size` bytes, and keeps the rest for the next chunk."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._rest = b""

    def whole(self, chunk: bytes) -> bytes:
        chunk = self._rest + chunk
        end = len(chunk) - len(chunk) % self.size
        self._rest = chunk[end:]
        return chunk[:end]

    def finish(self, part: str, unit: str, *, quiet: bool = False) -> Output:
        left = len(self._rest)
        self._rest = b""
        if left and not quiet:
            yield Notice(f"dropped the last {counted(left, part)}: less than a whole {unit}")


class PackedDecoder(Decoder):
    packed = True

    def __init__(self, bits: int, lsb_first: bool) -> None:
        self.bits = bits
        self._lsb_first = lsb_first

    def feed(self, chunk: bytes) -> Output:
        if chunk:
            yield chunk.translate(REVERSED_BYTES) if self._lsb_first else chunk

    def finish(self, *, cut: bool) -> Output:
        yield from ()


class WordDecoder(Decoder):
    """Takes one sample from each word of 1, 2 or 4 bytes."""

    def __init__(self, word_type: str, bits: int, mask: int | None, channel: Channel) -> None:
        self.bits = bits
        self._type = np.dtype(word_type)
        self._channel = channel
        size = self._type.itemsize
        self._units = WholeUnits(size)
        self.word_stats = None if mask is None else WordStats(mask, 8 * size)
        advice = f"{MASK_ADVICE}, and check the byte order; --format packed tests every bit"
        if size == 1:
            advice = "raise --bits, or give --format packed for a bit stream"
        self._sampler = Sampler(bits, mask, self.word_stats, advice)

    def feed(self, chunk: bytes) -> Output:
        words = np.frombuffer(self._units.whole(chunk), self._type)
        return self._sampler.samples(self._channel.pick(words))

    def finish(self, *, cut: bool) -> Output:
        self._channel.restart()
        yield from self._units.finish("byte", "word")


class Stage(Decoder):
    """Reworks the payloads of another decoder."""

    def __init__(self, inner: Decoder) -> None:
        self.bits = inner.bits
        self.joins_midway = inner.joins_midway
        self.word_stats = inner.word_stats
        self.largest_feed = min(inner.largest_feed, 1 << 18)
        self._inner = inner

    def _convert(self, payload: bytes) -> bytes:
        return payload

    def _restart(self, *, quiet: bool) -> Output:
        yield from ()

    def _at_gap(self) -> None:
        """Handle a gap. By default, bits short of a unit wait for later ones, so none is lost."""

    def _rework(self, output: Output) -> Output:
        for item in output:
            if isinstance(item, bytes):
                if payload := self._convert(item):
                    yield payload
                continue
            if not isinstance(item, Notice):
                self._at_gap()
            yield item

    def feed(self, chunk: bytes) -> Output:
        return self._rework(self._inner.feed(chunk))

    def finish(self, *, cut: bool) -> Output:
        yield from self._rework(self._inner.finish(cut=cut))
        yield from self._restart(quiet=cut)
        self.left_out = self._inner.left_out


class Grouped(Stage):
    """Turns a bit stream, packed or one bit a byte, into one sample a byte."""

    def __init__(self, inner: Decoder, bits: int) -> None:
        super().__init__(inner)
        self.bits = bits
        self._units = WholeUnits(bits)

    def _convert(self, payload: bytes) -> bytes:
        if self._inner.packed:
            if self.bits == 8:
                return payload
            payload = np.unpackbits(np.frombuffer(payload, np.uint8)).tobytes()
        if self.bits == 1:
            return payload
        return group_bits(np.frombuffer(self._units.whole(payload), np.uint8), self.bits).tobytes()

    def _restart(self, *, quiet: bool) -> Output:
        return self._units.finish("bit", "sample", quiet=quiet)


class OneChannel(Stage):
    def __init__(self, inner: Decoder, channel: Channel) -> None:
        super().__init__(inner)
        self._channel = channel
        self._all_numbers: NumberQueue | None = None
        self._numbers = NumberQueue()

    def keep_numbers(self) -> NumberQueue | None:
        self._all_numbers = self._inner.keep_numbers()
        return None if self._all_numbers is None else self._numbers

    def _convert(self, payload: bytes) -> bytes:
        if self._all_numbers is not None:
            numbers = np.frombuffer(self._all_numbers.take(len(payload)), "<u8")
            self._numbers.add(self._channel.peek(numbers))
        return self._channel.pick(np.frombuffer(payload, np.uint8)).tobytes()

    def _at_gap(self) -> None:
        self._channel.restart()

    def _restart(self, *, quiet: bool) -> Output:
        self._at_gap()
        yield from ()


class Nibbles(Stage):
    """Turns one hex digit a byte into a packed bit stream."""

    packed = True

    def __init__(self, inner: Decoder, bits: int) -> None:
        super().__init__(inner)
        self.bits = bits
        self._units = WholeUnits(2)

    def _convert(self, payload: bytes) -> bytes:
        pairs = np.frombuffer(self._units.whole(payload), "<u2")
        packed: NDArray[np.uint8] = ((pairs << 4) | (pairs >> 8)).astype(np.uint8)
        return packed.tobytes()

    def _restart(self, *, quiet: bool) -> Output:
        """Drop an odd last digit; but if the connection was lost, keep it for the next one."""
        if not quiet:
            yield from self._units.finish("hex digit", "byte")


class ReversedWords(Stage):
    """Reverses the bits of each word, given as `digits` digits of `digit_bits` bits, one a byte."""

    def __init__(self, inner: Decoder, digits: int, digit_bits: int) -> None:
        super().__init__(inner)
        self._units = WholeUnits(digits)
        self._reversed_digits = bytes(byte >> (8 - digit_bits) for byte in REVERSED_BYTES)

    def _convert(self, payload: bytes) -> bytes:
        digits = self._units.whole(payload).translate(self._reversed_digits)
        return np.frombuffer(digits, np.uint8).reshape(-1, self._units.size)[:, ::-1].tobytes()

    def _restart(self, *, quiet: bool) -> Output:
        return self._units.finish("digit", "word", quiet=quiet)


class WholeNumbers(Stage):
    """Gives every bit of the numbers that a masked decoder reads, one a byte."""

    def __init__(self, inner: Decoder, width: int, lsb_first: bool) -> None:
        super().__init__(inner)
        numbers = inner.keep_numbers()
        assert numbers is not None
        self._numbers = numbers
        self.word_stats = None
        self._width = width
        self._lsb_first = lsb_first

    def _convert(self, payload: bytes) -> bytes:
        words = np.frombuffer(self._numbers.take(len(payload)), "<u8")
        return bits_of(words, self._width, self._lsb_first)


class BytesAsBits(Stage):
    """Gives the bytes that a decoder finds in text as a bit stream."""

    packed = True

    def __init__(self, inner: Decoder, bits: int, lsb_first: bool) -> None:
        super().__init__(inner)
        self.bits = bits
        self._lsb_first = lsb_first

    def _convert(self, payload: bytes) -> bytes:
        return payload.translate(REVERSED_BYTES) if self._lsb_first else payload
