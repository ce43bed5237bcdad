"""base64, in either alphabet, wrapped at any width or not at all."""

import binascii
import re
from collections import Counter

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.lines.base import LONGEST_LINE, LineDecoder
from firmware_bridge._events import Notice

_LINE = re.compile(r"[A-Za-z0-9+/_-]*={0,2}")
_STANDARD = str.maketrans("-_", "+/")
_SHORTEST_WRAP = 16


def _usual_width(lines: list[str]) -> int:
    widths = Counter(len(line) for line in map(str.strip, lines) if _LINE.fullmatch(line))
    return max(widths, key=lambda width: width * widths[width], default=0)


def looks_like_base64(lines: list[str]) -> bool:
    width = _usual_width(lines)
    usual = "".join(x for x in map(str.strip, lines) if len(x) == width and _LINE.fullmatch(x))
    mostly = len(usual) + width >= 0.8 * sum(map(len, lines))
    beyond_hex = set(usual) - set("0123456789abcdefABCDEFx")
    # Samples that cluster around 80, say, are all capitals too.
    if len(lines) == 1 and usual.isupper() and usual.isalpha():
        return False
    return width >= _SHORTEST_WRAP and mostly and len(beyond_hex) >= 8 and not usual.islower()


class Base64Decoder(LineDecoder[str]):
    title = "base64"
    bits = 8
    wraps = True
    _rest = ""
    """These characters are left over from the last whole group of four."""

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        self._width = _usual_width(lines)
        # A word such as "Ready" is in the alphabet too.
        stripped = map(str.strip, lines)
        first = next((n for n, line in enumerate(stripped) if len(line) == self._width), 0)
        self._header = {line for line in lines[:first] if not line.rstrip().endswith("=")}
        yield from ()

    def parse(self, text: str) -> str | None:
        if text in self._header:
            return None
        text = text.strip()
        if not _LINE.fullmatch(text):
            return None
        # Where lines hold whole groups, one that does not has lost or gained a character.
        ragged = len(text) % 4 != 0 and self._width % 4 == 0 and self._width < LONGEST_LINE
        return None if ragged and len(text) >= self._width - 3 else text

    def decode(self, rows: list[tuple[int, str]]) -> Output:
        output = bytearray()
        for _, text in rows:
            digits = self._rest + text.rstrip("=").translate(_STANDARD)
            end = len(digits) if text.endswith("=") else len(digits) // 4 * 4
            output += _bytes_of(digits[:end])
            self._rest = digits[end:]
        if output:
            yield bytes(output)

    def before_gap(self) -> Output:
        """Keep the characters short of a group for those after the gap, so that no bit is lost."""
        yield from ()

    def flush(self) -> Output:
        rest = self._rest
        self._rest = ""
        if data := _bytes_of(rest):
            yield data
        if len(rest) == 1:
            yield Notice("dropped the last character: less than a whole byte")


def _bytes_of(digits: str) -> bytes:
    if len(digits) % 4 == 1:
        digits = digits[:-1]  # One character is less than a byte.
    return binascii.a2b_base64(digits + "==")
