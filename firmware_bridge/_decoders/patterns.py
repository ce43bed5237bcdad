"""The --match that would pick the data out of a log, for the message that refuses it."""

import math
import re
import shlex
from collections import defaultdict
from itertools import pairwise

from firmware_bridge._decoders.recognise import guess_text, text_of
from firmware_bridge._options import Options

# Hex has a digit or is long, unlike a word such as "added".
_HEX = r"(?:0x)?(?:(?=[a-f]*\d)[0-9a-f]+|[a-f]{8,})"
_FIELD = re.compile(rf"(?<![\w.])-?(?:\d+\.\d+|{_HEX}(?:,? {_HEX}(?![\w.]))*)(?![\w.])", re.I)
_ALONE = re.compile("-?(0x)?[0-9a-f][0-9a-fx ,]*", re.I)
_LABEL = re.compile(r"[^\W\d]+[^\w\x00-\x08\x0a-\x1f]*$")
_FEWEST_LINES = 8


def pattern_hint(head: bytes, options: Options) -> str:
    """Suggest a --match, beginning with "; ", or return "".

    The hint holds only labels, since the numbers may be key material.
    """
    if options.match or options.column:
        return ""
    lines = text_of(head).splitlines()[1:-1]
    candidates = _candidates(lines)
    if not candidates:
        return ""
    before, values = max(candidates.items(), key=lambda each: _merit(each[1]))
    if len(values) < _FEWEST_LINES or not _merit(values):
        return ""
    digits = "0-9"
    if any(re.search("[a-zA-Z]", each) for each in values):
        digits += "a-fA-Fx"
    if any(" " in each for each in values):
        digits += " ,"
    if any("-" in each for each in values):
        digits += "-"
    pattern = f"{before}([{digits}]+)" if before else rf"^\s*([{digits}]+)\s*$"
    found = [each[1] for line in lines if (each := re.search(pattern, line))]
    guess = guess_text("".join(f"{each}\n" for each in found).encode(), Options())
    if not (guess and guess.format and len(found) == len(values)):
        return ""
    flags = []
    if guess.format != options.format:
        flags.append(f"--format {guess.format}")
    if guess.word_bits:
        flags.append(f"--word-bits {guess.word_bits}")
    flags.append(f"--match {shlex.quote(pattern)}")
    return f"; to read only the data of the lines that have it: {' '.join(flags)}"


def _candidates(lines: list[str]) -> dict[str, list[str]]:
    """Group the whole numbers by their label's pattern, which is "" for those alone on a line."""
    fields = defaultdict(list)
    for line in lines:
        if _ALONE.fullmatch(line.strip()):
            fields[""].append(line.strip())
            continue
        for field in _FIELD.finditer(line):
            label = _LABEL.search(line[max(0, field.start() - 24) : field.start()])
            if label and "." not in field[0]:
                escaped = re.sub(r"(\\\s)+", r"\\s*", re.escape(label[0]))
                fields[escaped].append(field[0])
    return fields


def _merit(values: list[str]) -> float:
    """Estimate the bits that the values bring. A time or a counter, which only rises, has none."""
    keys = [(len(each), each) for each in values]
    if sum(first <= second for first, second in pairwise(keys)) > 0.9 * (len(values) - 1):
        return 0
    return len(values) * math.log2(len(set(values)))
