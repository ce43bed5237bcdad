"""The `log` format: lines that hold their data among time stamps, labels and other numbers."""

from collections.abc import Iterator

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import LONGEST_STYLE_LINE, STYLE_LINES, Guess, Head
from firmware_bridge._decoders.line_rules import SKIP, UNPADDED
from firmware_bridge._decoders.lines import base64_text
from firmware_bridge._decoders.lines.base import first_lines
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._decoders.logs.choice import Reading, reading_of
from firmware_bridge._decoders.logs.fields import (
    Field,
    counts,
    digits_of,
    lacks_zeros,
    usual_length,
    value_of,
)
from firmware_bridge._decoders.logs.patterns import label_of, name_of
from firmware_bridge._decoders.logs.shapes import BLANKS, Kind
from firmware_bridge._decoders.logs.templates import data_step, template_of
from firmware_bridge._decoders.number_output import grouped
from firmware_bridge._decoders.plain import guess_numbers
from firmware_bridge._decoders.text.scan import Picker
from firmware_bridge._decoders.text.template import pick
from firmware_bridge._decoders.words import word_bits_of
from firmware_bridge._errors import LineError, Remedy
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_BASES = {2: "binary", 10: "decimal", 16: "hex"}
_LONGEST_QUOTE = 100
# With fewer numbers on a line, plain decimal text is a table, and --column reads it.
_SHORTEST_LIST = 8
# Among many other messages, it takes this many lines of data to make a log.
_FEWEST_LINES = 8
_FEW_LINES = 16


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return grouped(LogDecoder(options, link), row, options)


def recognise(head: Head) -> Guess | None:
    plain = guess_numbers(head)
    # A few lines are enough to show that plain numbers are just that.
    few = first_lines(head.later[:_FEW_LINES])
    if len(head.first) < 2 or (
        plain and len(head.later) >= _FEW_LINES and not _outdoes(plain, few)
    ):
        return None
    lines = first_lines(head.first)
    if (plain and not _outdoes(plain, lines)) or (reading := reading_of(lines)) is None:
        return None
    if not (reading.is_most or (reading.chief.is_lively and reading.line_count >= _FEWEST_LINES)):
        return None
    word_bits = _word_bits(reading_of(first_lines(head.later)) or reading, head.options)
    return Guess("log", "a log with values after a label", word_bits=word_bits)


