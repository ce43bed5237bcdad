"""The shape of a text's lines: columns, delimiter and word length, learned from the first few."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from firmware_bridge._decoders.text.columns import (
    EVERY_NUMBER,
    column_remedies,
    columns_of,
    delimiter_of,
)
from firmware_bridge._decoders.text.reader import without_remark
from firmware_bridge._decoders.text.scan import Problem, Scanner
from firmware_bridge._errors import LineError
from firmware_bridge._events import Notice
from firmware_bridge._options import Options

_RADIX = {"hex": 16, "binary-text": 2, "decimal": 10}
# With fewer numbers on each line, text is more likely a table than a wrapped list.
_SHORTEST_LIST_LINE = 8
_LONGEST_WORD = 16
_PIECE = 1024
_LEADING_ZERO = re.compile(rb"(?i)\b(?:0x)?0[0-9a-f]")
_MISSING_VALUE = re.compile(rb"(?i)\W*(nan|n/?a|null|inf(inity)?|#[a-z/0]+[!?])\W*")


@dataclass(frozen=True)
class ScannedLine:
    text: bytes
    number: int
    fields: int
    digits: int
    problem: Problem

    @property
    def fits(self) -> bool:
        """Say whether the line has the form of data, though a number may be too wide."""
        return self.problem in (Problem.NONE, Problem.TOO_WIDE)

    @property
    def is_whole(self) -> bool:
        return self.text.endswith(b"\n")

    @property
    def as_str(self) -> str:
        return self.text.decode(errors="replace")


class TextLayout:
    """Learns the shape of the lines. Once it is `known`, `scanner` accepts only that shape."""

    def __init__(self, name: str, options: Options, sample_bits: int, joins_midway: bool) -> None:
        self.name = name
        self.options = options
        self.sample_bits = sample_bits
        self.joins_midway = joins_midway
        self.radix = _RADIX[name]
        self.gives_samples = name == "decimal" or options.mask is not None
        self.column = options.column if isinstance(options.column, int) else 0
        self.known = False
        self.shows_zeros = False
        """Some word begins with a zero, so one that is too short has lost a digit."""
        self._counts_digits = name == "hex" and not (self.gives_samples or options.word_bits)
        self._plain_digits = not (self.gives_samples or options.word_bits or self.column)
        settings = (
            self.radix,
            sample_bits if self.gives_samples else 0,
            options.mask or 0,
            options.word_bits or 0,
            self.column,
        )
        self.scanner = Scanner(*settings)
        self._any_layout = Scanner(*settings)

    @property
    def cut_does_harm(self) -> bool:
        """Say whether a cut would change a number or shift samples. A plain bit stream is safe."""
        return not self._plain_digits or (self.options.bits or 1) > 1 or bool(self.options.channel)

    @property
    def is_one_run(self) -> bool:
        """Say whether the digits run on without a break, so that they make no words."""
        return self.scanner.expected_digits >= _PIECE - len("0x")

    def length_is_in_doubt(self, lines: list[ScannedLine]) -> bool:
        """Say whether it takes more lines to know how long a word is, and whether it is padded."""
        if not self._counts_digits:
            return False
        if len({line.digits for line in lines[1:]}) > 1:
            return True
        short_words = 1 < lines[-1].digits <= _LONGEST_WORD
        return self.options.skip_bad_lines and short_words and not _show_zeros(lines)

    def examine(self, text: bytes, number: int) -> ScannedLine:
        scanner = self.scanner if self.known else self._any_layout
        if self.column and not self.known:
            scanner.delimiter = ord(delimiter_of(without_remark(text.decode(errors="replace"))))
        _, _, problem = scanner.scan(text, 0, True)
        if problem != Problem.NONE and b"#" in text and text.endswith(b"\n"):
            plain = without_remark(text.decode("latin-1")).encode("latin-1")
            if plain != text:
                return self.examine(plain, number)
        return ScannedLine(text, number, scanner.fields, scanner.digits, problem)

    def with_short_last_word(self, line: ScannedLine) -> bytes | None:
        """Return the digits of a dump's last line, where the bytes end within a word."""
        words = re.findall(rb"\w+", line.text)
        before = self.examine(b" ".join(words[:-1]), line.number)
        last = self._any_layout.scan(words[-1], 0, True)[0]
        if before.problem != Problem.NONE or not 0 < len(last) < self.scanner.expected_digits:
            return None
        return self._any_layout.scan(line.text, 0, True)[0]

    def uncut(self, last: bytes) -> bytes:
        """Return the part of an unfinished line that more text could not have changed."""
        if self.column or (self.known and self.scanner.expected_fields):
            return b""
        word = re.split(rb"[^\w.+-]", last)[-1]
        digits = len(word) - (2 if word[:2].lower() == b"0x" else 0)
        if self._plain_digits and self.name == "binary-text" and word.lower() != b"0b":
            return last
        if self._plain_digits and self.name == "hex" and digits > 0:
            expected = self.scanner.expected_digits if self.known else 0
            if digits == expected:
                return last
            if max(digits, expected) > 16:
                return last[: len(last) - digits % 2]
        return last[: len(last) - len(word)]

    def is_row_without_value(self, skipped: ScannedLine, row: ScannedLine) -> bool:
        """Say whether the line before the data is a first row whose value is missing."""
        if not self.column:
            return bool(_MISSING_VALUE.fullmatch(skipped.text))
        shapes = [self._digits_in_columns(line) for line in (skipped, row)]
        others = [shape[: self.column - 1] + shape[self.column :] for shape in shapes]
        return skipped.fields == row.fields and others[0] == others[1] and any(others[0])

    def stands_out(self, first: ScannedLine, others: list[ScannedLine]) -> bool:
        """Say whether the first line is cut, or is a header that happens to read as a number."""
        shapes = {self._shape(line) for line in others}
        return len(shapes) == 1 and None not in shapes and self._shape(first) not in shapes

    def _shape(self, line: ScannedLine) -> tuple[bool, ...] | None:
        """Say which columns of a table hold digits, or return None if the line does not fit."""
        if not self.examine(line.text, line.number).fits:
            return None
        return self._digits_in_columns(line)

    def _digits_in_columns(self, line: ScannedLine) -> tuple[bool, ...]:
        columns = columns_of(line.as_str) if self.column else []
        digit = r"\d|^\W*[a-fA-F]+\W*$" if self.name == "hex" else r"\d"
        return tuple(bool(re.search(digit, column)) for column in columns)

    def adopt(self, lines: list[ScannedLine], header: ScannedLine | None) -> Iterator[Notice]:
        """Take the layout of these good lines. `header` is the last line refused before them."""
        scanner = self.scanner
        fields = max(line.fields for line in lines)
        scanner.delimiter = ord(delimiter_of(lines[0].as_str))
        scanner.expected_fields = 0
        scanner.expected_digits = 0
        if self._counts_digits:
            lengths = Counter(line.digits for line in lines)
            scanner.expected_digits = max(lengths, key=lambda each: (lengths[each], each))
            self.shows_zeros = _show_zeros(lines)
        whole_lines = len(lines) > 1 and all(line.is_whole for line in lines)
        if self.column:
            scanner.expected_fields = lines[0].fields
            scanner.numbered_rows = self.name == "decimal" and all(
                self._digits_in_columns(line)[0] for line in lines
            )
        elif self.options.column == "all" or self.options.match:
            if self.joins_midway and whole_lines and all(line.fields == fields for line in lines):
                scanner.expected_fields = fields
        elif self.gives_samples and whole_lines:
            if lines[0].fields == 1:
                scanner.expected_fields = 1
            elif fields < _SHORTEST_LIST_LINE or _names_columns(header, fields):
                number = next(line.number for line in lines if line.fields == fields)
                raise LineError(
                    f"line {number} holds {fields} numbers: choose one with --column, or read all",
                    [*column_remedies(fields), EVERY_NUMBER],
                )
            else:
                yield Notice("reading every number of each line; --column N reads a table")
        self.known = True


def _show_zeros(lines: list[ScannedLine]) -> bool:
    return any(_LEADING_ZERO.search(line.text) for line in lines)


def _names_columns(header: ScannedLine | None, columns: int) -> bool:
    return header is not None and len(columns_of(header.as_str)) == columns
