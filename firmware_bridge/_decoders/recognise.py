"""Tell a capture's format from its contents."""

import math
import re
from dataclasses import dataclass

from firmware_bridge._boards.profiles import profile_named
from firmware_bridge._decoders.text.encoding import encoding_of
from firmware_bridge._options import TEXT_FORMATS, WORD_TYPES, Options

_TEXT_PROBE = 1 << 16
_BINARY_PROBE = 1 << 20
_FEWEST_FOR_A_HINT = 64
_NUMBERS = {
    "binary-text": re.compile("(0[bB])?[01]+"),
    "decimal": re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]+)?([eE][-+][0-9]+)?"),
    "hex": re.compile("(0[xX])?[0-9a-fA-F]+"),
}
_ALPHABETS = {"binary-text": "[01]", "decimal": "[-0-9 ,;]", "hex": "[0-9a-fA-Fx ,;:]"}
_CONTAINERS = {
    "a gzip file": rb"\x1f\x8b\x08[\x00-\x1f]",
    "a bzip2 file": rb"BZh[1-9]1AY",
    "an xz file": rb"\xfd7zXZ",
    "a zstd file": rb"\x28\xb5\x2f\xfd",
    "a zip file or a spreadsheet": rb"PK\x03\x04",
    "a NumPy file": rb"\x93NUMPY",
    "a WAV file": rb"(?s)RIFF....WAVE",
}
_NEARLY_ALL = 0.98
_SEPARATORS = re.compile(r"""[\s,;:"'\[\]{}()\ufeff\x1a]+""")


@dataclass(frozen=True)
class Guess:
    format: str | None
    """None for text that holds none of the text formats."""
    looks_like: str


