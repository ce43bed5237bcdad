"""Logs and tables with a time stamp or a label, in any script, before one or more values."""

import re
from collections import Counter
from typing import NamedTuple

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._errors import LineError

_SEPARATORS = re.compile(r"""([\s,;="]+|(?<=[^\d\s]):(?=\S)|(?<=[>\]|)]))""")
_TEXT_COLUMN = re.compile(r"""^"[^"]*"(?=[,;\t])|^[^;:=>"]*(?=;.)""")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,20}")
_HEX = re.compile(r"(?:0[xX])?[0-9a-fA-F]+")
# The words of a date, which change as a log goes on.
_CALENDAR = re.compile(r"\b(?:[A-Z][a-z]{2}(?= +(?:[A-Z][a-z]{2} +)?\d)|[AP]M)\b")
# With fewer numbers in a row of a table, they are more likely its columns.
_SHORTEST_LIST = 8


class LabelledValues(NamedTuple):
    label: str
    """All lines of one kind have this in common before their values."""
    values: list[str]
    columns: str | None
    """This is the shape of the columns before the values, in a table whose labels may differ."""


def _split(text: str, radix: int) -> LabelledValues | None:
    if '"' in text or ";" in text:
        # A number within a column of text is part of the label.
        text = _TEXT_COLUMN.sub(lambda column: column[0].replace(" ", "_"), text)
    parts = _SEPARATORS.split(text.rstrip(' \t,;"'))
    number = _HEX if radix == 16 else _DECIMAL
    first = len(parts) + 1
    while first > 1 and number.fullmatch(parts[first - 2]):
        first -= 2
        if "=" in parts[first - 1] or ":" in parts[first - 1]:
            break
    prefix = "".join(parts[:first]).strip(' "')
    if first > len(parts) or not prefix.strip():
        return None
    columns = None
    if prefix[-1] in ",;\t":
        columns = prefix[-1] * prefix.count(prefix[-1])
        if any(map(str.isdigit, prefix)):
            columns += "0"
    return LabelledValues(
        re.sub(r"[\d\s]+", "", _CALENDAR.sub("", prefix)), parts[first::2], columns
    )


class LogStyle(NamedTuple):
    radix: int
    label: str
    digits: int | None
    """Each hex value has this many digits, if all have the same number."""


def style_of(lines: list[str]) -> LogStyle | None:
    """Find the style that half of the lines agree on, or return None."""
    for radix in (16, 10):
        splits = [split for line in lines if (split := _split(line, radix))]
        labels = Counter(split.label for split in splits).most_common(1)
        if labels and labels[0][1] < 0.9 * len(splits):
            labels = Counter(split.columns or split.label for split in splits).most_common(1)
        if not labels or 2 * labels[0][1] < len(lines):
            continue
        usual = [split for split in splits if labels[0][0] in (split.label, split.columns)]
        values = [value.lower() for split in usual for value in split.values]
        # A label such as ADC reads as hex too, but is the same on every line.
        lettered = [value for value in values if not value.isdecimal()]
        prefixed = all(value.startswith("0x") for value in values)
        varied = len(set(lettered)) > 2 and 8 * len(lettered) > len(values)
        if radix == 16 and not (prefixed or varied):
            continue
        if any(split.columns and 1 < len(split.values) < _SHORTEST_LIST for split in usual):
            return None
        widths = {len(value.removeprefix("0x")) for value in values}
        digits = widths.pop() if radix == 16 and len(widths) == 1 else None
        return LogStyle(radix, labels[0][0], digits)
    return None


class LogDecoder(NumberLines[list[int]]):
    """Reads a log. Hex values of one even number of digits are bytes, unless a flag says not."""

    title = "like the log's other lines"

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        if (style := style_of(lines)) is None:
            raise LineError(
                "found no lines with a time stamp or label before their values; check --format, "
                "and for a table give --format decimal and --column"
            )
        self._style = style
        self._as_bytes = (style.digits or 1) % 2 == 0 and not (self.options.mask or self.word_bits)
        yield from ()

    def parse(self, text: str) -> list[int] | None:
        radix, label, digits = self._style
        split = _split(text, radix)
        if split is None or label not in (split.label, split.columns):
            return None
        if self._as_bytes:
            words = [value.lower().removeprefix("0x") for value in split.values]
            whole = all(len(word) == digits for word in words)
            return list(bytes.fromhex("".join(words))) if whole else None
        values = [int(value, radix) for value in split.values]
        return values if all(abs(value) < 1 << 64 for value in values) else None

    def decode(self, rows: list[tuple[int, list[int]]]) -> Output:
        values = [value for _, row in rows for value in row]
        return self.numbers(values, [number for number, row in rows for _ in row])
