"""dieharder's ASCII format: a header that gives the type and the width, then a number a line."""

import re

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Notice

_FIELD = re.compile(r"\s*(type|count|numbit)\s*:\s*(\w{1,20})\s*", re.I)
_RADIX = {"d": 10, "i": 10, "u": 10, "x": 16, "o": 8, "b": 2}
_NUMBER = re.compile(r"\s*-?(0x)?[0-9a-f]{1,64}\s*", re.I)


def header_of(lines: list[str]) -> dict[str, str] | None:
    fields = {each[1].lower(): each[2].lower() for each in map(_FIELD.fullmatch, lines) if each}
    return fields if {"type", "numbit"} <= fields.keys() else None


class DieharderDecoder(NumberLines[list[int]]):
    title = "a number of the header's type"
    _count = ""
    _seen = 0

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        if (header := header_of(lines)) is None:
            raise SourceError("found no `type:` and `numbit:` lines; check --format")
        width = int(header["numbit"]) if header["numbit"].isdecimal() else 0
        if header["type"] not in _RADIX or not 1 <= width <= 64:
            raise SourceError(
                f"the header must give a type of whole numbers ({', '.join(_RADIX)}), and a numbit "
                "from 1 to 64"
            )
        self._radix = _RADIX[header["type"]]
        self._count = header.get("count", "")
        self._seen = 0
        self.word_bits = None if self.options.mask else width
        yield from ()

    def parse(self, text: str) -> list[int] | None:
        if not _NUMBER.fullmatch(text):
            return [] if _FIELD.fullmatch(text) else None
        try:
            value = int(text, self._radix)
        except ValueError:
            return None
        return [value] if abs(value) < 1 << 64 else None

    def decode(self, rows: list[tuple[int, list[int]]]) -> Output:
        values = [value for _, row in rows for value in row]
        self._seen += len(values)
        return self.numbers(values, [number for number, row in rows if row])

    def finish(self, *, cut: bool) -> Output:
        yield from super().finish(cut=cut)
        count = self._count
        self._count = ""
        if count.isdecimal() and int(count) != self._seen and not cut:
            yield Notice(f"the header counts {int(count):,} numbers, but there are {self._seen:,}")
