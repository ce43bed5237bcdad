"""What the formats of lines share: they learn a style from the first lines, and then read by it.

reader.py gives the lines, a format parses them or refuses one, and line_rules.py says what becomes
of those that it refuses.
"""

import abc
import bisect
import itertools
import re
from typing import ClassVar, Generic, NamedTuple, TypeVar

from firmware_bridge._decoders.base import LINK_ADVICE, DamageBudget, Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import STYLE_LINES
from firmware_bridge._decoders.line_rules import SKIP, BadLine, LineRules
from firmware_bridge._decoders.text.reader import LineReader, WholeLines, without_remark
from firmware_bridge._errors import Remedy, SourceError
from firmware_bridge._events import Gap
from firmware_bridge._options import Options

_LINE = re.compile(rb"[^\r\n]*[\r\n]")
_BLANK_LINES = re.compile(rb'[\s"]*[\r\n]')
# A refused line is no header if this many of its first characters are those of the data.
_LIKENESS = 4
# The style is learned sooner from lines that are longer than this.
_USUAL_LENGTH = 64

Content = TypeVar("Content")


def first_lines(lines: list[str], most: int = STYLE_LINES) -> list[str]:
    """Return those of the lines that a style is learned from."""
    lines = lines[:most]
    if sum(map(len, lines)) <= _USUAL_LENGTH * most:
        return lines
    sizes = list(itertools.accumulate(map(len, lines)))
    return lines[: bisect.bisect(sizes, _USUAL_LENGTH * most) + 1]


class Run(NamedTuple, Generic[Content]):
    """These consecutive lines are all good."""

    content: Content
    end: int
    line_count: int
    size: int
    """The lines that hold data have this many characters."""
    lead: int = 0
    """This many lines come before the first that holds data."""
    others: int = 0
    """This many lines are passed over as a log's other messages."""


