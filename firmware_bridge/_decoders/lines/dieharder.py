"""dieharder's ASCII format: a header that gives the type and the width, then a number a line."""

import re

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.lines.base import Run
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._decoders.number_output import grouped
from firmware_bridge._decoders.text.scan import Expect, Picker
from firmware_bridge._decoders.text.template import Picked, Step
from firmware_bridge._errors import LineError, SourceError
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_FIELD = re.compile(rb"(?i)[ \t]*(type|count|numbit)[ \t]*:[ \t]*(\w{1,20})[ \t]*\n")
_RADIX = {"d": 10, "i": 10, "u": 10, "x": 16, "o": 8, "b": 2}


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return grouped(DieharderDecoder(options, link), row, options)


def recognise(head: Head) -> Guess | None:
    return Guess("dieharder", "dieharder's ASCII format") if _header_of(head.first) else None


def _header_of(lines: list[str]) -> dict[str, str] | None:
    found = (_FIELD.match(f"{line}\n".lower().encode()) for line in lines)
    fields = {each[1].decode(): each[2].decode() for each in found if each}
    return fields if {"type", "numbit"} <= fields.keys() else None


class DieharderDecoder(NumberLines):
    title = "a number of the header's type"
    _count = ""
    _seen = 0

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        if (header := _header_of(lines)) is None:
            raise LineError("found no `type:` and `numbit:` lines; check --format")
        width = int(header["numbit"]) if header["numbit"].isdecimal() else 0
        if header["type"] not in _RADIX or not 1 <= width <= 64:
            raise SourceError(
                f"the header must give a type of whole numbers ({', '.join(_RADIX)}), and a numbit "
                "from 1 to 64"
            )
        number = Step(Expect.WHOLE, radix=_RADIX[header["type"]], has_sign=True)
        self.picker = Picker([[number]], b' \t"')
        self._count = header.get("count", "")
        self._seen = 0
        self.output.word_bits = width
        yield from ()

    def parse(self, text: bytes, start: int) -> Run[Picked] | None:
        if field := _FIELD.match(text, start):
            nothing = Picked.nothing()
            return Run(nothing, field.end(), line_count=1, size=len(field[0]))
        return super().parse(text, start)

    def decode(self, content: Picked, number: int) -> Output:
        self._seen += len(content.numbers)
        return super().decode(content, number)

    def finish(self, *, cut: bool) -> Output:
        yield from super().finish(cut=cut)
        count = self._count
        self._count = ""
        if count.isdecimal() and int(count) != self._seen and not cut:
            yield Notice(f"the header counts {int(count):,} numbers, but there are {self._seen:,}")
