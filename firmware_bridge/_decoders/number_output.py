"""From the numbers of a text format to its output."""

from collections.abc import Callable

import numpy as np

from firmware_bridge._decoders.base import Decoder, Output, sample_bits_of
from firmware_bridge._decoders.binary import Grouped
from firmware_bridge._decoders.line_rules import wider_words
from firmware_bridge._decoders.numbers import MASK_ADVICE, Sampler, Words, bits_of
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import LineError
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_ADVICE = f"{MASK_ADVICE}; for random words, --word-bits N tests every bit"


def grouped(decoder: Decoder, row: Format, options: Options) -> Decoder:
    """Cut the decoder's output into samples, if it is a stream of bits."""
    is_stream = row.gives_bits(options.mask, options.word_bits)
    return Grouped(decoder, options.bits or 1) if is_stream else decoder


class NumberOutput:
    """Gives a sample for each number, or with `word_bits` all its bits, one a byte."""

    def __init__(self, options: Options, advice: str = _ADVICE) -> None:
        self.bits = sample_bits_of(options)
        self.word_bits = options.word_bits
        self.word_stats = WordStats(options.mask, text=True) if options.mask else None
        self._options = options
        self._sampler = Sampler(self.bits, options.mask, self.word_stats, advice)

    def of(self, numbers: Words, line_of: Callable[[int], int] | None) -> Output:
        """Convert 64-bit numbers, of which a negative one comes as its two's complement."""
        width = self.word_bits
        if self._options.mask or not width:
            yield from self._sampler.samples(numbers, line_of)
            return
        good = len(numbers)
        if width < 64 and int(numbers.max(initial=0)) >> width:
            wide = (numbers > (1 << width) - 1) & (numbers.view(np.int64) >> width - 1 != -1)
            good = int(wide.argmax()) if wide.any() else good
        if good:
            yield bits_of(numbers[:good], width, self._options.lsb_first)
        if good < len(numbers):
            where = f"line {line_of(good)}" if line_of else "the input"
            raise LineError(f"{where} has a word of more than {width} bits", wider_words(width))
