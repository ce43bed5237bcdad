import enum

LONGEST_TABLE_LINE: int

class Problem(enum.IntEnum):
    NONE = 0
    NOT_A_NUMBER = 1
    FIELD_COUNT = 2
    DIGIT_COUNT = 3
    TOO_WIDE = 4
    LONG_LINE = 5
    LABELLED = 6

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
    def line_ends(self) -> tuple[int, int]: ...
    def unmasked(self) -> bytes: ...
    def lines_before(self, index: int) -> int: ...
    def piece_end(self, text: bytes, start: int) -> int: ...
    def scan(
        self, text: bytes, start: int = 0, complete: bool = False
    ) -> tuple[bytes, int, Problem]: ...