class LineDecoder(Decoder, Generic[Content]):
    title: ClassVar[str]
    """This completes "line 7 is not ..."."""
    piece_size: ClassVar[int | None] = None
    """If this is set, a line may be of any length, and is cut into pieces of this size."""
    training_lines = STYLE_LINES
    remedies: tuple[Remedy, ...] = (SKIP,)
    """These flags may read on past a line that is refused."""
    largest_feed = 1 << 18

    def __init__(self, options: Options, link: LinkTraits) -> None:
        self.options = options
        self.live = link.live
        self.joins_midway = link.joins_midway
        self._budget = DamageBudget(LINK_ADVICE)
        self._restart()

    @abc.abstractmethod
    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        """Take the style of the first lines. Raise SourceError if there is none."""

    @abc.abstractmethod
    def parse(self, text: bytes, start: int) -> Run[Content] | None:
        """Parse one good line or more from `start`, or refuse the first. This changes no state."""

    @abc.abstractmethod
    def decode(self, content: Content, number: int) -> Output:
        """Decode a run whose first line has this number."""

    def is_stranger(self, line: str) -> bool:
        """Say whether a refused line is some other message, rather than damaged data."""
        return False

    def is_row(self, refused: str, first_good: str) -> bool:
        """Say whether the last line before the data is damaged data, rather than a header."""
        return refused[:_LIKENESS] == first_good[:_LIKENESS]

    def flush(self) -> Output:
        """Give what is held back, since no more lines follow on from the last."""
        yield from ()

    def before_gap(self) -> Output:
        return self.flush()

    def feed(self, chunk: bytes) -> Output:
        return self._consume(chunk, final=False, cut=False)

    def finish(self, *, cut: bool) -> Output:
        yield from self._consume(b"", final=True, cut=cut)
        if self._training:
            yield from self._end_training(are_all=True)
        yield from self.flush()
        yield from self._rules.finish()
        yield from self._reader.remarks()
        self.left_out += self._rules.left_out + self._reader.left_out
        self._restart()

    def _restart(self) -> None:
        self._reader = LineReader(self.options.match)
        self._whole_lines = WholeLines(self.piece_size)
        self._training: list[str] | None = []
        self._training_size = 0
        # The text that the style is being learned from, each part with its first line's number.
        self._unread: list[tuple[int, bytes]] = []
        self._last_refused = ""
        skips = self.options.skip_bad_lines
        self._rules = LineRules(self.title, self._budget, on_link=self.joins_midway, skips=skips)

    def _consume(self, chunk: bytes, *, final: bool, cut: bool) -> Output:
        try:
            for text in self._reader.read(chunk, final=final, cut=cut):
                for lines in self._whole_lines.of(text):
                    yield from self._take(lines)
            if final and (not cut or self.piece_size):
                for lines in self._whole_lines.of(b"\n"):
                    yield from self._take(lines)
        except SourceError:
            yield from self._rescue()
            raise

    def _rescue(self) -> Output:
        """Give all that has been read, since an error is about to end the input."""
        if self._training:
            yield from self._end_training(are_all=False)
        yield from self.flush()

    def _take(self, text: bytes) -> Output:
        number = self._whole_lines.first_number
        if self.joins_midway and number == 1:
            text = text[text.find(b"\n") :] if b"\n" in text else b""  # It may be cut.
        if self._training is None:
            yield from self._read(text, number)
            return
        lines = list(
            filter(str.strip, text.decode(errors="replace").replace("\r", "\n").split("\n"))
        )
        if lines:
            self._unread.append((number, text))
        self._training += lines
        self._training_size += sum(map(len, lines))
        is_long = self._training_size > _USUAL_LENGTH * self.training_lines
        if is_long or len(self._training) >= self.training_lines:
            self._training = first_lines(self._training, self.training_lines)
            yield from self._end_training(are_all=False)

    def _end_training(self, *, are_all: bool) -> Output:
        lines = self._training or []
        held = self._unread
        self._training = None
        self._unread = []
        yield from self.learn(lines, are_all=are_all)
        for number, text in held:
            yield from self._read(text, number)

    def _read(self, text: bytes, number: int) -> Output:
        start = 0
        while start < len(text):
            if blank := _BLANK_LINES.match(text, start):
                number += blank[0].count(b"\n")
                start = blank.end()
            elif run := self.parse(text, start):
                yield from self._accept(run, number, text, start)
                number += run.line_count
                start = run.end
            else:
                line = _LINE.match(text, start)
                assert line is not None
                yield from self._read_doubtful(line[0], number)
                number += line[0].endswith(b"\n")
                start = line.end()

    def _read_doubtful(self, line: bytes, number: int) -> Output:
        text = line.decode(errors="replace").strip("\r\n")
        plain = without_remark(text)
        if plain != text:
            if not plain.strip():
                return
            shortened = f"{plain}\n".encode()
            if run := self.parse(shortened, 0):
                yield from self._accept(run, number, shortened, 0)
                return
        # A live source's text may be key material.
        quoted = "" if self.live else f": {text.strip()[:60]!r}"
        bad = BadLine(number, len(text), f"is not {self.title}{quoted}", remedies=self.remedies)
        self._last_refused = text
        if self.is_stranger(text):
            self._rules.refuse_stranger(bad)
        else:
            self._rules.refuse(bad)

    def _accept(self, run: Run[Content], number: int, text: bytes, start: int) -> Output:
        self._rules.pass_over(run.others)
        if not run.size:
            return
        is_row = False
        if self._rules.first and not self._rules.started:
            first_good = text[start : run.end].splitlines()[run.lead].decode(errors="replace")
            is_row = self.is_row(self._last_refused, first_good)
        for event in self._rules.before_data(number + run.lead, last_is_a_row=is_row):
            if isinstance(event, Gap):
                yield from self.before_gap()
            yield event
        self._budget.earn(run.size)
        yield from self.decode(run.content, number)
