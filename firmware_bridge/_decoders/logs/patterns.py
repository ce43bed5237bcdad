"""A field's label, and the --match that picks it. They hold no numbers, which may be secret."""

import re
from dataclasses import dataclass

from firmware_bridge._decoders.logs.fields import Field, lacks_zeros, usual_length
from firmware_bridge._decoders.logs.shapes import Kind, Shape, Token
from firmware_bridge._decoders.words import word_bits_of
from firmware_bridge._errors import Remedy
from firmware_bridge._options import Options

_ODD_GAP = r"[\s,;|\x22\x27]"
_NUMBER = r"[-+]?\w[\w.:/+-]*"
_WIDEST_WORD = 256
_LONGEST_INDEX = 2


@dataclass
class Label:
    """This is the last word before the data, with what stands between the two."""

    pattern: re.Pattern[str]
    has_words: bool

    def claims(self, line: str, shape: Shape | None = None) -> bool:
        """Say whether a line should hold data. `shape` is given for a line that comes regularly."""
        if shape and not self.has_words:
            # A time stamp comes before every message, and so does the start of a line.
            row = shape.rows[0]
            if len(row) > 1 and any(part[0].kind is Kind.WORD for part in row):
                return False
        return bool(self.pattern.search(line))


def label_of(fields: list[Field]) -> Label:
    labels = dict.fromkeys(_label(field) for field in fields)
    return Label(re.compile("|".join(labels)), not any(each.startswith("^") for each in labels))


def name_of(field: Field) -> str:
    """Return words such as "the numbers after 'rng:'"."""
    row = field.shape.rows[0]
    start = _last_word(field)
    if start is None:
        runs = sum(part[0].kind is Kind.NUMBER for part in row[: field.part])
        return f"field {runs + field.before + 1} of the line"
    tokens = [part[0] for part in row[start : field.part]]
    texts = (_fixed_text(field.shape, index) or "N" for index in range(start, field.part))
    label = "".join(f"{x.gap[:1]}{text}" for x, text in zip(tokens, texts, strict=True))
    return f"the numbers after {label.strip()[:40]!r}"


def remedy_for(fields: list[Field], lines: list[str]) -> Remedy | None:
    """Return the flags that read these fields and no others, if a pattern can tell them apart."""
    chief = fields[0]
    wanted = {place for field in fields for place in field.shape.places}
    label = label_of(fields)
    for whole_line in (False, True):
        pattern = _pattern(fields, whole_line=whole_line)
        found = {n: each for n, line in enumerate(lines) if (each := re.search(pattern, line))}
        strays = [
            n for n in found.keys() - wanted if not (label.has_words and label.claims(lines[n]))
        ]
        first = found.get(chief.shape.places[0])
        if first and not strays and first[1].lstrip().startswith(chief.words[0]):
            return Remedy({**_flags(chief), "match": pattern}, f"for {name_of(chief)}")
    return None


def remedy_for_all(fields: list[Field]) -> Remedy | None:
    """Return the flags that read several fields of one shape in turn."""
    first = fields[0]
    if any(each.shape is not first.shape or each.radix != first.radix for each in fields):
        return None
    in_order = sorted(fields, key=lambda field: field.part)
    pattern = ".*?".join(_pattern([field], whole_line=False) for field in in_order)
    return Remedy({**_flags(first), "match": pattern}, "for all of them in turn")


def _flags(field: Field) -> dict[str, object]:
    if field.radix == 10:
        word_bits = word_bits_of(field.values, Options())
        return {"format": "decimal", **({"word_bits": word_bits} if word_bits else {})}
    if field.radix == 2:
        return {"format": "binary-text"}
    digits = usual_length(field.words)
    if lacks_zeros(field.words) and 4 * digits <= _WIDEST_WORD:
        return {"format": "hex", "word_bits": 4 * (digits + digits % 2)}
    return {"format": "hex"}


def _pattern(fields: list[Field], *, whole_line: bool) -> str:
    chief = fields[0]
    labels = list(dict.fromkeys(_label(field, whole_line=whole_line) for field in fields))
    label = labels[0] if len(labels) == 1 else f"(?:{'|'.join(labels)})"
    row = chief.shape.rows[0]
    number = r"-?[0-9]+(?:\.0+)?" if chief.radix == 10 else "[0-9a-fA-Fx]+"
    if chief.radix == 10 and all(word.isdecimal() for word in chief.words):
        number = "[0-9]+"
    several = any(len(row[chief.part]) > chief.before + 1 for row in chief.shape.rows)
    following = row[chief.part + 1][0] if chief.part + 1 < len(row) else None
    if several and (chief.count > 1 or not chief.after):
        is_counted = chief.after or (following and following.kind is Kind.SHOWN)
        repeats = f"{{0,{chief.count - 1}}}" if is_counted else "*"
        number += (
            rf"(?:[-\s,;:\x22\x27]+{number}){repeats}"
            if _has_odd_gaps(chief)
            else f"(?:[ ,]+{number}){repeats}"
        )
    end = "" if following and not following.gap and following.kind is Kind.WORD else r"(?![\w?.])"
    run = row[chief.part][: chief.before + 1]
    gaps = [_gap(token, at_least_one=bool(n)) for n, token in enumerate(run)]
    return label + _NUMBER.join(gaps) + f"({number}){end}"


def _has_odd_gaps(field: Field) -> bool:
    run = field.shape.rows[0][field.part]
    return any(token.gap.strip(" ,") for token in run[1:])


def _last_word(field: Field) -> int | None:
    if field.shape.any_words:
        return None
    row = field.shape.rows[0]
    return next((n for n in reversed(range(field.part)) if row[n][0].kind is Kind.WORD), None)


def _label(field: Field, *, whole_line: bool = False) -> str:
    start = None if whole_line else _last_word(field)
    parts = field.shape.rows[0][start or 0 : field.part]
    pieces = [_gap(part[0]) + _piece(field.shape, n) for n, part in enumerate(parts, start or 0)]
    if start is None:
        return "^" + (r"\s*" if parts and not parts[0][0].gap else "") + "".join(pieces)
    word = parts[0][0]
    boundary = r"\b" if word.text.isascii() and (word.gap or not start) else ""
    return boundary + _piece(field.shape, start) + "".join(pieces[1:])


def _gap(token: Token, *, at_least_one: bool = False) -> str:
    if token.gap.strip():
        return _ODD_GAP + ("+" if at_least_one else "*")
    if at_least_one:
        return r"\s+"
    return r"\s*" if token.gap or token.kind is Kind.NUMBER else ""


def _fixed_text(shape: Shape, index: int) -> str | None:
    """Return the text of a part if it belongs to the label, as the 0 of ch0 does."""
    token = shape.rows[0][index][0]
    if token.kind is Kind.INDEX and len(token.text) <= _LONGEST_INDEX:
        return token.text if all(row[index][0].text == token.text for row in shape.rows) else None
    is_fixed = token.kind is Kind.MARK or (token.kind is Kind.WORD and not shape.any_words)
    return token.text if is_fixed else None


def _piece(shape: Shape, index: int) -> str:
    part = shape.rows[0][index]
    token = part[0]
    if token.kind is Kind.NUMBER:
        return (
            _NUMBER if len(part) == 1 else rf"{_NUMBER}(?:{_ODD_GAP}+{_NUMBER}){{{len(part) - 1}}}"
        )
    if text := _fixed_text(shape, index):
        return re.escape(text) if text.isprintable() else "."
    return "[0-9]+" if token.kind is Kind.INDEX else r"[^\s0-9]+?"
