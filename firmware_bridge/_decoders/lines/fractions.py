"""Fractions in [0, 1), as `random()` prints them. Each gives its leading bits."""

import math
import re
from decimal import Decimal

import numpy as np

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.lines import volts
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._decoders.number_output import grouped
from firmware_bridge._decoders.text.scan import Expect, Picker
from firmware_bridge._decoders.text.template import Step, numbers_in
from firmware_bridge._errors import LineError
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_BLANKS = b' \t"'
_POINTS = b".,"
_END = Step(Expect.ANY, b",;")
_FRACTION = re.compile(r"[0-9]?[.,][0-9]{1,40}([eE]-[0-9]{1,3})?")
# Even a float of 32 bits has this many.
_USUAL_BITS = 16
# Rounding to decimal digits then favours no value by more than a part in a thousand.
_SPARE_BITS = 10


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return grouped(FractionsDecoder(options, link), row, options)


def recognise(head: Head) -> Guess | None:
    """Take fractions that fill their range and lie on no grid. Others are more likely volts."""
    values = numbers_in(head.later, [Step(Expect.REAL, _POINTS), _END], _BLANKS).view(np.float64)
    inside = values[(values >= 0) & (values <= 1)]
    if 10 * len(inside) <= 9 * len(head.later) or not inside.min() < 0.1 < 0.9 < inside.max():
        return None
    # A single column with a decimal comma is two columns to a trace, and those are whole numbers.
    is_trace = volts.recognise(head) is None or volts.step_of(values) is not None
    return None if is_trace else Guess("fractions", "fractions from 0 to 1")


def sound_bits(fractions: list[str]) -> int:
    """Return how many leading bits to take of fractions that are printed so, or 0 for none."""
    found = filter(None, map(_FRACTION.search, fractions))
    places = sorted(-int(Decimal(each[0].replace(",", ".")).as_tuple().exponent) for each in found)
    most = math.floor(places[len(places) // 2] * math.log2(10)) - _SPARE_BITS if places else 0
    return max(0, min(_USUAL_BITS, most if most < 8 else most // 8 * 8))


class FractionsDecoder(NumberLines):
    title = "a fraction from 0 to 1"

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        width = self.options.word_bits or sound_bits(lines)
        if not width:
            raise LineError("found no fractions of 4 digits or more; check --format")
        fraction = Step(Expect.FRACTION, _POINTS, largest=(1 << width) - 1)
        self.picker = Picker([[fraction, _END]], _BLANKS)
        self.output.word_bits = width
        yield Notice(f"taking the leading {width} bits of each fraction; --word-bits N takes N")
