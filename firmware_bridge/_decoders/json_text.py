"""The `json` format: a saved reply of a service, whose data is its one long array of numbers."""

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.line_rules import SKIP
from firmware_bridge._decoders.lines.fractions import sound_bits
from firmware_bridge._decoders.logs.fields import is_idle
from firmware_bridge._decoders.number_output import NumberOutput, grouped
from firmware_bridge._decoders.numbers import Words
from firmware_bridge._decoders.text.encoding import encoding_of
from firmware_bridge._decoders.text.reader import LineReader
from firmware_bridge._decoders.words import word_bits_of
from firmware_bridge._errors import LineError, Remedy, SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

LONGEST_TEXT = 1 << 26
_SHORTEST_ARRAY = 16
# An array of shorter arrays is a table, and each place in them is a column.
_SHORTEST_ROW = 8
_LOOKED_AT = 256
_OPENING = re.compile(r'\s*(\[\s*)?\{\s*"')
_ARRAY = re.compile(
    r'"([^"\n]{0,80})"\s*:\s*\[((?:[\s\[\]]*+-?[0-9][0-9.eE+-]{0,40}+[\s\]]*+,){15,}+)'
)
_RECORD = re.compile(r"\}\s*,\s*\{")
_NOT_BLANK = re.compile(r"\S")

_AS_DECIMAL = Remedy({"format": "decimal"})

Arrays = dict[str, list[Any]]


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return grouped(JsonDecoder(options), row, options)


def recognise(head: Head) -> Guess | None:
    """Take JSON with a long array, unless it has an object on each line, which makes it a log."""
    objects = sum(line.startswith("{") and line.rstrip().endswith("}") for line in head.first)
    if not _OPENING.match(head.text) or objects > _SHORTEST_ARRAY or head.options.match:
        return None
    arrays = _arrays_begun(head.data.decode(encoding_of(head.data), "replace"))
    if not arrays:
        is_records = len(head.lines) == 1 and len(_RECORD.findall(head.text)) >= _SHORTEST_ARRAY
        return Guess("json", "JSON") if is_records else None
    column = head.options.column
    names = list(arrays)[column - 1 : column] if isinstance(column, int) else _likely(arrays)
    values = arrays[names[0]][:_LOOKED_AT] if names else []
    if _are_fractions(values):
        told = head.options.mask or head.options.word_bits
        word_bits = None if told else sound_bits(list(map(repr, values))) or None
    else:
        word_bits = word_bits_of([x for x in values if type(x) is int], head.options)
    return Guess("json", "JSON", word_bits=word_bits)


