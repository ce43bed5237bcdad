"""Tell a capture's format from its contents."""

import math
import re
import statistics
from dataclasses import dataclass, replace

from firmware_bridge._decoders.text.columns import columns_of
from firmware_bridge._decoders.text.encoding import AsciiText, encoding_of
from firmware_bridge._options import Options

_TEXT_PROBE = 1 << 16
_BINARY_PROBE = 1 << 20
_NUMBERS = {
    "binary-text": re.compile("(0[bB])?[01]+"),
    "decimal": re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]+)?([eE][-+][0-9]+)?"),
    "hex": re.compile("(0[xX])?[0-9a-fA-F]+"),
}
_ALPHABETS = {"binary-text": "[01]", "decimal": "[-0-9 ,;]", "hex": "[0-9a-fA-Fx ,;:]"}
_NEARLY_ALL = 0.98
SEPARATORS = re.compile(r"""[\s,;:"'\[\]{}()\ufeff\x1a]+""")


@dataclass(frozen=True)
class Guess:
    format: str | None
    """This is None for text that holds none of the text formats."""
    looks_like: str
    word_bits: int | None = None
    """The numbers fill words of this width, if they are decimal or in a log."""
    bits: int | None = None
    """This is 8 if dumped bytes are a sample each."""


def text_of(head: bytes) -> str:
    return head[:_TEXT_PROBE].decode(encoding_of(head), "replace").lstrip("\ufeff")


