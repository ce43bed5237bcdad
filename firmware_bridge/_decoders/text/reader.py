"""The one reader of text. It has the rules for encodings, line ends, colours, comments and --match.

What it gives is UTF-8 in which a line feed ends each line. A line that it leaves out stays as a
blank one, so that all lines keep their numbers.
"""

import codecs
import re
import time
from collections.abc import Iterator

from firmware_bridge._decoders.text.encoding import PROBE, encoding_of
from firmware_bridge._decoders.text.scan import line_feeds_in, with_line_feeds
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Notice
from firmware_bridge._pattern import compiled
from firmware_bridge._plural import counted

LONGEST_LINE = 1 << 16
PIECE_END = b"\r"
"""This ends a piece of a line that is too long to wait for."""

_PLAINER = {"\ufeff": "", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\x1a": " "}
_COLOUR = re.compile(rb"\x1b\[[0-9;]{0,64}[mK]")
_UNFINISHED_COLOUR = re.compile(rb"\x1b(\[[0-9;]{0,64})?\Z")
# A spreadsheet's #N/A is a missing value, and #12 may be a row's number.
_COMMENT = re.compile(rb'\n[ \t"]*+#(?![A-Za-z0-9])[^\n]*')
_REMARK = re.compile(r"(?:(?<=[ \t])#(?![^ \t#\n])|^[ \t]*+#[0-9]++\W++[A-Za-z])[^\n]*")

_LONGEST_SEARCH = 1 << 20
# --match may take this long over one line. Over many, it may average no more than the second.
_LINE_SECONDS = 0.5
_AVERAGE_SECONDS = 0.002


def without_remark(line: str) -> str:
    """Remove a comment that may also be data: `# ` after a value, or a line such as `#1 run`.

    A format reads this in place of a line that it cannot read as it is.
    """
    return _REMARK.sub("", line) if "#" in line else line


class LineReader:
    """Reads one file or connection."""

    def __init__(self, pattern: str | None = None) -> None:
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._is_utf8 = False
        self._after_return = False
        self._unfinished_colour = b""
        self._comments = _Comments()
        self._matcher = None if pattern is None else _Matcher(pattern)

    def read(self, chunk: bytes, *, final: bool = False, cut: bool = False) -> Iterator[bytes]:
        """Give the next text. If the `final` chunk was `cut`, its last line may be unfinished."""
        text = self._with_line_feeds(self._as_utf8(chunk, final))
        text = self._without_colours(text, final)
        if self._matcher is None:
            yield self._comments.without(text, final)
            return
        if final and not cut:
            text += b"\n"
        for groups in self._matcher.groups(text):
            yield self._comments.without(groups, final=False)
        if final and not cut:
            self._matcher.finish()

    @property
    def left_out(self) -> int:
        return self._matcher.unmatched if self._matcher else 0

    def remarks(self) -> Iterator[Notice]:
        if self._matcher and self.left_out:
            lines = counted(self.left_out, "line")
            first = self._matcher.first_unmatched
            yield Notice(f"--match left out {lines}, the first being line {first}")

    def _as_utf8(self, chunk: bytes, final: bool) -> bytes:
        if self._decoder is None:
            self._start += chunk
            chunk = self._start
            if len(chunk) < PROBE and not final:
                return b""
            self._start = b""
            encoding = encoding_of(chunk)
            self._is_utf8 = encoding == "utf-8"
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        if self._is_utf8 and chunk.isascii() and not self._decoder.getstate()[0]:
            return chunk.replace(b"\x1a", b" ") if b"\x1a" in chunk else chunk
        text = self._decoder.decode(chunk, final)
        for odd, plain in _PLAINER.items():
            if odd in text:
                text = text.replace(odd, plain)
        return text.encode()

    def _with_line_feeds(self, text: bytes) -> bytes:
        if not text:
            return text
        ends_with_return = text.endswith(b"\r")
        if self._after_return:
            text = text.removeprefix(b"\n")
        self._after_return = ends_with_return
        return with_line_feeds(text) if b"\r" in text else text

    def _without_colours(self, text: bytes, final: bool) -> bytes:
        text = self._unfinished_colour + text
        self._unfinished_colour = b""
        last = text.rfind(b"\x1b")
        if last < 0:
            return text
        if not final and _UNFINISHED_COLOUR.match(text, last):
            self._unfinished_colour = text[last:]
            text = text[:last]
        return _COLOUR.sub(b"", text)


def lines_in(data: bytes, pattern: str | None, *, cut: bool) -> list[bytes]:
    """Return the lines of text that has been read already, with blank ones for those left out."""
    text = b"".join(LineReader(pattern).read(data, final=True, cut=cut))
    lines = text.split(b"\n")
    return lines[:-1] if cut and len(lines) > 1 else lines


class _Comments:
    """Blanks the lines that begin with a #, however long they are."""

    def __init__(self) -> None:
        self._held = b""
        # This stands for the line so far: it is blank, it is a comment, or it is neither.
        self._before = b"\n"

    def without(self, text: bytes, final: bool) -> bytes:
        text = self._held + text
        self._held = b""
        if text.endswith(b"#") and not final:
            self._held = b"#"  # The next character decides.
            text = text[:-1]
        before = self._before
        line_end = text.rfind(b"\n")
        last_line = before + text if line_end < 0 else text[line_end:]
        if _COMMENT.match(last_line):
            self._before = b"\n# "
        else:
            self._before = b"\n" if last_line.rstrip(b' \t"') == b"\n" else b"."
        if b"#" not in text and b"#" not in before:
            return text
        return _COMMENT.sub(_opening_of, before + text)[1:]


def _opening_of(comment: re.Match[bytes]) -> bytes:
    """Keep what precedes the #, since an earlier chunk may have passed it on already."""
    return comment[0].partition(b"#")[0]


class WholeLines:
    """Holds back an unfinished line. One that is too long is an error, or is cut into pieces."""

    def __init__(self, piece_size: int | None = None) -> None:
        self._piece_size = piece_size
        self._unfinished = b""
        self._count = 0
        self.first_number = 1
        """This is the number of the first line that `of` last gave."""

    def of(self, text: bytes) -> Iterator[bytes]:
        text = self._unfinished + text
        longest = self._piece_size or LONGEST_LINE
        parts = []
        start = 0
        end = 0
        while True:
            if (line_end := text.rfind(b"\n", end, end + longest + 1)) >= 0:
                end = line_end + 1
            elif self._piece_size and len(text) - end > longest:
                end += longest
                parts += [text[start:end], PIECE_END]
                start = end
            else:
                break
        self._unfinished = text[end:]
        if whole := b"".join([*parts, text[start:end]]):
            self.first_number = self._count + 1
            self._count += line_feeds_in(whole)
            yield whole
        if len(self._unfinished) > longest:
            raise SourceError(f"line {self._count + 1} is over {longest:,} characters long")


class _Matcher:
    """Keeps the groups of the lines that match. Other lines become blank, and so are no gap."""

    def __init__(self, pattern: str) -> None:
        self._search = compiled(pattern).search
        self._lines = WholeLines()
        self._number = 0
        self._seconds_left = _LINE_SECONDS
        self._matched = False
        self._searched_size = 0
        self.unmatched = 0
        self.first_unmatched = 0

    def groups(self, text: bytes) -> Iterator[bytes]:
        for whole in self._lines.of(text):
            picked: list[str] = []
            try:
                for line in whole.decode().split("\n")[:-1]:
                    picked.append(f"{self._groups_of(line)}\n")
            except SourceError:
                yield "".join(picked).encode()
                raise
            yield "".join(picked).encode()

    def finish(self) -> None:
        if self.unmatched and not self._matched:
            raise _no_match("")

    def _groups_of(self, line: str) -> str:
        self._number += 1
        began = time.thread_time()
        try:
            found = self._search(line, timeout=_LINE_SECONDS, concurrent=False)
            self._seconds_left += _AVERAGE_SECONDS - (time.thread_time() - began)
        except (TimeoutError, MemoryError):
            self._seconds_left = -1
        if self._seconds_left < 0:
            raise SourceError(
                f"--match takes too long, at line {self._number}: simplify the pattern, above all "
                "a repeat within a repeat"
            )
        self._seconds_left = min(self._seconds_left, _LINE_SECONDS)
        if found:
            self._matched = True
            return " ".join(filter(None, found.groups()))
        if line.strip():
            self.unmatched += 1
            self.first_unmatched = self.first_unmatched or self._number
        self._searched_size += len(line) + 1
        if not self._matched and self._searched_size > _LONGEST_SEARCH:
            raise _no_match(f" in {_LONGEST_SEARCH:,} characters")
        return ""


def _no_match(extent: str) -> SourceError:
    return SourceError(f"--match matches no line{extent}: check the pattern against one")
