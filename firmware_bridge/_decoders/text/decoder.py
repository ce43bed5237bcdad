"""Text formats: finds where the data begins, and then runs the scanner until it refuses a line.

The first few good lines fix the layout: the number of columns, and the digits of a hex word. They
must come in a row, since a banner can hold a number too, unless bad lines are to be skipped.
line_rules.py says what becomes of the others.

A ScannedLine is one of the scanner's pieces, so memory is bounded however long a real line is.
"""

import numpy as np

from firmware_bridge._decoders.base import (
    LINK_ADVICE,
    REPEATS_UNKNOWN,
    DamageBudget,
    Decoder,
    LinkTraits,
    Output,
    sample_bits_of,
)
from firmware_bridge._decoders.line_rules import BadLine, LineRules
from firmware_bridge._decoders.text.complaints import Complaints
from firmware_bridge._decoders.text.layout import ScannedLine, TextLayout
from firmware_bridge._decoders.text.reader import LineReader
from firmware_bridge._decoders.text.scan import Problem
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import SourceError, WidthError
from firmware_bridge._events import Notice
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_LINES_TO_START = 4
# This many characters of good text are no part of a header, whatever follows them.
_SURELY_DATA = 256
# Words of the wrong length this early on a link lack their zeros; later they have lost a byte.
_SETTLED_DIGITS = 4096


