"""Fractions in [0, 1), as `random()` prints them. Each gives its leading bits."""

import math
import re
from decimal import Decimal

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Notice

_FRACTION = re.compile(
    r"\s*(0?[.,][0-9]{1,40}|[01]([.,]0*)?|[0-9](\.[0-9]{1,40})?[eE]-[0-9]{1,3})\s*"
)
# Even a float of 32 bits has this many.
_USUAL_BITS = 16
# Rounding to decimal digits then favours no value by more than a part in a thousand.
_SPARE_BITS = 10


def _value(text: str) -> Decimal | None:
    return Decimal(text.replace(",", ".")) if _FRACTION.fullmatch(text) else None


def look_like_fractions(lines: list[str]) -> bool:
    """Say whether the lines are fractions that fill the range; others are more likely volts."""
    values = [value for value in map(_value, lines) if value is not None]
    return 10 * len(values) > 9 * len(lines) and min(values) < 0.1 < 0.9 < max(values)


class FractionsDecoder(NumberLines[int]):
    title = "a fraction from 0 to 1"
    _width = 0

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        values = [value for value in map(_value, lines) if value is not None]
        places = sorted(-int(each.as_tuple().exponent) for each in values) or [0]
        most = math.floor(places[len(places) // 2] * math.log2(10)) - _SPARE_BITS
        if not self.options.word_bits and most < 1:
            raise SourceError("found no fractions of 4 digits or more; check --format")
        usual = min(_USUAL_BITS, most if most < 8 else most // 8 * 8)
        self._width = self.options.word_bits or usual
        self.word_bits = None if self.options.mask else self._width
        yield Notice(
            f"taking the leading {self._width} bits of each fraction; --word-bits N takes N"
        )

    def parse(self, text: str) -> int | None:
        if (value := _value(text)) is None:
            return None
        numerator, denominator = value.as_integer_ratio()
        # A 1 is a fraction that was rounded up.
        return min((numerator << self._width) // denominator, (1 << self._width) - 1)

    def decode(self, rows: list[tuple[int, int]]) -> Output:
        return self.numbers([value for _, value in rows], [number for number, _ in rows])
