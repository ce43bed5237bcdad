"""Text formats: which lines are data, and what becomes of those that are not.

The decoder is in one of three states.

    searching   Skips a header or banner until a few good lines come in a row. Those fix the layout:
                the number of columns, and the digits of a hex word.
    reading     The scanner runs at full speed until it refuses a line. On a link that line is
                damage: there is a gap, and the search starts again. In a file it may be a footer.
    in a footer More data makes the footer's first line an error; the end makes it a notice.

"Line" means one of the scanner's pieces, so memory is bounded whatever the length of a real line.
"""

import numpy as np

from firmware_bridge._decoders.base import (
    LINK_ADVICE,
    REPEATS_UNKNOWN,
    DamageBudget,
    Decoder,
    Output,
    SkippedLines,
)
from firmware_bridge._decoders.text.complaints import Complaints
from firmware_bridge._decoders.text.encoding import AsciiText
from firmware_bridge._decoders.text.layout import Layout, Line
from firmware_bridge._decoders.text.scan import Problem
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_LINES_TO_START = 4
# So much good text is no part of a header, whatever follows it.
_SURELY_DATA = 256
_LONGEST_FOOTER = 10
# Words of the wrong length this early on a link lack their zeros; later they have lost a byte.
_SETTLED_DIGITS = 4096


