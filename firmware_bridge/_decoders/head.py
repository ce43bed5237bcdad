"""The beginning of an input, as the formats look at it, and what one of them takes it for."""

import re
from dataclasses import dataclass
from functools import cached_property

from firmware_bridge._decoders.text.encoding import encoding_of
from firmware_bridge._options import Options

TEXT_PROBE = 1 << 16
STYLE_LINES = 256
"""A format of lines learns its style from this many of them."""
LONGEST_STYLE_LINE = 4096


@dataclass(frozen=True)
class Guess:
    format: str | None
    """This is None for text that holds none of the text formats."""
    looks_like: str
    word_bits: int | None = None
    """The numbers fill words of this width."""
    bits: int | None = None
    """This is 8 if dumped bytes are a sample each."""


class Head:
    def __init__(self, data: bytes, options: Options) -> None:
        self.data = data
        self.options = options

    @cached_property
    def text(self) -> str:
        """Return the text with all its lines, or with --match, what that picks."""
        if self.options.match is not None:
            return "".join(f"{line}\n" for line in self.lines)
        return self.data[:TEXT_PROBE].decode(encoding_of(self.data), "replace").lstrip("\ufeff")

    @cached_property
    def lines(self) -> list[str]:
        """Return the lines that may be data."""
        from firmware_bridge._decoders.text.reader import lines_in

        pattern = self.options.match
        size = TEXT_PROBE if pattern is None else TEXT_PROBE << 4
        lines = lines_in(self.data[:size], pattern, cut=len(self.data) > size)
        kept = b"\n".join(line for line in lines if line.strip())[:TEXT_PROBE]
        return kept.decode(errors="replace").split("\n") if kept else []

    @cached_property
    def first(self) -> list[str]:
        return [line[:LONGEST_STYLE_LINE] for line in self.lines[:STYLE_LINES]]

    @cached_property
    def later(self) -> list[str]:
        """Return some lines that are clear of any header."""
        later = self.lines[len(self.lines) // 2 :][:STYLE_LINES]
        return [line[:LONGEST_STYLE_LINE] for line in later]

    @cached_property
    def body(self) -> str:
        """Return the second half, which is clear of the noise that a board prints as it boots."""
        return self.text[len(self.text) // 2 :]

    @cached_property
    def printable(self) -> float:
        return share(self.body, "[ -~\t\r\n\xa0\x1a\x1b]")

    @cached_property
    def is_in_another_script(self) -> bool:
        """Say whether this is valid Unicode in lines, or rows with numbers in some code page."""
        text = self.body
        lines = text.splitlines()[1:-1]
        rows = sum(bool(re.search(r"(^|[\s,;:=\"])-?[0-9]+($|[\s,;\"])", line)) for line in lines)
        valid = "\ufffd" not in text[:-1] and "\n" in text and not text.isascii()
        tabular = rows >= max(4, 0.8 * len(lines))
        return (valid or tabular) and share(text, "[\0-\b\x0e-\x19]") < 0.01

    @property
    def may_be_text(self) -> bool:
        return self.printable >= 0.75 or self.is_in_another_script


def share(text: str, characters: str) -> float:
    return len(re.findall(characters, text)) / max(1, len(text))


def width_of(samples: bytes) -> int:
    """Return the number of bits that the largest sample needs."""
    import numpy as np

    return max(1, int(np.frombuffer(samples, np.uint8).max(initial=0)).bit_length())
