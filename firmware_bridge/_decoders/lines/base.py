"""What these formats share: cutting text into lines, and learning a style from the first of them.

A format then parses each line or refuses it, and line_rules.py says what becomes of those.
"""

import abc
import re
from collections.abc import Iterator
from typing import ClassVar, Generic, NamedTuple, TypeVar

from firmware_bridge._decoders.base import LINK_ADVICE, DamageBudget, Decoder, Output
from firmware_bridge._decoders.line_rules import BadLine, LineRules
from firmware_bridge._decoders.text.encoding import AsciiText
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Gap
from firmware_bridge._options import Options

LONGEST_LINE = 4096

_LINE_END = re.compile("\r\n?|\n")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# A refused line is no header if this many of its first characters are those of the data.
_LIKENESS = 4

Parsed = TypeVar("Parsed")


class NumberedLine(NamedTuple):
    number: int
    text: str


def lines_of(text: str) -> list[str]:
    """Split `text` into lines, and keep those that may be data."""
    return [line for line in _LINE_END.split(_COLOUR.sub("", text)) if _may_be_data(line)]


def _may_be_data(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#", "\x1a") or line.lstrip()[1:2].isalpha()


class LineDecoder(Decoder, Generic[Parsed]):
    title: ClassVar[str]
    """This completes "line 7 is not ..."."""
    wraps: ClassVar[bool] = False
    """If this is true, a line may be of any length, and may be cut anywhere."""
    training_lines = 256
    largest_feed = 1 << 16

    def __init__(self, options: Options, *, live: bool, joins_midway: bool) -> None:
        self.options = options
        self.live = live
        self.joins_midway = joins_midway
        self._budget = DamageBudget(LINK_ADVICE)
        self._restart()

    @abc.abstractmethod
    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        """Take the style of the first lines. Raise SourceError if there is none."""

    @abc.abstractmethod
    def parse(self, text: str) -> Parsed | None:
        """Parse a line, or return None to refuse it. This changes no state."""

    @abc.abstractmethod
    def decode(self, rows: list[tuple[int, Parsed]]) -> Output:
        """Decode consecutive good lines, each given with its line number."""

    def flush(self) -> Output:
        """Give what is held back, since no more lines follow on from the last."""
        yield from ()

    def before_gap(self) -> Output:
        return self.flush()

    def _restart(self) -> None:
        self._ascii = AsciiText()
        self._pending = ""
        self._number = 1
        self._training: list[NumberedLine] | None = []
        self._training_size = 0
        self._last_refused = ""
        skips = self.options.skip_bad_lines
        self._rules = LineRules(self.title, self._budget, on_link=self.joins_midway, skips=skips)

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
        yield from self._rules.finish()
        self._restart()

    def _cut(self, ascii_text: bytes) -> Iterator[NumberedLine]:
        text = self._pending + ascii_text.decode()
        # A return may be half of a line end.
        held = "\r" if text.endswith("\r") else ""
        *whole, rest = _LINE_END.split(text.removesuffix(held))
        for line in whole:
            yield from self._pieces(line)
            self._number += 1
        done = max(0, len(rest) - 1) // LONGEST_LINE * LONGEST_LINE
        yield from self._pieces(rest[:done], unfinished=True)
        self._pending = rest[done:] + held

    def _pieces(self, line: str, *, unfinished: bool = False) -> Iterator[NumberedLine]:
        if line and not self.wraps and (unfinished or len(line) > LONGEST_LINE):
            raise SourceError(f"line {self._number} is over {LONGEST_LINE:,} characters long")
        for start in range(0, len(line), LONGEST_LINE):
            piece = _COLOUR.sub("", line[start : start + LONGEST_LINE])
            # The first line of a link may be cut.
            if _may_be_data(piece) and not (self.joins_midway and self._number == 1):
                yield NumberedLine(self._number, piece)

    def _take(self, lines: Iterator[NumberedLine]) -> Output:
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
        training = self._training or []
        self._training = None
        yield from self.learn([line.text for line in training], are_all=are_all)
        yield from self._read(iter(training))

    def _read(self, lines: Iterator[NumberedLine]) -> Output:
        rows: list[tuple[int, Parsed]] = []
        try:
            for line in lines:
                if (parsed := self.parse(line.text)) is None:
                    before = rows
                    rows = []
                    yield from self.decode(before)
                    self._refuse(line)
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

    def _refuse(self, line: NumberedLine) -> None:
        # A live source's text may be key material.
        quoted = "" if self.live else f": {line.text.strip()[:40]!r}"
        self._last_refused = line.text
        self._rules.refuse(BadLine(line.number, len(line.text), f"is not {self.title}{quoted}"))

    def _resume(self, line: NumberedLine) -> Output:
        alike = self._last_refused[:_LIKENESS] == line.text[:_LIKENESS]
        for event in self._rules.before_data(line.number, last_is_a_row=alike):
            if isinstance(event, Gap):
                yield from self.before_gap()
            yield event
