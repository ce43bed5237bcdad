"""What a format expects of a line, as steps that the scanner follows from left to right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.text.scan import Expect, Picker


class Step(NamedTuple):
    """A step takes all that it can, and never gives any of it back.

    | `expect` | takes | `text` is |
    |---|---|---|
    | TEXT | just this text | that text |
    | FIELD, ANY | one or more characters; any number of them | those characters |
    | COLUMN | all up to a delimiter that is not in quotes | the delimiters |
    | SHOWN | the rest of the line, if it can be `span` bytes as text | |
    | WHOLE | whole numbers, and gives each | separators, beside the blanks |
    | BYTES | words of hex, and gives each of their bytes | the same |
    | REAL | a decimal number, and gives it as a double | the decimal points |
    | FRACTION | a number from 0 to 1, and gives its leading bits | the same |
    """

    expect: Expect
    text: bytes = b""
    before_digit: bytes = b""
    """A FIELD takes these too, where a digit follows."""
    radix: int = 10
    has_sign: bool = False
    largest: int = (1 << 64) - 1
    digits: int = 0
    """Each number has this many digits, or any number of them if this is 0."""
    pads: bool = False
    """BYTES makes up the digits of a shorter word with leading zeros."""
    least: int = 1
    most: int = 1
    """It takes up to this many numbers, or any number of them if this is 0."""
    span: int = 0
    """Its numbers are at most this many characters apart, unless this is 0."""


Template = Sequence[Step]


def any_but(characters: bytes) -> bytes:
    return bytes(range(256)).translate(None, characters + b"\n")


class Picked(NamedTuple):
    """These numbers were taken from consecutive lines."""

    numbers: NDArray[np.uint64]
    lines: NDArray[np.uint32]
    """For each number, this many lines came before its own."""
    end: int
    line_count: int
    size: int
    """The lines that gave numbers have this many characters."""
    others: int
    """This many lines fit a template that gives no number."""

    @classmethod
    def nothing(cls) -> "Picked":
        return cls(np.empty(0, np.uint64), np.empty(0, np.uint32), 0, 0, 0, 0)


def pick(picker: Picker, text: bytes, start: int = 0) -> Picked:
    numbers, lines, *counts = picker.pick(text, start)
    return Picked(np.frombuffer(numbers, np.uint64), np.frombuffer(lines, np.uint32), *counts)


def numbers_in(lines: Sequence[str], template: Template, blanks: bytes) -> NDArray[np.uint64]:
    """Return the numbers of those lines that fit the template."""
    picker = Picker([template, [Step(Expect.ANY, any_but(b""))]], blanks)
    return pick(picker, "\n".join([*lines, ""]).encode()).numbers
