"""The fields of one shape of line, and which numbers in them can be data."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from firmware_bridge._decoders.logs.shapes import Kind, Shape

_WHOLE = re.compile(r"(?:0[xX])?[0-9a-fA-F]+|[-+]?[0-9]+(?:\.0{1,2}|\.0{4,})?")
_LONGEST_CYCLE = 16
# Among fewer values, random ones too often happen to rise.
_FEWEST_FOR_A_TREND = 12
_SHORTEST_LIST = 5


def counts(values: Sequence[int]) -> bool:
    """Say whether the values count up or down, as times and addresses do, and seldom restart."""
    steps = [second - first for first, second in pairwise(values)]
    if len(values) < _FEWEST_FOR_A_TREND:
        return len(steps) > 1 and len(set(steps)) == 1 and steps[0] != 0
    falls, rises = sorted((sum(step < 0 for step in steps), sum(step > 0 for step in steps)))
    return rises > 0 and 8 * falls <= rises


def is_idle(values: Sequence[int]) -> bool:
    """Say whether the values are constant, count, or go round a short cycle."""
    if len(set(values)) == 1 or counts(values):
        return True
    periods = range(2, min(_LONGEST_CYCLE, len(values) // 4) + 1)
    return len(values) >= 32 and any(values[n:] == values[:-n] for n in periods)


def digits_of(word: str) -> str:
    return word.lower().removeprefix("0x")


def usual_length(words: Sequence[str]) -> int:
    """Return the commonest number of digits, which is the right one."""
    lengths = Counter(len(digits_of(word)) for word in words)
    return max(lengths, key=lambda length: (lengths[length], length))


def lacks_zeros(words: Sequence[str]) -> bool:
    """Say whether hex words are printed without leading zeros."""
    digits = [digits_of(word) for word in words]
    unequal = len(set(map(len, digits))) > 1
    return unequal and not any(len(each) > 1 and each[0] == "0" for each in digits)


def value_of(word: str, radix: int = 16) -> int | None:
    if not _WHOLE.fullmatch(word):
        return None
    try:
        return int(word.partition(".")[0], radix)
    except ValueError:
        return None


def _radix_of(words: Sequence[str]) -> int:
    lettered = [word for word in words if re.search("[a-fA-FxX]", word)]
    # A few are strays among decimal numbers.
    if 2 * len(lettered) >= len(words) or (
        8 * len(lettered) > len(words) and len(set(lettered)) > 2
    ):
        return 16
    length = usual_length(words)
    if 8 <= length <= 64 and len(set(words)) > 2 and not "".join(words).strip("01"):
        return 2
    return 10


class _Column:
    """Holds the words in one place of a run, from each line."""

    def __init__(self, words: list[str]) -> None:
        # Read as hex, decimal numbers keep their order, but not their steps.
        radix = 16 if any(re.search("[a-fA-FxX]", word) for word in words) else 10
        found = [value_of(word, radix) for word in words]
        self.words = [word for word, value in zip(words, found, strict=True) if value is not None]
        self.values = [value for value in found if value is not None]
        self.is_whole = 10 * len(self.words) >= 8 * len(words)
        self.is_lively = self.is_whole and not is_idle(self.values)


@dataclass
class Field:
    """This is a run of numbers in a shape, less any at its ends that are no data."""

    shape: Shape
    part: int
    length: int
    """The run usually has this many numbers."""
    before: int
    after: int
    is_lively: bool
    """Its numbers are neither constant nor counting."""

    @property
    def count(self) -> int:
        return self.length - self.before - self.after

    @cached_property
    def words(self) -> list[str]:
        runs = (row[self.part] for row in self.shape.rows)
        tokens = (token for run in runs for token in run[self.before : len(run) - self.after])
        return [token.text for token in tokens if _WHOLE.fullmatch(token.text)]

    @cached_property
    def radix(self) -> int:
        return _radix_of(self.words)

    @cached_property
    def values(self) -> list[int]:
        return [value for word in self.words if (value := value_of(word, self.radix)) is not None]

    @property
    def is_bulky(self) -> bool:
        """Say whether a line holds more than a status could: a list, or a long word."""
        return self.count >= _SHORTEST_LIST or (self.radix == 16 and usual_length(self.words) > 8)

    @property
    def is_last(self) -> bool:
        later = self.shape.rows[0][self.part + 1 :]
        return not any(part[0].kind is Kind.NUMBER for part in later)

    @cached_property
    def bits(self) -> float:
        """Estimate the bits that a line brings: those of the range, unless values often repeat."""
        if not self.is_lively or not self.values:
            return 0
        distinct = len(set(self.values))
        spread = max(self.values) - min(self.values) + 1
        return self.count * math.log2(spread if 2 * distinct > len(self.values) else distinct)


def fields_of(shape: Shape) -> Iterator[Field]:
    for part, tokens in enumerate(shape.rows[0]):
        if tokens[0].kind is Kind.NUMBER and (field := _field_at(shape, part)):
            yield field


def _field_at(shape: Shape, part: int) -> Field | None:
    runs = [row[part] for row in shape.rows]
    lengths = Counter(map(len, runs))
    length, regular = max(lengths.items(), key=lambda each: (each[1], each[0]))
    columns = [_Column([run[n].text for run in runs if n < len(run)]) for n in range(length)]
    whole = [column for column in columns if column.is_whole]
    if not whole:
        return None
    lively = [column for column in whole if column.is_lively]
    data = [word for column in lively or whole[len(whole) // 2 :] for word in column.words]
    follows_word = part > 0 and shape.rows[0][part - 1][0].kind is Kind.WORD
    is_glued = part > 0 and not runs[0][0].gap and shape.rows[0][part - 1][0].text == ":"
    in_label = bool(lively) and length < _SHORTEST_LIST and (follows_word or is_glued)
    form = _Form(data, length, all_count=all(counts(column.values) for column in whole[-2:]))
    first = 0
    last = length
    while last - first > 1 and form.excludes(columns[first], in_label=in_label and not first):
        first += 1
    while 10 * regular >= 9 * len(runs) and last - first > 1 and form.excludes(columns[last - 1]):
        last -= 1
    kept = columns[first:last]
    if not all(column.is_whole for column in kept):
        return None
    return Field(shape, part, length, first, length - last, any(each.is_lively for each in kept))


class _Form:
    """Knows how the data of a run is printed, and so what stands beside it."""

    def __init__(self, words: list[str], run_length: int, *, all_count: bool) -> None:
        # A source that counts is broken, and must be seen to be.
        self._all_count = all_count and run_length > 1
        self._radix = _radix_of(words)
        self._is_list = run_length >= _SHORTEST_LIST
        self._length = usual_length(words)
        usual = sum(len(digits_of(word)) == self._length for word in words)
        is_hex = self._radix == 16 or (self._is_list and any(re.match("0.", x) for x in words))
        self._is_padded = is_hex and 10 * usual >= 8 * len(words) and not lacks_zeros(words)
        self._longest = self._length if self._is_padded else max(len(digits_of(x)) for x in words)
        if self._radix == 16 and self._is_list:
            self._longest = self._length + self._length % 2

    def excludes(self, column: _Column, *, in_label: bool = False) -> bool:
        """Say whether a column is no data. A constant that looks like the data is stuck data."""
        if not column.is_whole:
            return True
        steps = sum(first != second for first, second in pairwise(column.values))
        is_steady = 2 * steps >= len(column.values) or not self._is_list
        if is_steady and counts(column.values) and not self._all_count:
            return True
        length = usual_length(column.words)
        is_unlike = length != self._length if self._is_padded else length > self._longest
        if column.is_lively:
            is_name = len(column.words) >= 16 and all(map(str.isalpha, column.words))
            return is_name or (is_unlike and self._is_list)
        is_word = self._radix == 10 and _radix_of(column.words) == 16
        return is_unlike or is_word or (in_label and not self._is_padded)