def guess_text(head: bytes, options: Options) -> Guess | None:
    """None if `head` is not text."""
    text = head[:_TEXT_PROBE].decode(encoding_of(head), "replace").lstrip("\ufeff")
    # The second half is clear of any header, or of the noise that a board prints as it boots.
    body = text[len(text) // 2 :]
    printable = _share(body, "[ -~\t\r\n\xa0\x1a]")
    if printable < 0.75:
        return None
    in_lines = bool(re.search("[\r\n]", text))
    if guess := _guess_numbers(text, options):
        return guess
    if printable < _NEARLY_ALL:
        return None
    # One stray character in a long line: the decoder will say where.
    for name, characters in _ALPHABETS.items():
        if _share(body, characters) > _NEARLY_ALL:
            return _text_guess(name)
    # Samples with a narrow spread can all be printable, but they do not come in lines.
    return Guess(None, "text") if in_lines or _share(body, "[0-9 ,;.]") > 0.8 else None


def _share(text: str, characters: str) -> float:
    return len(re.findall(characters, text)) / max(1, len(text))


def _text_guess(name: str) -> Guess:
    return Guess(name, f"{name.removesuffix('-text')} text")


def _guess_numbers(text: str, options: Options) -> Guess | None:
    """The narrowest format that most of the later lines fit."""
    lines = [line for line in re.split("[\r\n]+", text) if line.strip()[:1] not in ("", "#")]
    rows = [row for line in lines[len(lines) // 2 :] if (row := _numbers_in(line, options))]
    names = ["binary-text", "decimal", "hex"]
    if options.word_bits:
        names.remove("decimal")
    elif (options.mask or options.bits) and all(len(n) == 1 for row in rows for n in row):
        names.remove("binary-text")  # Lone digits with a width are samples, not bits to group.
    fitting = {
        name: [row for row in rows if all(map(_NUMBERS[name].fullmatch, row))] for name in names
    }
    best = max(names, key=lambda name: len(fitting[name]))
    if not rows or 2 * len(fitting[best]) < len(rows):
        return None
    if best != "hex" or options.word_bits:
        return _text_guess(best)
    # Real hex has letters in nearly every long line and in half of its bytes. Far fewer are
    # strays among decimal numbers, which must not turn them all into hex.
    words = [word for row in fitting["hex"] for word in row]
    if _share("".join(words), "[a-fA-FxX]") > 0.02:
        return _text_guess("hex")
    if narrower := [name for name in names[:2] if 2 * len(fitting[name]) >= len(rows)]:
        return _text_guess(max(narrower, key=lambda name: len(fitting[name])))
    return Guess(None, "a run of decimal digits")


def delimiter_of(line: str) -> str:
    """What separates the columns of `line`; a space stands for any run of blanks."""
    unquoted = re.sub('"[^"]*"', "", line).strip(" ")
    return next((delimiter for delimiter in ";\t," if delimiter in unquoted), " ")


def columns_of(line: str) -> list[str]:
    delimiter = delimiter_of(line)
    line = re.sub('"[^"]*"', lambda quoted: quoted[0].replace(delimiter, "?"), line)
    return line.split(None if delimiter == " " else delimiter)


def _numbers_in(line: str, options: Options) -> list[str]:
    if isinstance(options.column, int):
        fields = columns_of(line)
        line = fields[options.column - 1] if options.column <= len(fields) else fields[-1]
    return [number for number in _SEPARATORS.split(re.split(r"\s#", line)[0]) if number]


def container_of(head: bytes) -> str | None:
    """Compressed data looks random whatever it holds, so it must not pass for a capture."""
    return next((name for name, magic in _CONTAINERS.items() if re.match(magic, head)), None)


def width_of(samples: bytes) -> int:
    """The bits that the largest sample needs."""
    import numpy as np

    return max(1, int(np.frombuffer(samples, np.uint8).max(initial=0)).bit_length())


def guess_binary(data: bytes) -> Guess:
    if (width := width_of(data)) < 8:
        return Guess("samples", f"{width}-bit samples, one a byte")
    if _bytes_are_units(data[:_BINARY_PROBE]):
        return Guess("samples", "8-bit samples, one a byte")
    return Guess("packed", "packed bits")


def _bytes_are_units(data: bytes) -> bool:
    """A bit stream has much the same bytes when read half a byte later; samples do not."""
    import numpy as np

    values = np.frombuffer(data, np.uint8)
    if len(values) < 2:
        return False
    aligned = np.bincount(values[1:], minlength=256)
    shifted = np.bincount(values[:-1] << 4 | values[1:] >> 4, minlength=256)
    distance = float(np.abs(aligned - shifted).sum()) / (2 * len(values))
    # Two histograms of n uniform bytes are about 9 / sqrt(n) apart by chance.
    return distance > 0.1 + 18 / math.sqrt(len(values))


def guess_words(data: bytes) -> str | None:
    """The word format whose high bytes, and only those, take few values in `data`."""
    data = data[:4096]
    if len(data) < 512:
        return None
    spread = [len(set(data[lane::4])) for lane in range(4)]
    narrow = "".join("n" if 3 * count <= max(spread) else "w" for count in spread)
    if max(spread) < 24:
        return None
    layouts = {"wnwn": "u16le", "nwnw": "u16be", "wnnn": "u32le", "wwnn": "u32le"}
    return (layouts | {"nnnw": "u32be", "nnww": "u32be"}).get(narrow)


def words_hint(name: str) -> str:
    return f"the input looks like {name[1:3]}-bit words: try --format {name} --mask 0xff"


def format_hint(head: bytes, options: Options) -> str | None:
    """A sentence naming the flag to try, if `head` looks like another format than the one used."""
    if options.device and profile_named(options.device).mode(options.mode).adc_bits:
        return None
    used = options.format or "packed"
    # A stuck source looks like anything, and no flag would mend it.
    if len(head) < _FEWEST_FOR_A_HINT or len(set(head)) < 2 or options.mode:
        return None
    if guess := guess_text(head, options):
        if guess.format == used:
            return _dropped_zeros_hint(head, options)
        if guess.format:
            return f"the input looks like {guess.looks_like}: try --format {guess.format}"
        if used in TEXT_FORMATS:
            return None
        return "the input looks like text: try --format decimal or hex, with --column for a table"
    if used in TEXT_FORMATS:
        return None
    if bytes(range(4)) * 15 in bytes(byte >> 6 for byte in head[:128]):
        return "the input looks like TrueRNGpro frames: try --device truerngpro --mode raw"
    if words := guess_words(head):
        return words_hint(words) if words != used else None
    guess = guess_binary(head)
    if guess.format != "samples" or (used in WORD_TYPES and used != "samples") or options.mask:
        return None
    width = width_of(head)
    if (options.bits or (8 if used == "samples" else 1)) == width and (
        used == "samples" or width == 8
    ):
        return None
    return f"the input looks like {guess.looks_like}: try --format samples --bits {width}"


def _dropped_zeros_hint(head: bytes, options: Options) -> str | None:
    if options.format != "binary-text" or options.word_bits or options.mask:
        return None
    text = head[:_TEXT_PROBE].decode(encoding_of(head), "replace")
    words = [word.lower().removeprefix("0b") for word in _SEPARATORS.split(text)[1:-1]]
    words = [word for word in words if word and not word.strip("01")]
    widths = {len(word) for word in words}
    if len(words) < 16 or len(widths) < 3 or any(w[0] == "0" for w in words if len(w) > 1):
        return None
    return f"the words look printed without leading zeros: try --word-bits {max(widths)}"