class JsonDecoder(Decoder):
    """Gives nothing until the text ends, since only then is it known which array is the data."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._output = NumberOutput(options)
        self.bits = self._output.bits
        self.word_stats = self._output.word_stats
        self._reader = LineReader(options.match)
        self._text = bytearray()

    def feed(self, chunk: bytes) -> Output:
        self._text += b"".join(self._reader.read(chunk))
        if len(self._text) > LONGEST_TEXT:
            raise LineError(
                f"the JSON is over {LONGEST_TEXT >> 20} MiB long: save its array alone",
                [_AS_DECIMAL],
            )
        yield from ()

    def finish(self, *, cut: bool) -> Output:
        text = (self._text + b"".join(self._reader.read(b"", final=True))).decode()
        self._reader = LineReader(self._options.match)
        self._text = bytearray()
        if not text.strip():
            return
        try:
            arrays = _arrays_in(text)
        except LineError:
            if not cut:
                raise
            arrays = _arrays_begun(text)
        name = self._chosen(arrays)
        values = arrays[name]
        others = [repr(each) for each in arrays if each != name]
        left = f"; left out {', '.join(others[:4])}" if others else ""
        yield Notice(f"taking the {counted(len(values), 'value')} of the array {name!r}{left}")
        are_fractions = _are_fractions(values)
        width = self._options.word_bits or (16 if self._options.mask else self.bits)
        if are_fractions:
            yield Notice(f"taking the leading {width} bits of each fraction; --word-bits N takes N")
        start = 0
        for bad in [*_misfits(values, are_fractions), len(values)]:
            good = values[start:bad]
            yield from self._output.of(
                _leading(good, width) if are_fractions else _whole(good), None
            )
            start = bad + 1
            if bad == len(values):
                break
            kind = "fraction from 0 to 1" if are_fractions else "whole number of up to 64 bits"
            problem = f"value {bad + 1:,} of the array {name!r} is no {kind}"
            if not self._options.skip_bad_lines:
                raise LineError(problem, [SKIP])
            self.left_out += 1
            yield Gap(problem)
        if self.left_out:
            yield Notice(f"skipped {counted(self.left_out, 'value')} in all")

    def _chosen(self, arrays: Arrays) -> str:
        names = list(arrays)
        column = self._options.column
        if not names:
            raise LineError(f"the JSON has no array of {_SHORTEST_ARRAY} numbers or more")
        if isinstance(column, int):
            if column > len(names):
                raise SourceError(
                    f"the JSON has {counted(len(names), 'long array')}: check --column"
                )
            return names[column - 1]
        likely = _likely(arrays)
        if len(likely) > 1:
            raise LineError(
                f"the data could be the array {likely[0]!r} or {likely[1]!r}",
                [Remedy({"column": names.index(each) + 1}, f"for {each!r}") for each in likely],
            )
        return likely[0]


def _arrays_begun(text: str) -> Arrays:
    """Find the long arrays in the beginning of a document, which no parser would take."""
    arrays: Arrays = {}
    for name, numbers in _ARRAY.findall(text):
        with contextlib.suppress(ValueError):
            arrays.setdefault(name, json.loads(f"[{re.sub(r'[][]', '', numbers[:-1])}]"))
    return arrays


def _arrays_in(text: str) -> Arrays:
    """Gather the long arrays of numbers by their keys, from one document or several in a row."""
    arrays: Arrays = defaultdict(list)
    parser = json.JSONDecoder()
    text = text.strip()
    end = 0
    try:
        while end < len(text):
            document, end = parser.raw_decode(text, end)
            _gather(document, "", arrays)
            if following := _NOT_BLANK.search(text, end):
                end = following.start()
    except json.JSONDecodeError as error:
        raise LineError(f"line {error.lineno} is not JSON: {error.msg}", [_AS_DECIMAL]) from None
    except (ValueError, RecursionError):
        raise LineError("the JSON is nested too deeply, or has too long a number") from None
    return {
        name: values
        for name, values in arrays.items()
        if len(values) >= _SHORTEST_ARRAY
        and 2 * len(_numbers(values)) > min(len(values), _LOOKED_AT)
    }


def _gather(value: object, name: str, arrays: Arrays) -> None:
    if isinstance(value, dict):
        for key, each in value.items():
            _gather(each, f"{name}.{key[:40]}" if name else key[:40], arrays)
    elif not isinstance(value, list):
        arrays[name].append(value)
    elif value and isinstance(value[0], dict | list):
        for each in value:
            if isinstance(each, list) and 1 < len(each) < _SHORTEST_ROW:
                for index, cell in enumerate(each):
                    _gather(cell, f"{name}[{index}]", arrays)
            else:
                _gather(each, name, arrays)
    else:
        arrays[name] += value


def _numbers(values: list[Any]) -> list[Any]:
    """Return the first few values that are numbers."""
    return [
        each for each in values[:_LOOKED_AT] if type(each) in (int, float) and abs(each) < 2**64
    ]


def _likely(arrays: Arrays) -> list[str]:
    """Name the arrays that may be the data: not an index, a time, or other data rescaled."""
    heads = {name: _numbers(values) for name, values in arrays.items()}
    longest = max(map(len, arrays.values()))
    # A stuck source gives a constant, which must not be passed over for a shorter array.
    names = [name for name in arrays if 4 * len(arrays[name]) > longest]
    names = [name for name in names if not is_idle(heads[name])] or names
    whole = [heads[name] for name in names if not _are_fractions(heads[name])]
    return [
        name
        for name in names
        if not (_are_fractions(heads[name]) and any(_is_scaled(heads[name], x) for x in whole))
    ]


def _is_scaled(fractions: list[Any], whole: list[Any]) -> bool:
    scale = max(whole, default=0) / (max(fractions) or 1)
    pairs = zip(fractions, whole, strict=False)
    return scale > 1 and all(abs(fraction - each / scale) < 1e-4 for fraction, each in pairs)


def _are_fractions(values: list[Any]) -> bool:
    numbers = _numbers(values)
    return 2 * sum(0 < each < 1 for each in numbers) > len(numbers)


def _misfits(values: list[Any], are_fractions: bool) -> Iterator[int]:
    lowest, highest = (0, 1) if are_fractions else (-(1 << 63), (1 << 64) - 1)
    if (
        not are_fractions
        and set(map(type, values)) == {int}
        and lowest <= min(values) <= max(values) <= highest
    ):
        return
    for index, value in enumerate(values):
        fits = type(value) in (int, float) and lowest <= value <= highest
        if not fits or (type(value) is float and not (are_fractions or _is_exact(value))):
            yield index


def _is_exact(value: float) -> bool:
    return value.is_integer() and abs(value) <= 1 << 53


def _whole(values: list[Any]) -> Words:
    if -(1 << 63) <= min(values, default=0) <= max(values, default=0) < 1 << 63:
        return np.array(values, np.int64).view(np.uint64)
    return np.array([int(value) % (1 << 64) for value in values], np.uint64)


def _leading(fractions: list[Any], width: int) -> Words:
    # A 1 is a fraction that was rounded up.
    scaled = np.minimum(np.array(fractions, np.float64), np.nextafter(1, 0)) * 2.0**width
    return scaled.astype(np.uint64)
