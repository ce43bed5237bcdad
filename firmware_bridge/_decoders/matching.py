"""`--match`: only the groups of the lines that match reach the format's decoder."""

import re

from firmware_bridge._decoders.base import Decoder, Output
from firmware_bridge._decoders.number_queue import NumberQueue
from firmware_bridge._decoders.text.encoding import UnicodeText
from firmware_bridge._errors import SourceError

LONGEST_LINE = 1 << 16
_LONGEST_SEARCH = 1 << 20
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class MatchPicker:
    """Keeps the groups of the lines that match.

    Other lines become blank, so that they are no gap, and the lines keep their numbers.
    """

    def __init__(self, pattern: str) -> None:
        self._search = re.compile(pattern).search
        self._text = UnicodeText()
        self._pending = ""
        self.matched = False
        self.unmatched_size = 0

    def pick(self, chunk: bytes, *, final: bool = False) -> bytes:
        """Return the groups, line by line. With `final`, the last line counts without an end."""
        text = self._pending + self._text.decode(chunk, final)
        # A return may be half of a line end.
        held = "\r" if text.endswith("\r") and not final else ""
        *lines, rest = re.split("\r\n?|\n", text.removesuffix(held))
        self._pending = rest + held
        if final and rest:
            lines.append(rest)
        picked = []
        for line in lines:
            if len(line) > LONGEST_LINE:
                self._pending = line
                break
            found = self._search(_COLOUR.sub("", line))
            if found:
                self.matched = True
                picked.append(" ".join(filter(None, found.groups())) + "\n")
            else:
                picked.append("\n")
            if not self.matched:
                self.unmatched_size += len(line) + 1
        return "".join(picked).encode()

    @property
    def overflows(self) -> bool:
        return len(self._pending.removesuffix("\r")) > LONGEST_LINE


class Matching(Decoder):
    def __init__(self, inner: Decoder, pattern: str) -> None:
        self._inner = inner
        self._pattern = pattern
        self._picker = MatchPicker(pattern)
        self.packed = inner.packed
        self.bits = inner.bits
        self.word_stats = inner.word_stats
        self.joins_midway = inner.joins_midway
        self.largest_feed = inner.largest_feed

    def keep_numbers(self) -> NumberQueue | None:
        return self._inner.keep_numbers()

    def feed(self, chunk: bytes) -> Output:
        yield from self._inner.feed(self._picker.pick(chunk))
        if self._picker.overflows:
            raise SourceError(f"a line is over {LONGEST_LINE:,} characters, the limit of --match")
        if not self._picker.matched and self._picker.unmatched_size > _LONGEST_SEARCH:
            raise no_match(f" in {_LONGEST_SEARCH:,} characters")

    def finish(self, *, cut: bool) -> Output:
        picker = self._picker
        self._picker = MatchPicker(self._pattern)
        yield from self._inner.feed(picker.pick(b"", final=not cut))
        if picker.unmatched_size and not (picker.matched or cut):
            raise no_match("")
        yield from self._inner.finish(cut=False)


def no_match(extent: str) -> SourceError:
    return SourceError(f"--match matches no line{extent}: check the pattern against one")