def guess_text(head: bytes, options: Options) -> Guess | None:
    """Guess the format of text. Return None if `head` is not text."""
    if options.match is not None:
        from firmware_bridge._decoders.matching import MatchPicker

        head = MatchPicker(options.match).pick(head[: _TEXT_PROBE << 4], final=True).strip() + b"\n"
        head = re.sub(b"\n+", b"\n", head)
    text = text_of(head)
    # The second half is clear of any header, or of the noise that a board prints as it boots.
    body = text[len(text) // 2 :]
    printable = _share(body, "[ -~\t\r\n\xa0\x1a]")
    if printable < 0.75 and not _is_in_another_script(body):
        return None
    in_lines = bool(re.search("[\r\n]", text))
    if guess := _guess_lines(head, options, _guess_numbers(text, options)):
        return guess
    if printable < _NEARLY_ALL:
        return Guess(None, "text") if _is_in_another_script(body) else None
    # One stray character in a long line: the decoder will say where.
    for name, characters in _ALPHABETS.items():
        if _share(body, characters) > _NEARLY_ALL:
            return _text_guess(name)
    # Samples with a narrow spread can all be printable, but they do not come in lines.
    return Guess(None, "text") if in_lines or _share(body, "[0-9 ,;.]") > 0.8 else None


def _is_in_another_script(text: str) -> bool:
    """Say whether this is valid Unicode in lines, or rows in some code page, each with a number."""
    lines = text.splitlines()[1:-1]
    rows = sum(bool(re.search(r"(^|[\s,;:=\"])-?[0-9]+($|[\s,;\"])", line)) for line in lines)
    valid = "\ufffd" not in text[:-1] and "\n" in text and not text.isascii()
    tabular = rows >= max(4, 0.8 * len(lines))
    return (valid or tabular) and _share(text, "[\0-\b\x0e-\x19]") < 0.01


def _guess_lines(head: bytes, options: Options, plain: Guess | None) -> Guess | None:
    """Try the formats of lines/, some of which also read as the numbers that `plain` found."""
    from firmware_bridge._decoders.lines import (
        base64_text,
        dieharder,
        dump_styles,
        fractions,
        log,
        volts,
    )
    from firmware_bridge._decoders.lines.base import LONGEST_LINE, lines_of

    lines = lines_of(AsciiText().convert(head[:_TEXT_PROBE], final=True).decode())
    if len(head) > _TEXT_PROBE and len(lines) > 1:
        lines.pop()
    first = [line[:LONGEST_LINE] for line in lines[:256]]
    later = lines[len(lines) // 2 :][:256]
    if volts.looks_like_volts(later, options.column if isinstance(options.column, int) else None):
        if (
            not options.column
            and fractions.look_like_fractions(later)
            and not volts.lie_on_a_grid(later)
        ):
            return Guess("fractions", "fractions from 0 to 1")
        return Guess("volts", "a trace of volts")
    if options.column:
        return plain
    if dieharder.header_of(first):
        return Guess("dieharder", "dieharder's ASCII format")
    if len(first) > 1 and dump_styles.style_of(first, offsets_only=True):
        return Guess("dump", "a dump with offsets")
    if dump_styles.is_octal_without_offsets(first):
        return Guess("dump", "an octal dump")
    if base64_text.looks_like_base64(lines):
        return Guess("base64", "base64")
    # A time such as 12:00:07 reads as three numbers.
    timed = all(re.match(r"\W*([\d/-]+[ T])?\d\d?:\d\d:\d\d[^:]", line) for line in later)
    labelled = plain is None or timed or all(re.search(r": ", line) for line in later)
    if labelled and len(first) > 1 and log.style_of(first):
        plain = Guess("log", "a log with values after a label")
    if plain is None or plain.format not in ("decimal", "log"):
        return plain
    if options.mask or options.word_bits:
        return plain
    return replace(plain, word_bits=_word_bits_of(later))


def _word_bits_of(lines: list[str]) -> int | None:
    """Find the word that the numbers fill, rounded up so that stuck high bits are tested too."""
    ends = (
        re.search(r"(?<![\w.])(-?[0-9]{1,20}|0x[0-9a-f]{1,16})\W*$", x[-40:], re.I) for x in lines
    )
    numbers = [int(end[1], 16 if "x" in end[1].lower() else 10) for end in ends if end]
    if len(numbers) < 16:
        return None
    width = max(map(abs, numbers)).bit_length()
    if min(numbers) < 0:
        width += 1
    if not 15 <= width <= 64 or statistics.pstdev(numbers) * math.sqrt(12) < 0.7 * 2**width:
        return None
    return next(size for size in (16, 32, 64) if size >= width)


def _share(text: str, characters: str) -> float:
    return len(re.findall(characters, text)) / max(1, len(text))


def _text_guess(name: str) -> Guess:
    return Guess(name, f"{name.removesuffix('-text')} text")


def _guess_numbers(text: str, options: Options) -> Guess | None:
    """Guess the narrowest format that most of the later lines fit."""
    lines = [line for line in re.split("[\r\n]+", text) if line.strip()[:1] not in ("", "#")]
    rows = [row for line in lines[len(lines) // 2 :] if (row := _numbers_in(line, options))]
    names = ["binary-text", "decimal", "hex"]
    lone_digits = all(len(number) == 1 for row in rows for number in row)
    if (options.mask or options.bits) and lone_digits and not options.word_bits:
        names.remove("binary-text")  # Lone digits with a width are samples, not bits to group.
    fitting = {
        name: [row for row in rows if all(map(_NUMBERS[name].fullmatch, row))] for name in names
    }
    best = max(names, key=lambda name: len(fitting[name]))
    if not rows or 2 * len(fitting[best]) < len(rows):
        return None
    if best != "hex":
        began_as_hex = _began_as_hex(lines[: len(lines) // 2], fitting[best][0], options)
        return _text_guess("hex" if began_as_hex else best)
    # Real hex has letters in nearly every long line and in half of its bytes. Far fewer are
    # strays among decimal numbers, which must not turn them all into hex.
    words = [word for row in fitting["hex"] for word in row]
    if _share("".join(words), "[a-fA-FxX]") > 0.02:
        return _text_guess("hex")
    if narrower := [name for name in names[:2] if 2 * len(fitting[name]) >= len(rows)]:
        return _text_guess(max(narrower, key=lambda name: len(fitting[name])))
    return Guess(None, "a run of decimal digits")


def _began_as_hex(earlier: list[str], later_row: list[str], options: Options) -> bool:
    """Say whether the first line of that shape is plainly hex, as when a source sticks at zero."""
    shape = [len(number) for number in later_row]
    rows = (_numbers_in(line, options) for line in earlier)
    first = next((row for row in rows if [len(number) for number in row] == shape), None)
    if first is None or sum(shape) < 16 or not all(map(_NUMBERS["hex"].fullmatch, first)):
        return False
    return _share("".join(first), "[a-fA-F]") > 0.1


def _numbers_in(line: str, options: Options) -> list[str]:
    if isinstance(options.column, int):
        fields = columns_of(line)
        line = fields[options.column - 1] if options.column <= len(fields) else fields[-1]
    return [number for number in SEPARATORS.split(re.split(r"\s#", line)[0]) if number]


def width_of(samples: bytes) -> int:
    """Return the number of bits that the largest sample needs."""
    import numpy as np

    return max(1, int(np.frombuffer(samples, np.uint8).max(initial=0)).bit_length())


def guess_binary(data: bytes) -> Guess:
    if (width := width_of(data)) < 8:
        return Guess("samples", f"{width}-bit samples, one a byte")
    if _bytes_are_units(data[:_BINARY_PROBE]):
        return Guess("samples", "8-bit samples, one a byte")
    return Guess("packed", "packed bits")


def _bytes_are_units(data: bytes) -> bool:
    """Tell samples from a bit stream, which has much the same bytes when read 4 bits later."""
    import numpy as np

    values = np.frombuffer(data, np.uint8)
    if len(values) < 2:
        return False
    aligned = np.bincount(values[1:], minlength=256)
    shifted = np.bincount(values[:-1] << 4 | values[1:] >> 4, minlength=256)
    distance = float(np.abs(aligned - shifted).sum()) / (2 * len(values))
    # Two histograms of n uniform bytes are about 9 / sqrt(n) apart by chance.
    return distance > 0.1 + 18 / math.sqrt(len(values))