class TextDecoder(Decoder):
    """Gives samples for decimal or masked numbers, and otherwise digits, one a byte."""

    largest_feed = 1 << 18

    def __init__(self, name: str, options: Options, link: LinkTraits) -> None:
        sample_bits = sample_bits_of(options)
        live, joins_midway = link
        self.bits = sample_bits
        self.joins_midway = joins_midway
        if options.word_bits:
            self.largest_feed = 1 << 15  # Padding can make the output a hundred times the input.
        self._title = f"{name} data"
        self._skips = options.skip_bad_lines
        self.word_stats = WordStats(options.mask, text=True) if options.mask else None
        self._layout = TextLayout(name, options, sample_bits, joins_midway)
        self._complaints = Complaints(self._layout, live=live)
        self._budget = DamageBudget(LINK_ADVICE)
        self._delivered = 0
        self._restart()

    def _restart(self) -> None:
        self._reader = LineReader(self._layout.options.match)
        self._pending = b""
        self._line_number = 1
        self._layout.known = False
        self._rules = LineRules(
            self._title, self._budget, on_link=self.joins_midway, skips=self._skips
        )
        # Before the layout is known: the lines from the first good one on.
        self._held: list[ScannedLine] = []
        self._header: ScannedLine | None = None
        self._first_bad: ScannedLine | None = None
        self._in_long_header = False
        self._first_is_suspect = self.joins_midway and self._layout.cut_does_harm

    def feed(self, chunk: bytes) -> Output:
        for text in self._reader.read(chunk):
            yield from self._consume(self._pending + text)

    def finish(self, *, cut: bool) -> Output:
        for text in self._reader.read(b"", final=True, cut=cut):
            yield from self._consume(self._pending + text)
        last = self._layout.uncut(self._pending) if cut else self._pending
        lost = len(self._pending[len(last) :].strip())
        if last:
            yield from self._consume(last + b"\n")
        if self._held:
            yield from self._start_reading()
        yield from self._short_last_word()
        yield from self._rules.finish()
        yield from self._reader.remarks()
        self.left_out += self._rules.left_out + self._reader.left_out
        if lost:
            yield Notice(f"dropped {counted(lost, 'character')} of a last line that may be cut")
        self._restart()

    def _consume(self, text: bytes) -> Output:
        scanner = self._layout.scanner
        start = 0
        while True:
            if self._rules.started and self._rules.first is None:
                output, end, problem = scanner.scan(text, start)
                self._note_numbers(self._line_number)
                self._line_number += scanner.lines
                self._budget.earn(end - start)
                start = end
                yield from self._deliver(output)
                if problem == Problem.TOO_WIDE:
                    end = scanner.piece_end(text, start)
                    raise self._too_wide(self._examine(text[start:end]))
                if output and problem == Problem.NONE:
                    continue
            end = scanner.piece_end(text, start)
            if end < 0:
                break
            line = self._examine(text[start:end])
            self._line_number += line.is_whole
            start = end
            if self._layout.known:
                yield from self._read(line)
            else:
                yield from self._search(line)
        self._pending = text[start:]

    def _examine(self, text: bytes) -> ScannedLine:
        return self._layout.examine(text, self._line_number)

    def _note_numbers(self, first_line: int) -> None:
        scanner = self._layout.scanner
        if self.word_stats and (numbers := scanner.unmasked()):
            words = np.frombuffer(numbers, np.uint64)
            self.word_stats.note(words, lambda index: first_line + scanner.lines_before(index))

    def _deliver(self, output: bytes) -> Output:
        if output:
            self._delivered += len(output)
            yield output

    def _search(self, line: ScannedLine) -> Output:
        suspect = self._first_is_suspect
        self._first_is_suspect = False
        if line.fits and not line.fields and not self._in_long_header:
            return
        if suspect:
            self._rules.refuse(BadLine(line.number, len(line.text), "may be cut"))
        elif (line.fits and not self._in_long_header) or (self._held and self._skips):
            self._held.append(line)
            if self._holds_enough():
                yield from self._start_reading()
        elif self._held_is_data():
            yield from self._start_reading()
            yield from self._read(line)
        else:
            held = self._held
            self._held = []
            for each in held:
                self._rules.refuse(BadLine(each.number, len(each.text), "stands alone"))
            if not self._in_long_header:
                self._header = line
            self._in_long_header = not self.joins_midway and not line.is_whole
            assert self._header is not None
            self._rules.refuse(self._bad(self._header)._replace(size=len(line.text)))

    def _holds_enough(self) -> bool:
        if len(self._held) == _SURELY_DATA:
            return True
        good = [line for line in self._held if line.fits]
        # It is asked again each time that the lines have doubled.
        if len(good) < _LINES_TO_START or len(good).bit_count() > 1:
            return False
        digits = sum(line.digits * line.fields for line in good)
        return digits >= _SETTLED_DIGITS or not self._layout.length_is_in_doubt(good)

    def _held_is_data(self) -> bool:
        """Say whether good lines that a bad one follows are data, rather than part of a banner."""
        # After a bad line, one good line alone may still be part of a banner.
        fewest = 2 if self._rules.first else 1
        if len(self._held) >= (_LINES_TO_START if self.joins_midway else fewest):
            return True
        return sum(len(line.text) for line in self._held) >= _SURELY_DATA

    def _start_reading(self) -> Output:
        held = self._held
        self._held = []
        layout = self._layout
        good = [line for line in held if line.fits]
        yield from layout.adopt(good[1:] if len(good) > 2 else good, self._header)
        if len(good) > 2 and layout.stands_out(good[0], good[1:_LINES_TO_START]):
            while held[0] is not good[1]:
                line = held.pop(0)
                self._rules.refuse(BadLine(line.number, len(line.text), "stands out"))
            self._header = None
        is_a_row = self._header is not None and layout.is_row_without_value(self._header, held[0])
        yield from self._rules.before_data(held[0].number, last_is_a_row=is_a_row)
        for line in held:
            yield from self._read(line)

    def _read(self, line: ScannedLine) -> Output:
        """Read one line by itself, where the fast path cannot be used."""
        line = self._layout.examine(line.text, line.number)
        rules = self._rules
        if line.text.strip() == b"*":
            raise SourceError(f"line {line.number} {REPEATS_UNKNOWN}")
        # A banner's numbers can be of any size.
        if not line.fits or (line.problem == Problem.TOO_WIDE and rules.first):
            if (self.joins_midway or self._skips) and self._lacks_zeros(line):
                raise self._bad(line).error()
            if not rules.first:
                self._first_bad = line
            bad = self._bad(line)
            # A word that is cut short may end the data, however long it is.
            may_be_last = line.problem == Problem.DIGIT_COUNT and not rules.first
            rules.refuse(bad._replace(size=1) if may_be_last else bad)
        elif line.fields:
            yield from rules.before_data(line.number)
            self._budget.earn(len(line.text))
            output = self._layout.scanner.scan(line.text, 0, True)[0]
            self._note_numbers(line.number)
            yield from self._deliver(output)
            if line.problem == Problem.TOO_WIDE:
                raise self._too_wide(line)

    def _lacks_zeros(self, line: ScannedLine) -> bool:
        early = self._delivered < _SETTLED_DIGITS
        return line.problem == Problem.DIGIT_COUNT and early and not self._layout.shows_zeros

    def _short_last_word(self) -> Output:
        """Deliver a file's last line though its last word is short: the bytes have run out."""
        line = self._first_bad if self._rules.first else None
        may_be_damage = self.joins_midway or (self._skips and not self._layout.is_one_run)
        if line and line.problem == Problem.DIGIT_COUNT and not may_be_damage:
            if (digits := self._layout.with_short_last_word(line)) is None:
                raise self._bad(line).error()
            self._rules.take_back_first()
            yield from self._deliver(digits)

    def _bad(self, line: ScannedLine) -> BadLine:
        return BadLine(line.number, len(line.text), *self._complaints.about(line, self._delivered))

    def _too_wide(self, line: ScannedLine) -> SourceError:
        error = self._bad(line).error()
        return error if self._layout.options.word_bits else WidthError(str(error))
