"""Split a log's lines into words, marks and numbers, and group the lines by their shape."""

import enum
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from firmware_bridge._decoders.lines.dump_styles import as_text

BLANKS = " \t,;|\"'"
"""These only stand between things, so they make no difference to a shape."""
JOINERS = ":-"
"""These may join bytes, as in 9f:03:c1. A tab stands in for them among the tokens."""


class Kind(enum.Enum):
    WORD = enum.auto()
    MARK = enum.auto()
    NUMBER = enum.auto()
    """This may also be a time or a date."""
    INDEX = enum.auto()
    """These digits belong to a name, as in ch0."""
    CALENDAR = enum.auto()
    SHOWN = enum.auto()
    """This is the line's bytes again, as text."""


class Token(NamedTuple):
    kind: Kind
    text: str
    gap: str
    """These blanks come before it."""


Part = list[Token]
"""This is a run of numbers, or one token of another kind."""

_TIME = r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+|[,:][0-9]{3,6}(?=\]| +\S))?"
_ZONE = r"(?:[-+][0-9]{2}:?[0-9]{2})?"
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
_NAMES = "Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|AM|PM"
_TOKEN = re.compile(
    rf"""([{BLANKS}]*+)(?:
        (?P<CALENDAR>(?:{_NAMES})\b)
      | (?P<INDEX>(?<=[^\W0-9])[0-9]+ | (?<=[^\s0-9,;]\ )[0-9]+(?="[,;])
          | (?<=[^\W0-9]\ )(?<!\b[0-9a-fA-F]{{2}}\ )[0-9]+(?=;[^;]+;*$))
      | (?P<NUMBER>
            (?:{_DATE}[T_])?{_TIME.replace(" ", "[ ]")}{_ZONE}(?![0-9]) | {_DATE}(?![0-9])
          | (?:(?<![\w.])[-+])?[0-9]+\.[0-9]+(?:[eE][-+][0-9]+)?
          | (?<!\w)(?:0[xX])?[0-9a-fA-F]++(?![\w\ufffd])
          | (?:(?<![\w.])[-+])?[0-9]+)
      | (?P<WORD>(?:[^\W0-9]|\ufffd)+)
      | (?P<MARK>.))""",
    re.VERBOSE,
)
_JOINED_BYTES = re.compile(r"(?<![\w:-])[0-9a-fA-F]{2}(?:[:-][0-9a-fA-F]{2}){6,}\b")
# OpenSSL marks the middle of a row so.
_MIDDLE = re.compile(r"(?<=(?: [0-9a-fA-F]{2}){8})-(?=[0-9a-fA-F]{2}\b)")
_BYTE_LIST = re.compile(r"(?:\b[0-9a-fA-F]{2}[ \t]{1,2}){8,}")
_FRAME = str.maketrans("", "", " |<>")
# Labels that are all different are told by this many of them in the later half of the lines.
_MANY_LABELS = 8


@dataclass
class Shape:
    """These lines have the same words and marks, and numbers in the same places."""

    rows: list[list[Part]]
    places: list[int]
    """These say where the rows stand among all the lines."""
    any_words: bool = False
    """The words are names that hardly ever repeat, so any will do."""

    @cached_property
    def outline(self) -> tuple[str, ...]:
        """Return what is left of the shape if each phrase is any phrase."""
        parts = [_form_of(part[0]) if part[0].kind in _OUTLINED else "" for part in self.rows[0]]
        return tuple(part for n, part in enumerate(parts) if part or not n or parts[n - 1])


_OUTLINED = (Kind.MARK, Kind.NUMBER, Kind.SHOWN)


def _form_of(token: Token) -> str:
    return token.text if token.kind is Kind.MARK else token.kind.name


def shapes_of(lines: list[str], fewest: int) -> list[Shape]:
    """Group the lines. A label that comes fewer than `fewest` times is a rare one."""
    by_form = defaultdict(list)
    rows = [_parts(tokens) for tokens in _with_words_apart([_tokens(line) for line in lines])]
    for place, row in enumerate(rows):
        by_form[tuple(_form_of(part[0]) for part in row)].append(place)
    shapes = []
    for places in by_form.values():
        by_words = defaultdict(list)
        for place in places:
            words = tuple(part[0].text for part in rows[place] if part[0].kind is Kind.WORD)
            by_words[words].append(place)
        later = [place for place in places if 2 * place >= len(lines)]
        rare = sum(
            2 * x >= len(lines) for each in by_words.values() if len(each) < fewest for x in each
        )
        if rare >= max(min(_MANY_LABELS, len(lines) // 2), len(later) / 4):
            shapes.append(Shape([rows[place] for place in places], places, any_words=True))
        else:
            shapes += [Shape([rows[x] for x in each], each) for each in by_words.values()]
    return shapes


def _tokens(line: str) -> list[Token]:
    shown = []
    line = _MIDDLE.sub("\t", line)
    if (found := _BYTE_LIST.search(line)) and _shows(line[found.end() :], found[0]):
        shown.append(Token(Kind.SHOWN, "", " "))
        line = line[: found.end()]
    line = _JOINED_BYTES.sub(lambda joined: re.sub(f"[{JOINERS}]", "\t", joined[0]), line)
    return [
        Token(Kind[each.lastgroup], each[each.lastgroup], each[1])
        for each in _TOKEN.finditer(line.rstrip(BLANKS))
        if each.lastgroup
    ] + shown


def _shows(text: str, digits: str) -> bool:
    shown = as_text(bytes.fromhex(digits)).translate(_FRAME)
    text = text.translate(_FRAME)
    return len(text) >= len(shown) - 1 > 0 and shown.endswith(text)


def _with_words_apart(rows: list[list[Token]]) -> list[list[Token]]:
    """Tell a word such as ADC from hex: no line has a digit where it stands."""

    def place_of(row: list[Token], index: int) -> str:
        if not index:
            return ""
        before = row[index - 1]
        return "0" if before.kind is Kind.NUMBER else before.text

    with_digits = Counter(
        place_of(row, index)
        for row in rows
        for index, token in enumerate(row)
        if token.kind is Kind.NUMBER and token.text.isalnum() and not token.text.isalpha()
    )

    def is_word(row: list[Token], index: int) -> bool:
        text = row[index].text
        if row[index].kind is not Kind.NUMBER or not text.isalpha():
            return False
        if len(text) > 1 and len(set(text)) == 1:
            return False  # A dead source prints ff and nothing else.
        one_case = text.islower() or text.isupper()
        return not one_case or (len(text) < 8 and not with_digits[place_of(row, index)])

    return [
        [each._replace(kind=Kind.WORD) if is_word(row, n) else each for n, each in enumerate(row)]
        for row in rows
    ]


def _parts(tokens: list[Token]) -> list[Part]:
    parts: list[Part] = []
    for token in tokens:
        if parts and token.gap and token.kind is parts[-1][0].kind is Kind.NUMBER:
            parts[-1].append(token)
        else:
            parts.append([token])
    return parts
