"""hex, binary-text and decimal: text that holds nothing but numbers. text/ reads them."""

import re
from dataclasses import replace

from firmware_bridge._decoders.base import Decoder, LinkTraits
from firmware_bridge._decoders.binary import Grouped, Nibbles, ReversedWords, WholeNumbers
from firmware_bridge._decoders.head import Guess, Head, share
from firmware_bridge._decoders.text.columns import columns_of
from firmware_bridge._decoders.text.decoder import TextDecoder
from firmware_bridge._decoders.text.reader import without_remark
from firmware_bridge._decoders.words import word_bits_of
from firmware_bridge._format_table import Format
from firmware_bridge._options import Options

_DIGIT_BITS = {"hex": 4, "binary-text": 1}
_NUMBERS = {
    "binary-text": re.compile("(0[bB])?[01]+"),
    "decimal": re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]+)?([eE][-+][0-9]+)?"),
    "hex": re.compile("(0[xX])?[0-9a-fA-F]+"),
}
_ALPHABETS = {"binary-text": "[01]", "decimal": "[-0-9 ,;]", "hex": "[0-9a-fA-Fx ,;:]"}
_NEARLY_ALL = 0.98
_SEPARATORS = re.compile(r"""[\s,;:"'\[\]{}()]+""")
_LAST_NUMBER = re.compile(r"(?<![\w.])(-?[0-9]{1,20})\W*$")


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    if row.name == "decimal" and options.word_bits and not options.mask:
        masked = TextDecoder(row.name, replace(options, mask=1, bits=None), link)
        whole = WholeNumbers(masked, options.word_bits, options.lsb_first)
        return Grouped(whole, options.bits or 1)
    text: Decoder = TextDecoder(row.name, options, link)
    if row.name == "decimal" or options.mask:
        return text
    if options.lsb_first:
        digit_bits = _DIGIT_BITS[row.name]
        text = ReversedWords(text, (options.word_bits or 8) // digit_bits, digit_bits)
    if row.name == "hex":
        return Nibbles(text, options.bits or 1)
    return Grouped(text, options.bits or 1)


def recognise(head: Head) -> Guess | None:
    """Guess the kind of numbers, or failing that, whether this is text at all."""
    if guess := guess_numbers(head):
        if guess.format != "decimal" or head.options.column:
            return guess
        ends = (_LAST_NUMBER.search(without_remark(line)[-40:]) for line in head.later)
        numbers = [int(end[1]) for end in ends if end]
        return replace(guess, word_bits=word_bits_of(numbers, head.options))
    if head.printable < _NEARLY_ALL:
        return Guess(None, "text") if head.is_in_another_script else None
    # One stray character in a long line: the decoder will say where.
    for name, characters in _ALPHABETS.items():
        if share(head.body, characters) > _NEARLY_ALL:
            return _text_guess(name)
    # Samples with a narrow spread can all be printable, but they do not come in lines.
    in_lines = re.search("[\r\n]", head.text)
    return Guess(None, "text") if in_lines or share(head.body, "[0-9 ,;.]") > 0.8 else None


def _text_guess(name: str) -> Guess:
    return Guess(name, f"{name.removesuffix('-text')} text")


def guess_numbers(head: Head) -> Guess | None:
    """Guess the narrowest format that most of the later lines fit."""
    options = head.options
    lines = head.lines
    rows = [row for line in lines[len(lines) // 2 :] if (row := words_of(line, options))]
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
    if share("".join(words), "[a-fA-FxX]") > 0.02:
        return _text_guess("hex")
    if narrower := [name for name in names[:2] if 2 * len(fitting[name]) >= len(rows)]:
        return _text_guess(max(narrower, key=lambda name: len(fitting[name])))
    return Guess(None, "a run of decimal digits")


def _began_as_hex(earlier: list[str], later_row: list[str], options: Options) -> bool:
    """Say whether the first line of that shape is plainly hex, as when a source sticks at zero."""
    shape = [len(number) for number in later_row]
    rows = (words_of(line, options) for line in earlier)
    first = next((row for row in rows if [len(number) for number in row] == shape), None)
    if first is None or sum(shape) < 16 or not all(map(_NUMBERS["hex"].fullmatch, first)):
        return False
    return share("".join(first), "[a-fA-F]") > 0.1


def words_of(line: str, options: Options) -> list[str]:
    """Split a line, or the column of it that the options choose, at its separators."""
    if isinstance(options.column, int):
        fields = columns_of(line) or [""]
        line = fields[options.column - 1] if options.column <= len(fields) else fields[-1]
    return [word for word in _SEPARATORS.split(without_remark(line)) if word]
