"""base64, in either alphabet, wrapped at any width or not at all."""

import binascii
import re
from collections import Counter
from typing import NamedTuple

from firmware_bridge._decoders.base import Decoder, LinkTraits, Output
from firmware_bridge._decoders.binary import BytesAsBits
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.lines.base import LineDecoder, Run
from firmware_bridge._decoders.text.scan import base64_lines, line_feeds_in
from firmware_bridge._events import Notice
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_LINE = re.compile(r"[A-Za-z0-9+/_-]*={0,2}")
_ANY_LINE = re.compile(rb'[ \t"]*+([A-Za-z0-9+/_-]*+={0,2})[ \t"]*+([\r\n])')
_STANDARD = bytes.maketrans(b"-_", b"+/")
_SHORTEST_WRAP = 16
_PIECE = 4096


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return BytesAsBits(Base64Decoder(options, link), options.bits or 1, options.lsb_first)


def recognise(head: Head) -> Guess | None:
    return Guess("base64", "base64") if _looks_like_base64(head.lines) else None


def _usual_width(lines: list[str]) -> int:
    widths = Counter(len(line) for line in map(str.strip, lines) if _LINE.fullmatch(line))
    return max(widths, key=lambda width: width * widths[width], default=0)


def _looks_like_base64(lines: list[str]) -> bool:
    width = _usual_width(lines)
    usual = "".join(x for x in map(str.strip, lines) if len(x) == width and _LINE.fullmatch(x))
    mostly = len(usual) + width >= 0.8 * sum(map(len, lines))
    beyond_hex = set(usual) - set("0123456789abcdefABCDEFx")
    # Samples that cluster around 80, say, are all capitals too.
    if len(lines) == 1 and usual.isupper() and usual.isalpha():
        return False
    return width >= _SHORTEST_WRAP and mostly and len(beyond_hex) >= 8 and not usual.islower()


class _Lines(NamedTuple):
    text: bytes
    data: bytes | None = None
    """These are their bytes, if each line holds whole groups of four."""


class Base64Decoder(LineDecoder[_Lines]):
    title = "base64"
    bits = 8
    piece_size = _PIECE
    _rest = b""
    """These characters are left over from the last whole group of four."""

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        width = _usual_width(lines)
        self._width = width
        # A word such as "Ready" is in the alphabet too.
        lines = [line.strip() for line in lines]
        first = next((n for n, line in enumerate(lines) if len(line) == width), 0)
        self._header = {line.encode() for line in lines[:first] if not line.endswith("=")}
        self._padding = min(2, lines[first].count("="))
        self._digits = min(width, _PIECE) - self._padding
        yield from ()

    def parse(self, text: bytes, start: int) -> Run[_Lines] | None:
        if self._digits > 0:
            data, end = base64_lines(text, start, self._digits, self._padding)
            if usual := text[start:end]:
                is_whole = (self._digits + self._padding) % 4 == 0
                lines = _Lines(usual, data if is_whole else None)
                return Run(lines, end, line_feeds_in(usual), len(usual))
        line = _ANY_LINE.match(text, start)
        if line is None or line[1] in self._header:
            return None
        # Where lines hold whole groups, one that does not has lost or gained a character.
        ragged = len(line[1]) % 4 != 0 and self._width % 4 == 0 and self._width < _PIECE
        if ragged and len(line[1]) >= self._width - 3:
            return None
        return Run(_Lines(line[1]), line.end(), line[2].count(b"\n"), len(line[0]))

    def decode(self, content: _Lines, number: int) -> Output:
        if content.data and not self._rest:
            yield content.data
            return
        output = bytearray()
        lines = content.text.split()
        for text in lines if b"=" in content.text else [b"".join(lines)]:
            digits = self._rest + text.rstrip(b"=").translate(_STANDARD)
            end = len(digits) if text.endswith(b"=") else len(digits) // 4 * 4
            output += _bytes_of(digits[:end])
            self._rest = digits[end:]
        if output:
            yield bytes(output)

    def before_gap(self) -> Output:
        """Keep the characters short of a group for those after the gap, so that no bit is lost."""
        yield from ()

    def flush(self) -> Output:
        rest = self._rest
        self._rest = b""
        if data := _bytes_of(rest):
            yield data
        if len(rest) == 1:
            yield Notice("dropped the last character: less than a whole byte")


def _bytes_of(digits: bytes) -> bytes:
    if len(digits) % 4 == 1:
        digits = digits[:-1]  # One character is less than a byte.
    return binascii.a2b_base64(digits + b"==")
