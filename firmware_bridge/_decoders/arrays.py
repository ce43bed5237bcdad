"""NumPy's .npy and PCM .wav files: a header, which numpy or `wave` reads, then whole numbers."""

import abc
import io
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output, sample_bits_of
from firmware_bridge._decoders.binary import WholeUnits
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.numbers import MASK_ADVICE, Channel, Sampler, Words
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._links.containers import container_of
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

LONGEST_HEADER = 1 << 16

_EXTENSIBLE = b"\xfe\xff"
_PCM = b"\x01\x00"
# What a recorder that writes to a pipe gives for the length.
_UNKNOWN_LENGTH = 0x7FFF0000


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return NpyDecoder(options) if row.name == "npy" else WavDecoder(options)


def recognise(head: Head) -> Guess | None:
    name = container_of(head.data)
    return Guess(name, f"a .{name} file") if name in ("npy", "wav") else None


class ArrayHeader(NamedTuple):
    dtype: np.dtype[Any]
    size: int
    """A number takes this many bytes in the file, which for 24-bit sound is less than the dtype."""
    channels: int
    length: int | None
    """The numbers take this many bytes in all, if the header says."""
    interleaved: bool = True
    """If this is false, each channel is stored whole, after the one before."""


class ArrayDecoder(Decoder):
    largest_feed = 1 << 18

    def __init__(self, options: Options) -> None:
        mask = options.mask
        self._options = options
        self.bits = sample_bits_of(options)
        self.word_stats = WordStats(mask) if mask else None
        self._sampler = Sampler(self.bits, mask, self.word_stats, MASK_ADVICE)
        self._head: bytes | None = b""

    @abc.abstractmethod
    def read_header(self, file: io.BytesIO) -> ArrayHeader:
        """Read the header, and leave `file` at the first number."""

    def feed(self, chunk: bytes) -> Output:
        if self._head is None:
            yield from self._samples(chunk)
        else:
            self._head += chunk
            if len(self._head) >= LONGEST_HEADER:
                yield from self._begin(self._head)

    def finish(self, *, cut: bool) -> Output:
        if self._head:
            yield from self._begin(self._head)
        if self._head is None and self._left and not cut:
            yield Notice(f"the file is {counted(self._left, 'byte')} shorter than its header says")
        self._head = b""

    def _begin(self, head: bytes) -> Output:
        file = io.BytesIO(head[:LONGEST_HEADER])
        options = self._options
        header = self.read_header(file)
        self._header = header
        channels = options.channels or (header.channels if options.channel else 1)
        if (options.channel or 1) > channels:
            raise SourceError(f"the file has {counted(channels, 'channel')}: check --channel")
        if header.channels > channels:
            yield Notice(f"reading {header.channels} channels in turn; --channel N takes one")
        self._head = None
        self._left = header.length
        self._units = WholeUnits(header.size)
        self._channel = Channel(options.channel or 1, channels)
        self._unwanted = 0
        if options.channel and not (header.interleaved or options.channels):
            self._channel = Channel(1, 1)
            self._left = (header.length or 0) // channels
            self._unwanted = (options.channel - 1) * self._left
        yield from self._samples(head[file.tell() :])

    def _samples(self, data: bytes) -> Output:
        dropped = min(self._unwanted, len(data))
        data = data[dropped:]
        self._unwanted -= dropped
        if self._left is not None:
            data = data[: self._left]
            self._left -= len(data)
        numbers = self._numbers(self._units.whole(data))
        return self._sampler.samples(self._channel.pick(numbers))

    def _numbers(self, data: bytes) -> Words:
        dtype, size = self._header[:2]
        if size == dtype.itemsize:
            return np.frombuffer(data, dtype).astype(np.int64).view(np.uint64)
        padded = np.zeros((len(data) // size, dtype.itemsize), np.uint8)
        padded[:, -size:] = np.frombuffer(data, np.uint8).reshape(-1, size)
        numbers: NDArray[Any] = padded.view(dtype).ravel() >> 8 * (dtype.itemsize - size)
        return numbers.astype(np.int64).view(np.uint64)


class NpyDecoder(ArrayDecoder):
    def read_header(self, file: io.BytesIO) -> ArrayHeader:
        npy = np.lib.format
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                first = npy.read_magic(file) == (1, 0)
                read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                shape, by_columns, dtype = read(file)
        # The header is a Python literal, which can fail to parse in many ways.
        except Exception:
            raise SourceError("it has no .npy header that can be read; check --format") from None
        if dtype.kind not in "biu" or min(shape, default=0) < 0:
            raise SourceError(f"the array holds {dtype.name}: save the samples as integers")
        sides = [side for side in shape if side != 1]
        length = math.prod(shape) * dtype.itemsize
        if len(sides) < 2 or not length:
            return ArrayHeader(dtype, dtype.itemsize, 1, length)
        if self._options.channel and len(sides) > 2:
            raise SourceError(f"the array has {len(sides)} dimensions, so --channel names nothing")
        if by_columns and not self._options.channel:
            raise SourceError(
                "the array is stored by columns: give --channel N, or save "
                "numpy.ascontiguousarray of it"
            )
        # The channels are the shorter side.
        in_columns = sides[-1] <= sides[0]
        channels = sides[-1] if in_columns else sides[0]
        return ArrayHeader(dtype, dtype.itemsize, channels, length, in_columns != by_columns)


class WavDecoder(ArrayDecoder):
    def read_header(self, file: io.BytesIO) -> ArrayHeader:
        import wave

        head = bytearray(file.getvalue())
        head[4:8] = b"\xff" * 4  # The whole file's length, which a recorder may not have known.
        tag = head.find(b"fmt ") + 8
        # `wave` reads this form of PCM only from Python 3.12 on.
        if head[tag : tag + 2] == _EXTENSIBLE and head[tag + 24 : tag + 26] == _PCM:
            head[tag : tag + 2] = _PCM
        mended = io.BytesIO(head)
        try:
            with wave.open(mended) as sound:
                channels, size, _, frames = sound.getparams()[:4]
        except (wave.Error, EOFError, RuntimeError):
            size = 0
        if not 1 <= size <= 4:
            raise SourceError("it is no WAV file of PCM samples: convert it, or check --format")
        file.seek(mended.tell())
        length = frames * channels * size
        dtype = np.dtype(("u1", "<i2", "<i4", "<i4")[size - 1])
        return ArrayHeader(dtype, size, channels, length if 0 < length < _UNKNOWN_LENGTH else None)