class TextDecoder(Decoder):
    """Gives samples for decimal or masked numbers, and otherwise digits, one a byte."""

    largest_feed = 1 << 18

    def __init__(
        self, name: str, options: Options, sample_bits: int, *, live: bool, joins_midway: bool
    ) -> None:
        self.bits = sample_bits
        self.joins_midway = joins_midway
        if options.word_bits:
            self.largest_feed = 1 << 15  # Padding can make the output a hundred times the input.
        self._name = name
        self.word_stats = WordStats(options.mask, text=True) if options.mask else None
        self._layout = Layout(name, options, sample_bits, joins_midway)
        self._complaints = Complaints(self._layout, live=live)
        self._budget = DamageBudget(LINK_ADVICE)
        self._skipped = SkippedLines() if options.skip_bad_lines else None
        self._delivered = 0
        self._total_dropped = 0
        self._restart()

    def _restart(self) -> None:
        self._ascii = AsciiText()
        self._pending = b""
        self._line_feeds = self._returns = 0
        self._searching = True
        self._layout.known = False
        self._run: list[Line] = []
        self._footer: list[Line] = []
        self._skipped_lines = self._skipped_bytes = 0
        self._last_refused: Line | None = None
        self._in_long_header = False
        self._first_is_suspect = self.joins_midway and self._layout.cut_does_harm

    @property
    def _line_number(self) -> int:
        return 1 + (self._line_feeds or self._returns)

    def feed(self, chunk: bytes) -> Output:
        return self._consume(self._pending + self._ascii.convert(chunk))

    def finish(self, *, cut: bool) -> Output:
        yield from self._consume(self._pending + self._ascii.convert(b"", final=True))
        last = self._layout.uncut(self._pending) if cut else self._pending
        lost = len(self._pending[len(last) :].strip())
        if last:
            yield from self._consume(last + b"\n")
        if self._searching:
            yield from self._end_search()
        yield from self._end_footer()
        yield from self._skipped.total() if self._skipped else ()
        if lost:
            yield Notice(f"dropped {counted(lost, 'character')} of a last line that may be cut")
        self._restart()

    def _consume(self, text: bytes) -> Output:
        scanner = self._layout.scanner
        start = 0
        while True:
            if not self._searching and not self._footer:
                output, end, problem = scanner.scan(text, start)
                self._note_numbers(self._line_number)
                line_feeds, returns = scanner.line_ends
                self._line_feeds += line_feeds
                self._returns += returns
                self._budget.earn(end - start)
                start = end
                yield from self._deliver(output)
                if problem == Problem.TOO_WIDE:
                    raise self._error(self._examine(text[start : scanner.piece_end(text, start)]))
                if output and problem == Problem.NONE:
                    continue
            end = scanner.piece_end(text, start)
            if end < 0:
                break
            line = self._examine(text[start:end])
            self._line_feeds += line.text.endswith(b"\n")
            self._returns += line.text.endswith(b"\r")
            start = end
            yield from self._search(line) if self._searching else self._read(line)
        self._pending = text[start:]

    def _examine(self, text: bytes) -> Line:
        return self._layout.examine(text, self._line_number)

    def _note_numbers(self, first_line: int) -> None:
        scanner = self._layout.scanner
        if self.word_stats and (numbers := scanner.unmasked()):
            words = np.frombuffer(numbers, np.uint64)
            self.word_stats.note(words, lambda index: first_line + scanner.lines_before(index))

    def _deliver(self, output: bytes) -> Output:
        if output:
            yield from self._skipped.before_data() if self._skipped else ()
            self._delivered += len(output)
            yield output

    def _search(self, line: Line) -> Output:
        suspect, self._first_is_suspect = self._first_is_suspect, False
        if line.fits and not line.fields and not self._in_long_header:
            return
        if suspect:
            self._skip(line)
        elif line.fits and not self._in_long_header:
            self._run.append(line)
            if len(self._run) == _LINES_TO_START:
                yield from self._start_reading()
        elif self._run_is_data():
            yield from self._start_reading()
            yield from self._search(line) if self._searching else self._read(line)
        else:
            self._skip(*self._run, line)
            self._run = []
            if not (self._in_long_header or self._layout.known):
                self._last_refused = line
            self._in_long_header = not self.joins_midway and not line.is_whole
            if self._skipped_bytes > DamageBudget.LONGEST_STRETCH:
                raise self._no_data(f" in {DamageBudget.LONGEST_STRETCH:,} characters")

    def _run_is_data(self) -> bool:
        """Whether good lines that a bad one follows are data, rather than part of a banner."""
        if not self.joins_midway and len(self._run) > bool(self._skipped_lines):
            return True
        return sum(len(line.text) for line in self._run) >= _SURELY_DATA

    def _skip(self, *lines: Line) -> None:
        self._skipped_lines += len(lines)
        self._skipped_bytes += sum(len(line.text) for line in lines)

    def _start_reading(self) -> Output:
        run, self._run = self._run, []
        if self._layout.known:
            yield Gap(self._report_damage())
        else:
            yield from self._layout.adopt(run[1:] if len(run) > 2 else run, self._last_refused)
            if len(run) > 2 and self._layout.stands_out(run[0], run[1:]):
                self._skip(run.pop(0))
            if self._last_refused and self._layout.is_row_without_value(self._last_refused, run[0]):
                raise self._error(self._last_refused)
            if self._skipped_lines:
                yield Notice(
                    f"skipped {counted(self._skipped_lines, 'line')} before the data on line "
                    f"{run[0].number}: a header, a banner or a line that may be cut"
                )
        self._searching = False
        self._skipped_lines = self._skipped_bytes = 0
        for line in run:
            yield from self._search(line) if self._searching else self._read(line)

    def _read(self, line: Line) -> Output:
        """One line at a time, where the fast path cannot be used."""
        line = self._layout.examine(line.text, line.number)
        if line.text.strip() == b"*":
            raise SourceError(f"line {line.number} {REPEATS_UNKNOWN}")
        if line.fits:
            if self._footer and line.fields:
                raise self._error(self._footer[0])
            output = self._layout.scanner.scan(line.text, 0, True)[0]
            self._note_numbers(line.number)
            yield from self._deliver(output)
            if line.problem == Problem.TOO_WIDE:
                raise self._error(line)
        elif self._skipped and not self._lacks_zeros(line):
            self._skipped.skip(line.number)
        elif not self.joins_midway:
            self._footer.append(line)
            if len(self._footer) > _LONGEST_FOOTER or not line.is_whole:
                raise self._error(self._footer[0])
        elif self._lacks_zeros(line):
            raise self._error(line)
        else:
            self._budget.spend()
            self._searching = True
            self._last_refused = line
            self._skip(line)

    def _lacks_zeros(self, line: Line) -> bool:
        return line.problem == Problem.DIGIT_COUNT and self._delivered < _SETTLED_DIGITS

    def _report_damage(self) -> str:
        assert self._last_refused is not None
        self._total_dropped += self._skipped_lines
        return (
            f"line {self._last_refused.number} is not {self._name} data: dropped "
            f"{counted(self._skipped_lines, 'line')} ({self._total_dropped:,} in all)"
        )

    def _end_search(self) -> Output:
        if self._run:
            yield from self._start_reading()
        if not self._searching or not self._skipped_lines:
            return
        if self._layout.known:
            yield Notice(self._report_damage())
        elif self.joins_midway:
            yield Notice(f"skipped {counted(self._skipped_lines, 'line')}, and found no data")
        else:
            raise self._no_data("")

    def _end_footer(self) -> Output:
        footer = self._footer
        if footer and footer[0].problem == Problem.DIGIT_COUNT:
            if (digits := self._layout.with_short_last_word(footer[0])) is None:
                raise self._error(footer[0])
            del footer[0]
            yield from self._deliver(digits)
        if footer and _resembles_data(footer[0]):
            raise self._error(footer[0])
        if footer:
            yield Notice(
                f"skipped {counted(len(footer), 'line')} after the data, from line "
                f"{footer[0].number}: a footer, or a line that is cut"
            )

    def _error(self, line: Line) -> SourceError:
        return self._complaints.about(line, self._delivered)

    def _no_data(self, extent: str) -> SourceError:
        assert self._last_refused is not None
        return self._complaints.no_data(self._last_refused, extent)


def _resembles_data(line: Line) -> bool:
    return len(line.text) >= _SURELY_DATA or line.problem == Problem.LONG_LINE
