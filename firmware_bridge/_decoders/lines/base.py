"""What these formats share: cutting text into lines, and what becomes of those that are no data.

A format learns its style from the first lines, and then parses each line or refuses it. Refused
lines before the data are a header, and a few after it a footer. Among the data they are an error
in a file, and a gap on a link or with --skip-bad-lines.
"""

import abc
import re
from collections.abc import Iterator
from typing import ClassVar, Generic, NamedTuple, TypeVar

from firmware_bridge._decoders.base import (
    LINE_ADVICE,
    LINK_ADVICE,
    DamageBudget,
    Decoder,
    Output,
    SkippedLines,
)
from firmware_bridge._decoders.text.encoding import AsciiText
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

LONGEST_LINE = 4096

_LONGEST_FOOTER = 10
_LINE_END = re.compile("\r\n?|\n")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# A refused line that begins as the data does, for so many characters, is no header.
_LIKENESS = 4

Parsed = TypeVar("Parsed")


class Line(NamedTuple):
    number: int
    text: str


def lines_of(text: str) -> list[str]:
    """Those that may be data."""
    return [line for line in _LINE_END.split(_COLOUR.sub("", text)) if _may_be_data(line)]


def _may_be_data(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#", "\x1a") or line.lstrip()[1:2].isalpha()


class LineDecoder(Decoder, Generic[Parsed]):
    title: ClassVar[str]
    """Completes "line 7 is not ..."."""
    wraps: ClassVar[bool] = False
    """Whether a line may be of any length, and cut anywhere."""
    training_lines = 256
    largest_feed = 1 << 16

    def __init__(self, options: Options, *, live: bool, joins_midway: bool) -> None:
        self.options, self.live, self.joins_midway = options, live, joins_midway
        self._budget = DamageBudget(LINK_ADVICE)
        self._skipped = SkippedLines() if options.skip_bad_lines else None
        self._restart()

    @abc.abstractmethod
    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        """Take the style of the first lines. Raises SourceError if there is none."""

    @abc.abstractmethod
    def parse(self, text: str) -> Parsed | None:
        """None refuses the line. It changes nothing."""

    @abc.abstractmethod
    def decode(self, rows: list[tuple[int, Parsed]]) -> Output:
        """Good lines in a row, with their numbers."""

    def flush(self) -> Output:
        """No more lines follow on from the last."""
        yield from ()

    def _restart(self) -> None:
        self._ascii, self._pending, self._number = AsciiText(), "", 1
        self._training: list[Line] | None = []
        self._training_size = self._refused_count = self._refused_size = 0
        self._refused: Line | None = None
        self._started = False

    def feed(self, chunk: bytes) -> Output:
        return self._take(self._cut(self._ascii.convert(chunk)))

    def finish(self, *, cut: bool) -> Output:
        last = self._ascii.convert(b"", final=True)
        yield from self._take(self._cut(last))
        if not cut or self.wraps or self._pending.endswith("\r"):
            yield from self._take(self._cut(b"\n"))
        if self._training:
            yield from self._end_training(are_all=True)
        yield from self.flush()
        if (first := self._refused) is not None:
            if not (self._started or self.joins_midway):
                raise self._no_data(first)
            yield Notice(
                f"skipped {counted(self._refused_count, 'line')} at the end, from line "
                f"{first.number}: a footer, or a line that is cut"
            )
        yield from self._skipped.total() if self._skipped else ()
        self._restart()

    def _cut(self, ascii_text: bytes) -> Iterator[Line]:
        text = self._pending + ascii_text.decode()
        # A return may be half of a line end.
        held = "\r" * text.endswith("\r")
        *whole, rest = _LINE_END.split(text.removesuffix(held))
        for line in whole:
            yield from self._pieces(line)
            self._number += 1
        done = max(0, len(rest) - 1) // LONGEST_LINE * LONGEST_LINE
        yield from self._pieces(rest[:done], unfinished=True)
        self._pending = rest[done:] + held

    def _pieces(self, line: str, *, unfinished: bool = False) -> Iterator[Line]:
        if line and not self.wraps and (unfinished or len(line) > LONGEST_LINE):
            raise SourceError(f"line {self._number} is over {LONGEST_LINE:,} characters long")
        for start in range(0, len(line), LONGEST_LINE):
            piece = _COLOUR.sub("", line[start : start + LONGEST_LINE])
            # The first line of a link may be cut.
            if _may_be_data(piece) and not (self.joins_midway and self._number == 1):
                yield Line(self._number, piece)

    def _take(self, lines: Iterator[Line]) -> Output:
        while self._training is not None and (line := next(lines, None)):
            self._training.append(line)
            self._training_size += len(line.text)
            if (
                len(self._training) == self.training_lines
                or self._training_size > 64 * self.training_lines
            ):
                yield from self._end_training(are_all=False)
        yield from self._read(lines)

    def _end_training(self, *, are_all: bool) -> Output:
        training, self._training = self._training or [], None
        yield from self.learn([line.text for line in training], are_all=are_all)
        yield from self._read(iter(training))

    def _read(self, lines: Iterator[Line]) -> Output:
        rows: list[tuple[int, Parsed]] = []
        try:
            for line in lines:
                if (parsed := self.parse(line.text)) is None:
                    before, rows = rows, []
                    yield from self.decode(before)
                    yield from self._refuse(line)
                    continue
                if not rows:
                    yield from self._resume(line)
                self._budget.earn(len(line.text))
                rows.append((line.number, parsed))
        except SourceError:
            yield from self.decode(rows)
            yield from self.flush()
            raise
        yield from self.decode(rows)

    def _refuse(self, line: Line) -> Output:
        if self._started and self._skipped:
            yield from self.flush()
            self._skipped.skip(line.number)
            return
        self._refused, self._last_refused = self._refused or line, line
        self._refused_count += 1
        self._refused_size += len(line.text)
        if self._refused_size > DamageBudget.LONGEST_STRETCH and not self._started:
            raise self._no_data(self._refused)
        if self._started and not self.joins_midway and self._refused_count > _LONGEST_FOOTER:
            raise self._error(self._refused)

    def _resume(self, line: Line) -> Output:
        """Before a good line."""
        first, count, started = self._refused, counted(self._refused_count, "line"), self._started
        self._refused, self._refused_count, self._refused_size, self._started = None, 0, 0, True
        yield from self._skipped.before_data() if self._skipped else ()
        if first is None:
            return
        if not started:
            last = self._last_refused
            alike = last.number > 1 and last.text[:_LIKENESS] == line.text[:_LIKENESS]
            if alike and not (self.joins_midway or self._skipped):
                raise self._error(last)
            yield Notice(f"skipped {count} before the data: a header or a banner")
        elif self.joins_midway:
            self._budget.spend()
            yield from self.flush()
            yield Gap(f"line {first.number} is not {self.title}: dropped {count}")
        else:
            raise self._error(first)

    def _error(self, line: Line) -> SourceError:
        # A live source's text may be key material.
        quoted = "" if self.live else f": {line.text.strip()[:40]!r}"
        return SourceError(f"line {line.number} is not {self.title}{quoted}; {LINE_ADVICE}")

    def _no_data(self, line: Line) -> SourceError:
        advice = LINK_ADVICE if self.joins_midway else "check --format"
        return SourceError(f"found no data: line {line.number} is not {self.title}; {advice}")
