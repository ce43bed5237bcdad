"""An oscilloscope's export, back to the levels of its converter.

Digits below a level's size are rounding, and would pass for entropy.
"""

import re
from collections import Counter

import numpy as np

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.numbered import NumberLines
from firmware_bridge._decoders.numbers import MASK_ADVICE
from firmware_bridge._decoders.text.columns import columns_of
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Notice
from firmware_bridge._options import Options

_NUMBER = re.compile(r"[-+]?([0-9]{1,30}[.,]?[0-9]{0,30}|\.[0-9]{1,30})([eE][-+]?0?[0-9]{1,2})?")
_MOST_LEVELS = 1 << 16
# Printing with few digits can move a value by this fraction of a step.
_ROUNDING = 0.2
_TRAINING_LINES = 1 << 18
_TRAINING_LINES_ON_A_LINK = 1 << 10


def _fields(text: str) -> list[str]:
    return [field.strip(' "') for field in columns_of(text.rstrip(" \t,;"))]


def _value(fields: list[str], column: int | None) -> float | None:
    """Return the number in `column`, or by default in the last column, since a time comes first."""
    text = "".join(fields[column - 1 : column] if column else fields[-1:])
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def looks_like_volts(lines: list[str], column: int | None) -> bool:
    values = [_value(_fields(line), column) for line in lines]
    fractions = sum(value is not None and not value.is_integer() for value in values)
    return 4 * fractions > len(lines)


def lie_on_a_grid(lines: list[str]) -> bool:
    values = [value for line in lines if (value := _value(_fields(line), None)) is not None]
    return _step_of(values) is not None


def _step_of(values: list[float]) -> float | None:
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


class VoltsDecoder(NumberLines[float]):
    title = "a row of the trace"
    advice = MASK_ADVICE

    def __init__(self, options: Options, *, live: bool, joins_midway: bool) -> None:
        super().__init__(options, live=live, joins_midway=joins_midway)
        self.training_lines = _TRAINING_LINES_ON_A_LINK if joins_midway else _TRAINING_LINES
        self._column = options.column if isinstance(options.column, int) else None

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        rows = [(len(fields), _value(fields, self._column)) for fields in map(_fields, lines)]
        widths = Counter(width for width, value in rows if value is not None).most_common(1)
        if not widths:
            raise SourceError("found no numbers; check --format and --column")
        self._width = widths[0][0]
        if self._width > 2 and not self._column:
            raise SourceError(f"the trace has {self._width} columns: choose one with --column N")
        values = [value for width, value in rows if value is not None and width == self._width]
        if len(values) > 16 and (np.diff(values) > 0).all():
            raise SourceError(
                "the column only ever rises, as a time does: choose one with --column N"
            )
        if (step := _step_of(values)) is None:
            raise SourceError(
                "the values lie on no grid of levels, so they were averaged, interpolated or "
                "computed, and their digits are no noise; export the instrument's raw samples, or "
                "for random numbers from 0 to 1 give --format fractions"
            )
        self._step = step
        self._lowest = min(values)
        spare = (1 << self.bits) - 1 - round((max(values) - self._lowest) / step)
        # Where more is to come, there must be room for it on both sides.
        self._first_level = 0 if are_all else max(0, spare // 2)
        yield Notice(f"the instrument's levels are {step:.6g} apart; {len(set(values)):,} occur")

    def parse(self, text: str) -> float | None:
        fields = _fields(text)
        return _value(fields, self._column) if len(fields) == self._width else None

    def decode(self, rows: list[tuple[int, float]]) -> Output:
        places = [(value - self._lowest) / self._step for _, value in rows]
        off = (n for n, x in enumerate(places) if abs(x) > 1 << 32 or abs(x - round(x)) > _ROUNDING)
        good = next(off, len(rows))
        levels = [round(place) + self._first_level for place in places[:good]]
        yield from self.numbers(levels, [number for number, _ in rows])
        if good < len(rows):
            raise SourceError(
                f"the value on line {rows[good][0]} lies between the levels of the earlier ones, "
                f"which are {self._step:.6g} apart: was the instrument's range changed?"
            )
