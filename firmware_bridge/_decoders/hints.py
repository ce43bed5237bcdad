"""Advice on how to read an input. A flag that could hide a fault comes with that warning."""

import re

from firmware_bridge._decoders.head import Guess, Head, width_of
from firmware_bridge._decoders.text.columns import columns_of
from firmware_bridge._decoders.words import guess_words
from firmware_bridge._format_table import format_named
from firmware_bridge._options import Options
from firmware_bridge._profiles import profile_named

_FEWEST_FOR_A_HINT = 64
_LONGEST_PATTERN = 32
_LONE_BITS = {"binary-text", "decimal"}
_ONLY_IF = "If every bit should be random, that is a fault. If not,"


def words_hint(head: bytes) -> tuple[str, str] | None:
    """If `head` seems to hold words, return their format and the advice."""
    import numpy as np

    if (guess := guess_words(head)) is None:
        return None
    name, kind = guess
    words = np.frombuffer(head, kind, min(len(head), 1 << 16) // np.dtype(kind).itemsize)
    flips = words[1:] ^ words[:-1]
    width = 8 * words.itemsize
    lowest = next((bit for bit in range(width - 8) if (flips >> bit & 1).mean() > 0.3), 0)
    fixed = sum(len(set(head[lane :: words.itemsize])) == 1 for lane in range(words.itemsize))
    dead = f", and {fixed} of each {words.itemsize} bytes never change" if fixed else ""
    return name, (
        f"the input looks like {width}-bit words{dead}. {_ONLY_IF} as for an ADC's readings, "
        f"try --format {name} --mask {255 << lowest:#x}; `stream-lrs inspect` finds the best mask"
    )


def column_remark(head: bytes, options: Options) -> str | None:
    if not isinstance(options.column, int):
        return None
    lines = Head(head, Options()).lines[:-1]
    rows = [columns_of(line) for line in lines[len(lines) // 4 :]]
    for number, column in enumerate(zip(*rows, strict=False), 1):
        stuck = len(rows) >= 32 and len(set(column)) == 1
        if stuck and re.fullmatch(r"\W*\d+\W*", column[0]) and number != options.column:
            return (
                f"column {number} never changes in the first {len(lines):,} lines, and --column "
                f"{options.column} leaves it untested; that is a fault if it should be random"
            )
    return None


def _is_a_pattern(head: bytes) -> bool:
    return any(head[period:] == head[:-period] for period in range(1, _LONGEST_PATTERN))


def format_hint(head: bytes, options: Options) -> str | None:
    """Return a sentence with the flag to try, if `head` looks unlike the format that is used."""
    from firmware_bridge._decoders.formats import sniff

    if options.device and profile_named(options.device).mode(options.mode).adc_bits:
        return None
    used = format_named(options.format)
    # A stuck source looks like anything, and no flag would mend it.
    is_stuck = len(head) < _FEWEST_FOR_A_HINT or len(set(head)) < 2
    if is_stuck or options.mode or options.match or used.container:
        return None
    seen = Head(head, options)
    guess = sniff(seen)
    # A column of 0 and 1 reads the same either way.
    same = guess.format == used.name or (options.column and {guess.format, used.name} == _LONE_BITS)
    if guess.format in ("packed", "samples"):
        return None if used.text else _binary_hint(head, guess, options)
    if same:
        return _dropped_zeros_hint(seen)
    if guess.format and not format_named(guess.format).text:
        return f"the input looks like {guess.looks_like}: try --format {guess.format}"
    return None if used.text and not guess.format else _text_hint(head, guess, options)


def _text_hint(head: bytes, guess: Guess, options: Options) -> str:
    from firmware_bridge._decoders.remedies import Sample, advice, other_readings

    sample = Sample(head, is_whole=False)
    tried = advice(other_readings(sample, options), sample, options)
    return f"the input looks like {guess.looks_like}{tried.replace(';', ':', 1)}"


def _binary_hint(head: bytes, guess: Guess, options: Options) -> str | None:
    used = format_named(options.format)
    if bytes(range(4)) * 15 in bytes(byte >> 6 for byte in head[:128]):
        return "the input looks like TrueRNGpro frames: try --device truerngpro --mode raw"
    if _is_a_pattern(head):
        return None
    if words := words_hint(head):
        return words[1] if words[0] != used.name else None
    if guess.format != "samples" or used.word_bytes > 1 or options.mask:
        return None
    width = width_of(head)
    default_bits = 8 if used.name == "samples" else 1
    if (options.bits or default_bits) == width and (used.name == "samples" or width == 8):
        return None
    return (
        f"the input looks like {guess.looks_like}. {_ONLY_IF} try --format samples --bits {width}"
    )


def _dropped_zeros_hint(head: Head) -> str | None:
    from firmware_bridge._decoders.plain import words_of

    options = head.options
    if options.format != "binary-text" or options.word_bits or options.mask:
        return None
    words = [word for line in head.lines for word in words_of(line, options)][1:-1]
    words = [word.lower().removeprefix("0b") for word in words]
    words = [word for word in words if word and not word.strip("01")]
    widths = {len(word) for word in words}
    if len(words) < 16 or len(widths) < 3 or any(w[0] == "0" for w in words if len(w) > 1):
        return None
    return f"the words look printed without leading zeros: try --word-bits {max(widths)}"
