"""How xxd, hexdump and od print a line, and which of those ways a dump is in."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from firmware_bridge._decoders.text.scan import Expect
from firmware_bridge._decoders.text.template import Step

_OFFSET = re.compile(r"\s*([0-9a-fA-F]{6,16})(:?)(?= |$)")
_TEXT_COLUMN = re.compile(r"  [|>]")
_XXD_GROUPS = re.compile(r"(?: [0-9a-fA-F]+)+")
_DIGITS = {2: "[01]", 8: "[0-7]", 16: "[0-9a-fA-F]"}
_XXD_DIGITS = {
    16: re.compile(r"(?:[0-9a-fA-F]{2}|[ \t])*+"),
    2: re.compile(r"(?:[01]{8}|[ \t])*+"),
}
_AS_TEXT = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class DumpRow(NamedTuple):
    offset: int | None
    data: bytes
    repeats: bool = False
    """The line is a `*`: the last row comes again, up to the next one's offset."""


@dataclass(frozen=True)
class OdWords:
    """Reads the words of hexdump and od, which are little-endian on any common machine."""

    size: int
    radix: int
    signed: bool = False
    padded: bool = True

    def read(self, text: str) -> bytes | None:
        text = _TEXT_COLUMN.split(text, 1)[0].rstrip()
        if not re.fullmatch(self._pattern, text):
            return None
        try:
            values = (int(word, self.radix) for word in text.split())
            return b"".join(
                each.to_bytes(self.size, "little", signed=self.signed) for each in values
            )
        except OverflowError:
            return None

    def word(self, text: str) -> tuple[Step, np.dtype[Any]]:
        """Return the step that takes a word of a row such as `text`, and the word's type."""
        largest = (1 << 8 * self.size - self.signed) - 1
        digits = len(text.split()[0]) if self.padded else 0
        step = Step(
            Expect.WHOLE, radix=self.radix, has_sign=self.signed, largest=largest, digits=digits
        )
        return step, np.dtype(f"<u{self.size}")

    def shows_text(self, text: str) -> bool:
        return bool(_TEXT_COLUMN.search(text))

    @property
    def _pattern(self) -> str:
        bits = 8 * self.size
        if self.radix != 10:
            digits = -(-bits // (self.radix.bit_length() - 1))
            return f"(?: +{_DIGITS[self.radix]}{{{digits}}})*"
        width = len(str(-(1 << bits - 1) if self.signed else (1 << bits) - 1))
        if self.padded:
            return f"(?: +[0-9]{{{width}}})*"
        # Only the width of the columns tells such numbers from hex or octal.
        return f"(?=(?: [ 0-9-]{{{width - 1}}}[0-9])*$)(?: +(?:0|-?[1-9][0-9]*))*"


_DECIMAL_BYTES = OdWords(1, 10, padded=False)
_OCTAL_BYTES = OdWords(1, 8)


@dataclass(frozen=True)
class XxdGroups:
    """Reads the groups of xxd. `width` is where its text column begins, which no mark shows."""

    radix: int
    order: Literal["big", "little"]
    width: int

    def read(self, text: str) -> bytes | None:
        text = text[: self.width]
        if not _XXD_DIGITS[self.radix].fullmatch(text):
            return None
        if (self.radix, self.order) == (16, "big"):
            return bytes.fromhex(text)
        per_byte = 2 if self.radix == 16 else 8
        groups = text.split()
        return b"".join(int(g, self.radix).to_bytes(len(g) // per_byte, self.order) for g in groups)

    def word(self, text: str) -> tuple[Step, np.dtype[Any]] | None:
        """Return the step that takes a group of a row such as `text`, and the group's type."""
        digits = len(text.split()[0])
        size = digits // (2 if self.radix == 16 else 8)
        if size not in (1, 2, 4, 8):
            return None
        # Two blanks end the groups, and what follows them may look like one.
        step = Step(Expect.WHOLE, radix=self.radix, digits=digits, span=1)
        return step, np.dtype(f"{'>' if self.order == 'big' else '<'}u{size}")

    def shows_text(self, text: str) -> bool:
        return bool(text[self.width :].strip())


@dataclass(frozen=True)
class DumpStyle:
    offset_radix: int | None
    values: OdWords | XxdGroups

    @property
    def offset_mark(self) -> bytes:
        return b":" if isinstance(self.values, XxdGroups) else b""

    def after_offset(self, text: str) -> str:
        found = _OFFSET.match(text) if self.offset_radix else None
        return text[found.end() :] if found else text

    def parse(self, text: str) -> DumpRow | None:
        if text.strip() == "*":
            return DumpRow(None, b"", repeats=True)
        offset = None
        if self.offset_radix:
            found = _OFFSET.match(text)
            if not found or found[2].encode() != self.offset_mark:
                return None
            try:
                offset = int(found[1], self.offset_radix)
                text = text[found.end() :]
            except ValueError:
                return None
        data = self.values.read(text if text.startswith(" ") else f" {text}")
        return None if data is None else DumpRow(offset, data)


def style_of(lines: list[str], *, offsets_only: bool = False) -> DumpStyle | None:
    """Find the style that reads most lines with offsets in order. Ties go to the commonest."""
    styles = [style for style in _styles(lines) if style.offset_radix or not offsets_only]
    # A few lines rule out most of them.
    few = lines[len(lines) // 2 :][:8]
    likely = [each for each in styles if any((row := each.parse(x)) and row.data for x in few)]
    styles = likely or styles
    best = max(styles, key=lambda style: _merit(style, lines), default=None)
    if not (best and 2 * _merit(best, lines) >= len(lines) > 0):
        return None
    if best.values == _DECIMAL_BYTES and _octal_by_its_digits(best, lines):
        return DumpStyle(best.offset_radix, _OCTAL_BYTES)
    return best


def is_octal_without_offsets(lines: list[str]) -> bool:
    in_rows = all(re.fullmatch("( [0-3][0-7]{2}){16}", line) for line in lines[:-1])
    return (
        len(lines) > 1 and in_rows and _octal_by_its_digits(DumpStyle(None, _DECIMAL_BYTES), lines)
    )


def doubt_about(style: DumpStyle, lines: list[str]) -> tuple[str, bool] | None:
    """If another reading fits as well and differs, return what to say and whether to refuse."""
    values = style.values
    if values == _DECIMAL_BYTES and _octal_words(style, lines):
        return "the bytes may be decimal or octal: dump them again in hex, as with od -tx1", True
    if isinstance(values, XxdGroups) and values.order == "big":
        swapped = XxdGroups(values.radix, "little", values.width)
        rows = [line[found.end() :] for line in lines if (found := _OFFSET.match(line))]
        differs = any(values.read(row) != swapped.read(row) for row in rows)
        if differs and _agreeing_text(values, rows) == _agreeing_text(swapped, rows):
            return (
                "the dump cannot tell whether xxd was given -e, which swaps the bytes of each "
                "group; it is read as if not, and xxd -g1 leaves no doubt"
            ), False
    return None


def _octal_words(style: DumpStyle, lines: list[str]) -> set[int]:
    """Return the values if the lines read as octal too, and otherwise none."""
    octal = DumpStyle(style.offset_radix, _OCTAL_BYTES)
    rows = [octal.parse(line) for line in lines if style.parse(line)]
    return {each for row in rows if row for each in row.data} if all(rows) else set()


def _octal_by_its_digits(style: DumpStyle, lines: list[str]) -> bool:
    """Say whether the bytes are octal: decimal ones would show an 8 or a 9 by now.

    They would if they crossed a carry, or took many values.
    """
    values = _octal_words(style, lines)
    return len(values) > 16 or any(each % 8 == 7 and each + 1 in values for each in values)


def _styles(lines: list[str]) -> Iterator[DumpStyle]:
    starts = [(found, line) for line in lines if (found := _OFFSET.match(line))]
    if xxd := [line[found.end() :] for found, line in starts if found[2]]:
        width = max(len(each[0]) if (each := _XXD_GROUPS.match(line)) else 0 for line in xxd)
        for radix in (16, 2):
            plain = XxdGroups(radix, "big", width)
            swapped = XxdGroups(radix, "little", width)
            groups = max(plain, swapped, key=lambda each: _agreeing_text(each, xxd))
            yield from (DumpStyle(offset_radix, groups) for offset_radix in (16, 10))
    # hexdump's offsets are hex. Those of od are octal, and have 7 digits; its hex ones have 6.
    seven = bool(starts) and len(starts[0][0][1]) == 7
    for size in (1, 2, 4, 8):
        decimal = (OdWords(size, 10, signed, padded=False) for signed in (False, True))
        for words in (*decimal, OdWords(size, 16), OdWords(size, 8), OdWords(size, 10)):
            from_od = seven and words not in (OdWords(2, 16), OdWords(2, 10))
            radices = (8, 16, 10) if from_od else (16, 8, 10)
            if starts:
                yield from (DumpStyle(radix, words) for radix in radices)
            yield DumpStyle(None, words)


def as_text(data: bytes) -> str:
    """Return the bytes as a dump shows them beside their digits."""
    return data.translate(_AS_TEXT).decode()


def _agreeing_text(groups: XxdGroups, lines: list[str]) -> int:
    def shown(line: str) -> str:
        return as_text(groups.read(line) or b"").strip()

    # xxd -e sets a last, short group to the right.
    set_right = groups.order == "little" and any("  " in x[: groups.width].strip() for x in lines)
    agreeing = sum(line[groups.width :].strip() == shown(line) for line in lines)
    return agreeing + 1 if set_right else agreeing


def _merit(style: DumpStyle, lines: list[str]) -> float:
    rows = [row for line in lines if (row := style.parse(line))]
    if not any(row.data for row in rows):
        return 0
    if style.offset_radix is None:
        return 0.6 * len(rows)
    slack = style.values.size - 1 if isinstance(style.values, OdWords) else 0
    merit = 1.0
    placed = [row for row in rows if not row.repeats]
    stars = {id(before) for before, row in itertools.pairwise(rows) if row.repeats}
    for before, row in itertools.pairwise(placed):
        step = (row.offset or 0) - (before.offset or 0)
        repeated = id(before) in stars
        if repeated and before.data:
            if step > 0 and step % len(before.data) == 0:
                merit += 2
        else:
            # Only the last word of all is padded, and a line with just an offset follows it.
            padding = 0 if row.data else slack
            if len(before.data) - padding <= step <= len(before.data):
                merit += 1
    return merit
