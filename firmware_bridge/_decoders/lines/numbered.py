"""The formats whose lines give whole numbers."""

import numpy as np

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.base import LineDecoder, Parsed
from firmware_bridge._decoders.numbers import MASK_ADVICE, Sampler, bits_of
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import SourceError
from firmware_bridge._options import Options


class NumberLines(LineDecoder[Parsed]):
    """Gives a sample for each number, or with `word_bits` all its bits, one a byte."""

    advice = f"{MASK_ADVICE}; for random words, --word-bits N tests every bit"

    def __init__(self, options: Options, *, live: bool, joins_midway: bool) -> None:
        super().__init__(options, live=live, joins_midway=joins_midway)
        mask = options.mask
        self.bits = mask.bit_count() if mask else options.bits or 8
        self.word_bits = None if mask else options.word_bits
        self.word_stats = WordStats(mask, text=True) if mask else None
        self._sampler = Sampler(self.bits, mask, self.word_stats, self.advice)

    def numbers(self, values: list[int], lines: list[int]) -> Output:
        words = np.array([value % (1 << 64) for value in values], np.uint64)
        width = self.word_bits
        if not width:
            yield from self._sampler.samples(words, lines.__getitem__)
            return
        fitting = range(-(1 << width - 1), 1 << width)
        good = next((n for n, value in enumerate(values) if value not in fitting), len(values))
        if bits := bits_of(words[:good], width, self.options.lsb_first):
            yield bits
        if good < len(values):
            raise SourceError(f"line {lines[good]} has a word of more than {width} bits")
