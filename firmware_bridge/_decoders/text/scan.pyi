import enum
from collections.abc import Sequence
from typing import Any

LONGEST_TABLE_LINE: int

class Problem(enum.IntEnum):
    NONE = 0
    NOT_A_NUMBER = 1
    FIELD_COUNT = 2
    DIGIT_COUNT = 3
    TOO_WIDE = 4
    LONG_LINE = 5
    LABELLED = 6

class Expect(enum.IntEnum):
    TEXT = 0
    FIELD = 1
    ANY = 2
    COLUMN = 3
    SHOWN = 4
    WHOLE = 5
    BYTES = 6
    REAL = 7
    FRACTION = 8

def line_feeds_in(text: bytes) -> int: ...
def base64_lines(text: bytes, start: int, digits: int, padding: int) -> tuple[bytes, int]: ...
def with_line_feeds(text: bytes) -> bytes: ...

class Picker:
    def __init__(self, templates: Sequence[Sequence[Any]], blanks: bytes) -> None: ...
    def pick(self, text: bytes, start: int) -> tuple[bytes, bytes, int, int, int, int]: ...

class Scanner:
    delimiter: int
    expected_fields: int
    expected_digits: int
    numbered_rows: bool
    def __init__(
        self, radix: int, sample_bits: int, mask: int, word_bits: int, column: int
    ) -> None: ...
    @property
    def fields(self) -> int: ...
    @property
    def digits(self) -> int: ...
    @property
    def lines(self) -> int: ...
    def unmasked(self) -> bytes: ...
    def lines_before(self, index: int) -> int: ...
    def piece_end(self, text: bytes, start: int) -> int: ...
    def scan(
        self, text: bytes, start: int = 0, complete: bool = False
    ) -> tuple[bytes, int, Problem]: ...
