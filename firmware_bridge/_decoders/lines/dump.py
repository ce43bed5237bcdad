"""The dumps of xxd, hexdump and od, back to the bytes that were dumped."""

import itertools

import numpy as np

from firmware_bridge._decoders.base import REPEATS_UNKNOWN, Decoder, LinkTraits, Output
from firmware_bridge._decoders.binary import BytesAsBits
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.lines.base import LineDecoder, Run
from firmware_bridge._decoders.lines.dump_styles import (
    DumpRow,
    DumpStyle,
    OdWords,
    doubt_about,
    is_octal_without_offsets,
    style_of,
)
from firmware_bridge._decoders.text.scan import Expect, Picker
from firmware_bridge._decoders.text.template import Step, pick
from firmware_bridge._errors import LineError, SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_PIECE = 1 << 18
_LARGEST_OFFSET = (1 << 62) - 1

Rows = list[tuple[int, DumpRow]]
"""Each row comes with the number of lines before it in its run."""


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return BytesAsBits(DumpDecoder(options, link), options.bits or 1, options.lsb_first)


def recognise(head: Head) -> Guess | None:
    if len(head.first) > 1 and style_of(head.first, offsets_only=True):
        return Guess("dump", "a dump with offsets")
    return Guess("dump", "an octal dump") if is_octal_without_offsets(head.first) else None


class _FullRows:
    """Reads rows of the usual length with the scanner, and joins those that follow on."""

    def __init__(self, style: DumpStyle, lines: list[str]) -> None:
        rows = [(row.data, line) for line in lines if (row := style.parse(line))]
        data, line = max(rows, key=lambda each: len(each[0]))
        self._picker = Picker([], b"")
        if (found := style.values.word(style.after_offset(line))) is None:
            return
        word, self._type = found
        self._count = len(data) // self._type.itemsize
        self._has_offset = style.offset_radix is not None
        steps = [word._replace(least=self._count, most=self._count)]
        if style.offset_radix:
            offset = Step(Expect.WHOLE, radix=style.offset_radix, largest=_LARGEST_OFFSET)
            steps = [offset, Step(Expect.TEXT, style.offset_mark), *steps]
        if style.values.shows_text(style.after_offset(line)):
            steps.append(Step(Expect.SHOWN, span=len(data)))
        if len(data) % self._type.itemsize == 0:
            self._picker = Picker([steps], b" ")

    def parse(self, text: bytes, start: int) -> Run[Rows] | None:
        picked = pick(self._picker, text, start)
        if not picked.size:
            return None
        table = picked.numbers.reshape(-1, self._has_offset + self._count)
        lines = picked.lines[:: table.shape[1]]
        words = table[:, self._has_offset :].astype(self._type)
        offsets = table[:, 0].astype(np.int64)
        # The last row stays apart, since a `*` repeats just one row.
        starts = {0, len(table) - 1, len(table)}
        if self._has_offset:
            starts.update((np.flatnonzero(np.diff(offsets) != words[0].nbytes) + 1).tolist())
        rows = [
            (
                int(lines[first]),
                DumpRow(
                    int(offsets[first]) if self._has_offset else None, words[first:stop].tobytes()
                ),
            )
            for first, stop in itertools.pairwise(sorted(starts))
        ]
        return Run(rows, picked.end, picked.line_count, picked.size)


class DumpDecoder(LineDecoder[Rows]):
    """Holds each row until the next offset says how much of it is data, and how often it came."""

    title = "a line of the dump"
    bits = 8
    _held: DumpRow | None = None
    _star: int | None = None
    """A `*` on this line follows the held row."""
    _end: int | None = None
    """The dump has reached this offset."""

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        self._style = style_of(lines)
        self._end = None
        if self._style is None:
            raise LineError("found no lines of xxd, hexdump or od; check --format")
        self._full_rows = _FullRows(self._style, lines)
        values = self._style.values
        self._padding = values.size - 1 if isinstance(values, OdWords) else 0
        if doubt := doubt_about(self._style, lines):
            message, refuses = doubt
            if refuses:
                raise SourceError(message)
            yield Notice(message)

    def parse(self, text: bytes, start: int) -> Run[Rows] | None:
        if run := self._full_rows.parse(text, start):
            return run
        assert self._style is not None
        end = text.index(b"\n", start)
        row = self._style.parse(text[start:end].decode())
        return None if row is None else Run([(0, row)], end + 1, 1, end - start)

    def decode(self, content: Rows, number: int) -> Output:
        output = bytearray()
        first = number
        for lines_before, row in content:
            number = first + lines_before
            if row.repeats:
                self._star = number
                continue
            held = self._held
            self._held = row if row.data else None
            data = held.data if held else b""
            start = held.offset if held else self._end
            length = len(data) if start is None or row.offset is None else row.offset - start
            padding = 0 if row.data else self._padding
            if self._star is None and len(data) - padding <= length <= len(data):
                output += data[:length]
            else:
                output += data
                if output:
                    yield bytes(output)
                output.clear()
                yield from self._beyond(data, length - len(data), number)
            self._end = row.offset
        if output:
            yield bytes(output)

    def _beyond(self, data: bytes, missing: int, number: int) -> Output:
        """Give the repeats, or the gap, between a row and a next one that does not follow on."""
        star = self._star
        self._star = None
        if star is None:
            yield Gap(f"the offset on line {number} does not follow on from the last")
            return
        if missing <= 0 or not data:
            raise SourceError(f"line {star} {REPEATS_UNKNOWN}")
        piece = data * (_PIECE // len(data))
        while missing > 0:
            yield piece[:missing]
            missing -= len(piece)

    def flush(self) -> Output:
        held = self._held
        star = self._star
        self._held = None
        self._star = None
        self._end = None
        if held:
            yield held.data
        if star is not None:
            raise SourceError(f"line {star} {REPEATS_UNKNOWN}")
