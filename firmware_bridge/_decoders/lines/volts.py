"""An oscilloscope's export, back to the levels of its converter.

Digits below a level's size are rounding, and would pass for entropy.
"""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import STYLE_LINES, Guess, Head
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._decoders.number_output import NumberOutput
from firmware_bridge._decoders.numbers import MASK_ADVICE
from firmware_bridge._decoders.text.columns import column_remedies, columns_of, delimiter_of
from firmware_bridge._decoders.text.reader import without_remark
from firmware_bridge._decoders.text.scan import Expect, Picker
from firmware_bridge._decoders.text.template import Picked, Step, Template, numbers_in
from firmware_bridge._errors import LineError, Remedy, SourceError
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_NUMBER = re.compile(r"[-+]?([0-9]{1,30}[.,]?[0-9]{0,30}|\.[0-9]{1,30})([eE][-+]?0?[0-9]{1,2})?")
_MOST_LEVELS = 1 << 16
# Printing with few digits can move a value by this fraction of a step.
_ROUNDING = 0.2
_TRAINING_LINES = 1 << 18
_TRAINING_LINES_ON_A_LINK = 1 << 10


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return VoltsDecoder(options, link)


def recognise(head: Head) -> Guess | None:
    lines = [without_remark(line) for line in head.later]
    values = [_value(_fields(line), _column_of(head.options)) for line in lines]
    fractions = sum(value is not None and not value.is_integer() for value in values)
    return Guess("volts", "a trace of volts") if 4 * fractions > len(lines) else None


def _column_of(options: Options) -> int | None:
    return options.column if isinstance(options.column, int) else None


def _fields(text: str) -> list[str]:
    return [field.strip(' "') for field in columns_of(text.rstrip(" \t,;"))]


def _value(fields: list[str], column: int | None) -> float | None:
    """Return the number in `column`, or by default in the last column, since a time comes first."""
    text = "".join(fields[column - 1 : column] if column else fields[-1:])
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def step_of(values: NDArray[np.float64]) -> float | None:
    """Return the distance between the levels that the values lie on, if there are any."""
    levels = np.unique(values)
    span = float(levels[-1] - levels[0])
    if not span:
        return 1.0
    gaps = np.diff(levels)
    # Smaller gaps are one level that was computed in two ways.
    gaps = gaps[gaps > span * 1e-7]
    step = float(gaps[gaps < 1.5 * gaps.min()].mean())
    if span / step > _MOST_LEVELS:
        return None
    step = span / float(np.rint(gaps / step).sum())
    places = (levels - levels[0]) / step
    return step if abs(places - np.rint(places)).max() <= _ROUNDING else None


def _template(delimiter: bytes, width: int, column: int) -> Template:
    quotes = Step(Expect.ANY, b'"')
    steps = []
    for number in range(1, width + 1):
        if number > 1 and delimiter != b" ":
            steps.append(Step(Expect.TEXT, delimiter))
        if number == column:
            steps += [quotes, Step(Expect.REAL, b".,".replace(delimiter, b"")), quotes]
        else:
            steps.append(Step(Expect.COLUMN, delimiter))
    return [*steps, Step(Expect.ANY, b" \t,;")]


class VoltsDecoder(NumberLines):
    title = "a row of the trace"

    def __init__(self, options: Options, link: LinkTraits) -> None:
        super().__init__(options, link)
        self.output = NumberOutput(options, MASK_ADVICE)
        self.word_stats = self.output.word_stats
        self.training_lines = _TRAINING_LINES_ON_A_LINK if link.joins_midway else _TRAINING_LINES

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        if "#" in "".join(lines):
            lines = [without_remark(line) for line in lines]
        column = _column_of(self.options)
        width, delimiter = _layout_of(lines[:: 1 + len(lines) // STYLE_LINES], column)
        if width > 2 and not column:
            raise LineError(f"the trace has {width} columns", column_remedies(width))
        template = _template(delimiter, width, column or width)
        blanks = b" " if delimiter == b"\t" else b" \t"
        self.picker = Picker([template], blanks)
        values = numbers_in(lines, template, blanks).view(np.float64)
        if not len(values):
            raise LineError("found no numbers; check --format and --column")
        if len(values) > 16 and (np.diff(values) > 0).all():
            raise LineError("the column only ever rises, as a time does", column_remedies(width))
        if (step := step_of(values)) is None:
            raise LineError(
                "the values lie on no grid of levels, so they were averaged, interpolated or "
                "computed, and their digits are no noise; export the instrument's raw samples",
                [Remedy({"format": "fractions"}, "for random numbers from 0 to 1")],
            )
        self._step = step
        self._lowest = float(values.min())
        spare = (1 << self.bits) - 1 - round((float(values.max()) - self._lowest) / step)
        # Where more is to come, there must be room for it on both sides.
        self._first_level = 0 if are_all else max(0, spare // 2)
        levels = len(np.unique(values))
        yield Notice(f"the instrument's levels are {step:.6g} apart; {levels:,} occur")

    def decode(self, content: Picked, number: int) -> Output:
        with np.errstate(all="ignore"):
            places = (content.numbers.view(np.float64) - self._lowest) / self._step
            levels = np.rint(places)
            on_grid = (abs(places) <= 1 << 32) & (abs(places - levels) <= _ROUNDING)
        good = len(places) if on_grid.all() else int(on_grid.argmin())
        whole = levels[:good].astype(np.int64) + self._first_level
        yield from self.give(whole.view(np.uint64), content, number)
        if good < len(places):
            raise SourceError(
                f"the value on line {number + int(content.lines[good])} lies between the levels of "
                f"the earlier ones, which are {self._step:.6g} apart: was the instrument's range "
                "changed?"
            )


def _layout_of(lines: list[str], column: int | None) -> tuple[int, bytes]:
    """Return the commonest number of columns, and their delimiter, of the rows with a value."""
    layouts = Counter(
        (len(fields), delimiter_of(line.rstrip(" \t,;")).encode())
        for line in lines
        if _value(fields := _fields(line), column) is not None
    )
    if not layouts:
        raise LineError("found no numbers; check --format and --column")
    return layouts.most_common(1)[0][0]
