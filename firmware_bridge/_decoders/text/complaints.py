"""What is wrong with a line of text, and what to do about it, in words."""

import re

from firmware_bridge._decoders.line_rules import MEND, SKIP, UNPADDED, wider_words
from firmware_bridge._decoders.numbers import MASK_ADVICE
from firmware_bridge._decoders.text.columns import EVERY_NUMBER, column_remedies
from firmware_bridge._decoders.text.layout import ScannedLine, TextLayout
from firmware_bridge._decoders.text.scan import LONGEST_TABLE_LINE, Problem
from firmware_bridge._errors import Remedy
from firmware_bridge._plural import counted

Complaint = tuple[str, str, tuple[Remedy, ...]]


class Complaints:
    def __init__(self, layout: TextLayout, *, live: bool) -> None:
        self._layout = layout
        self._live = live

    def about(self, line: ScannedLine, offset: int) -> Complaint:
        """Return the fault, the advice and the flags to try. `offset` is the output so far."""
        options = self._layout.options
        if line.problem == Problem.LONG_LINE:
            return f"is over {LONGEST_TABLE_LINE:,} characters long", "omit --column for a list", ()
        if line.problem == Problem.LABELLED:
            return "begins with a word where other rows have a number", MEND, (SKIP,)
        if line.problem == Problem.DIGIT_COUNT:
            expected = self._layout.scanner.expected_digits
            cause = f"has a word of {counted(line.digits, 'digit')} where others have {expected}"
            return cause, "", self._for_other_lengths(line)
        if line.problem == Problem.FIELD_COUNT:
            if line.fields < self._layout.column:
                return f"has no column {self._layout.column}", "check --column", (SKIP,)
            return (
                f"has {counted(line.fields, 'field')} where others have "
                f"{self._layout.scanner.expected_fields}",
                "mend the line (no thousands separators)",
                (SKIP, EVERY_NUMBER),
            )
        if line.problem == Problem.TOO_WIDE:
            if options.word_bits:
                remedies = wider_words(options.word_bits)
                return f"has a word wider than --word-bits {options.word_bits}", "", remedies
            advice = f"{MASK_ADVICE}; for random words, --word-bits N tests every bit"
            if self._layout.sample_bits < 8:
                advice = f"raise --bits; {advice}"
            return (
                f"has a sample (offset {offset}) that is negative or needs more than "
                f"{counted(self._layout.sample_bits, 'bit')}",
                advice,
                (),
            )
        kind = {"hex": "hex", "binary-text": "binary", "decimal": "a whole decimal number"}
        what = kind[self._layout.name] + (" of up to 64 bits" if self._layout.gives_samples else "")
        where = f" in column {self._layout.column}" if self._layout.column else ""
        return f"has something{where} that is not {what}{self._quote(line)}", MEND, (SKIP,)

    def _for_other_lengths(self, line: ScannedLine) -> tuple[Remedy, ...]:
        layout = self._layout
        if layout.shows_zeros:
            columns = column_remedies(line.fields + 2) if line.fields and not layout.column else []
            return (SKIP, *columns)
        bits = 4 * max(layout.scanner.expected_digits, line.digits)
        return (Remedy({"word_bits": bits + -bits % 8}, UNPADDED), SKIP)

    def _quote(self, line: ScannedLine) -> str:
        """Quote the line of a file, but not that of a live source, which may be key material."""
        if self._live:
            return ""
        text = line.as_str.strip()
        if len(text) > 40 and not self._layout.column:
            digits = "0123456789abcdef"[: self._layout.radix]
            stray = re.search(f"[^{digits}x\\s,;]", text, re.I)
            if stray:
                text = text[max(0, stray.start() - 20) :]
        return f": {text[:40]!r}"
