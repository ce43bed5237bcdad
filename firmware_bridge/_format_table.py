"""The formats, one row each. Nothing else lists them."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

from firmware_bridge._profiles import FRAMES


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    """This file of `_decoders` has its `decoder(row, options, link)` and its `recognise(head)`."""
    text: bool = False
    bit_stream: bool = False
    """It gives a stream of bits even without --word-bits."""
    masks: bool = True
    columns: bool = False
    word_bits: int = 0
    """This is the largest --word-bits that it takes."""
    word_type: str | None = None
    """The input is just words of this numpy type."""
    container: bool = False
    """The input itself says how many channels it has."""
    gaps: bool = False
    """Though it is no text, it shows where data is missing, and how wide a sample is."""

    @property
    def code(self) -> ModuleType:
        return importlib.import_module(f"firmware_bridge._decoders.{self.module}")

    @property
    def skips(self) -> bool:
        """Say whether it takes --skip-bad-lines."""
        return self.text or self.gaps

    def gives_bits(self, mask: int | None, word_bits: int | None) -> bool:
        """Say whether samples are cut from a stream of bits, rather than one from each number."""
        return not mask and (self.bit_stream or bool(word_bits))

    @property
    def fits_width(self) -> bool:
        """Say whether its largest sample decides the width, when it is recognised."""
        return not (self.bit_stream or self.gaps)

    @property
    def word_bytes(self) -> int:
        return int(self.word_type[-1]) if self.word_type else 0


# Recognition tries the rows from the last to the first, so a special case follows the general.
_ROWS = (
    Format("packed", "binary", bit_stream=True, masks=False),
    Format("samples", "binary", word_type="u1"),
    Format("u16le", "binary", word_type="<u2"),
    Format("u16be", "binary", word_type=">u2"),
    Format("u32le", "binary", word_type="<u4"),
    Format("u32be", "binary", word_type=">u4"),
    Format("hex", "plain", text=True, bit_stream=True, columns=True, word_bits=256),
    Format("binary-text", "plain", text=True, bit_stream=True, columns=True, word_bits=256),
    Format("decimal", "plain", text=True, columns=True, word_bits=64),
    Format("log", "logs.log", text=True, word_bits=64),
    Format("base64", "lines.base64_text", text=True, bit_stream=True, masks=False),
    Format("dump", "lines.dump", text=True, bit_stream=True, masks=False),
    Format("dieharder", "lines.dieharder", text=True, bit_stream=True),
    Format("volts", "lines.volts", text=True, columns=True),
    Format("fractions", "lines.fractions", text=True, bit_stream=True, word_bits=64),
    Format("json", "json_text", text=True, columns=True, word_bits=64),
    Format("npy", "arrays", container=True),
    Format("wav", "arrays", container=True),
    Format("framed", "framed", gaps=True),
)
TABLE = {row.name: row for row in _ROWS}
FORMATS = tuple(TABLE)

# A board's mode may have a format of its own, which no flag names and nothing recognises.
_BOARD_FRAMES = Format(FRAMES, "truerng_raw", container=True)


def names_of(rows: Iterable[Format]) -> str:
    *others, last = (row.name for row in rows)
    return f"{', '.join(others)} and {last}"


def format_named(name: str | None) -> Format:
    return _BOARD_FRAMES if name == _BOARD_FRAMES.name else TABLE[name or "packed"]