def remedies(head: Head) -> Iterator[Remedy]:
    """Give the flags that pick the data out of lines that were refused, in any format."""
    # The first and the last may be cut.
    lines = head.lines[1:-1] if len(head.lines) > 2 * _FEWEST_LINES else head.lines
    first = first_lines([line[:LONGEST_STYLE_LINE] for line in lines[:STYLE_LINES]])
    # A label may first come later on. An odd step keeps lines that take turns.
    spread = [line[:LONGEST_STYLE_LINE] for line in lines[:: len(lines) // max(1, len(first)) | 1]]
    for some in (first, spread) if len(first) < len(lines) else (first,):
        if (reading := reading_of(some)) and reading.chief.is_lively:
            yield from reading.remedies()
    last_words = "\n".join(line.split()[-1] for line in first if line.strip())
    if base64_text.recognise(Head(last_words.encode(), Options())):
        yield Remedy({"format": "base64", "match": r"\s([\w+/-]{16,}=*)\s*$"})


def _outdoes(plain: Guess, lines: list[str]) -> bool:
    """Say whether lines that read as plain numbers have a time, an address or a label as well."""
    if (reading := reading_of(lines)) is None or not reading.is_most:
        return False
    field = reading.chief
    row = field.shape.rows[0]
    if any(part[0].kind is Kind.NUMBER or part[0].text == ":" for part in row[: field.part]):
        return True
    if any(part[0].kind is Kind.WORD for part in row[: field.part]):
        return plain.format == "hex" and field.radix == 10
    if not field.before:
        return False
    if ":" in row[field.part][field.before - 1].text or ":" in row[field.part][0].text:
        return True
    column = [value_of(each[field.part][0].text) for each in field.shape.rows]
    is_table = plain.format != "hex" and field.count < _SHORTEST_LIST
    return not is_table and (None in column or counts([each or 0 for each in column]))


def _word_bits(reading: Reading, options: Options) -> int | None:
    chief = reading.chief
    if chief.radix == 2:
        return None if options.mask or options.word_bits else usual_length(chief.words)
    is_bytes = chief.radix == 16 and not (lacks_zeros(chief.words) or "x" in chief.words[0].lower())
    values = [value for field in reading.data for value in field.values]
    return None if is_bytes else word_bits_of(values, options)


class LogDecoder(NumberLines):
    """Reads a log. Hex values of one even number of digits are bytes, unless a flag says not."""

    title = "like the log's other lines"

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        if (reading := reading_of(lines, on_link=self.joins_midway)) is None:
            raise LineError("found no lines with values in the same place; check --format")
        reading.check()
        chief = reading.chief
        as_bytes = not (self.options.mask or self.options.word_bits)
        self.remedies = (SKIP, *_if_unpadded(chief)) if as_bytes else (SKIP,)
        steps = [(field, data_step(field, chief, as_bytes=as_bytes)) for field in reading.data]
        templates = [template_of(field.shape, field, step) for field, step in steps]
        templates += [template_of(shape) for shape in reading.others]
        any_label = [template_of(each.shape, each, step, any_words=True) for each, step in steps]
        if len(reading.data) > 1 and (chief.is_bulky or reading.is_table):
            templates += any_label
        self.picker = Picker(templates, BLANKS.encode())
        self._any_label = Picker(any_label, BLANKS.encode())
        self._is_table = reading.is_table
        self._label = label_of(reading.data)
        yield Notice(self._what_is_taken(reading))
        for field in reading.constants:
            if not chief.is_bulky:
                yield Notice(
                    f"{name_of(field)} never change in the first {len(lines):,} lines, and are "
                    "left out; that is a fault if they should be random"
                )

    def is_stranger(self, line: str) -> bool:
        """A line like the data under another label may be data too, so it is no stranger."""
        return not (self._label.claims(line) or self._is_relabelled(line))

    def _is_relabelled(self, line: str) -> bool:
        return bool(pick(self._any_label, f"{line}\n".encode()).size)

    def is_row(self, refused: str, first_good: str) -> bool:
        if self._is_table and self._is_relabelled(refused):
            return True
        has_label = self._label.has_words and self._label.claims(refused)
        return has_label and super().is_row(refused, first_good)

    def _what_is_taken(self, reading: Reading) -> str:
        chief = reading.chief
        what = name_of(chief)
        if len(reading.data) > 1:
            what += f" or {counted(len(reading.data) - 1, 'other label')}"
        ends = {"first": chief.before, "last": chief.after}
        if left := [f"the {end} {count}" for end, count in ends.items() if count]:
            what += f", but not {' or '.join(left)}"
        message = f"taking {what}, in {_BASES[chief.radix]}"
        if self.live:  # Its text may be key material.
            return message
        run = chief.shape.rows[0][chief.part][chief.before :][: chief.count]
        taken = " ".join(token.text for token in run)
        line = reading.lines[chief.shape.places[0]].strip()
        return f"{message}: {_shortened(taken, 23)!r} of {_shortened(line)!r}"


def _if_unpadded(field: Field) -> list[Remedy]:
    """Offer the width of hex words, unless they have shown that they keep their leading zeros."""
    if field.radix != 16 or any(digits_of(word).startswith("0") for word in field.words):
        return []
    return [Remedy({"word_bits": 4 * usual_length(field.words)}, UNPADDED)]


def _shortened(text: str, longest: int = _LONGEST_QUOTE) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."
