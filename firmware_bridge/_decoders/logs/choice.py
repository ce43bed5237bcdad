"""Choose the field that holds a log's data, or refuse where two readings fit."""

import statistics
from dataclasses import dataclass

from firmware_bridge._decoders.logs.fields import Field, fields_of, usual_length, value_of
from firmware_bridge._decoders.logs.patterns import label_of, name_of, remedy_for, remedy_for_all
from firmware_bridge._decoders.logs.shapes import Kind, Shape, shapes_of
from firmware_bridge._decoders.text.columns import column_remedies
from firmware_bridge._decoders.text.reader import without_remark
from firmware_bridge._errors import LineError, Remedy

# A field that brings under this share of the data's bits is a status, such as a temperature.
_MINOR = 1 / 3
# A field with fewer bits a line than this could be such a status.
_WEAK_BITS = 3
# With fewer numbers in a row of a table, they are more likely its columns.
_SHORTEST_LIST = 8


@dataclass
class Reading:
    data: list[Field]
    """These differ only in their labels' words. The first is the chief one."""
    others: list[Shape]
    """These shapes come regularly among the data, and hold none of it."""
    rivals: list[Field]
    """These could as well be the data."""
    constants: list[Field]
    """These never change, and stand where the data of a stuck source might."""
    lines: list[str]

    @property
    def chief(self) -> Field:
        return self.data[0]

    @property
    def line_count(self) -> int:
        return sum(len(field.shape.places) for field in self.data)

    @property
    def is_most(self) -> bool:
        return 2 * self.line_count >= len(self.lines)

    @property
    def is_table(self) -> bool:
        """Say whether the data is a column, with no mark to set it apart from its label."""
        chief = self.chief
        row = chief.shape.rows[0]
        gap = row[chief.part][min(chief.before, len(row[chief.part]) - 1)].gap
        return (
            chief.part > 0
            and row[chief.part - 1][0].kind is not Kind.MARK
            and any(delimiter in gap for delimiter in ",;\t")
        )

    def remedies(self) -> list[Remedy]:
        """Return the flags for each way to read the log."""
        choices = [self.data, *([rival] for rival in self.rivals[:2])]
        found = [remedy_for(fields, self.lines) for fields in choices]
        if self.rivals:
            found.append(remedy_for_all([self.chief, *self.rivals]))
        return [remedy for remedy in found if remedy]

    def check(self) -> None:
        """Refuse the log unless there is just one way to read it."""
        chief = self.chief
        if self.is_table and 1 < chief.length - chief.before < _SHORTEST_LIST:
            name = "hex" if chief.radix == 16 else "decimal"
            raise LineError(
                "the lines are rows of a table, with several columns of numbers",
                column_remedies(chief.part + chief.length, format=name),
            )
        if self.rivals:
            names = f"{name_of(chief)} or {name_of(self.rivals[0])}"
            raise LineError(f"the data could be {names}", self.remedies())


def reading_of(lines: list[str], *, on_link: bool = False) -> Reading | None:
    """Find the data in the first lines of a log. Return None if no lines have numbers in common."""
    plain = [without_remark(line) for line in lines]
    reading = _reading_of(plain, on_link)
    # What looked like a comment may be the data, as in `INFO # data: 12`.
    if plain != lines and not (reading and reading.chief.is_lively):
        return _reading_of(lines, on_link) or reading
    return reading


def _reading_of(lines: list[str], on_link: bool) -> Reading | None:
    fewest = min(len(lines), max(2, min(4, len(lines) // 8)))
    shapes = [shape for shape in shapes_of(lines, fewest) if len(shape.places) >= fewest]
    fields = [field for shape in shapes for field in fields_of(shape) if field.values]
    if not fields:
        return None
    commonest = max((field.shape for field in fields), key=lambda shape: len(shape.places))
    fields = [field for field in fields if not _is_banner(field.shape, commonest)]
    kinds = [_with_its_like(field, fields) for field in fields]
    data = _likeliest(kinds)
    chief = data[0]
    start = min(field.shape.places[0] for field in data)
    label = label_of(data)
    taken = [field.shape for field in data]
    others = [
        shape
        for shape in shapes
        if not any(shape is each for each in taken)
        and shape.places[-1] > start
        and not label.claims(lines[shape.places[0]], shape)
    ]
    beside = [
        kind
        for kind in kinds
        if kind is not data and any(kind[0].shape is each for each in (chief.shape, *others))
    ]
    rivals = [kind[0] for kind in beside if _is_rival(kind, data)]
    idle = [
        field for field, *_ in beside if chief.is_lively and field.is_last and not field.is_lively
    ]
    rivals += [each for each in idle if _may_be_dead_data(each, data, on_link)]
    constants = [each for each in idle if len(set(each.values)) == 1]
    return Reading(data, others, rivals, constants, lines)


def _likeliest(kinds: list[list[Field]]) -> list[Field]:
    best = max(kinds, key=_merit)
    chief = best[0]
    if not chief.is_lively:
        # A stuck source must be read, and not passed over. Data usually ends its line.
        return max(kinds, key=lambda kind: (_size(kind), kind[0].part))
    bits = [kind for kind in kinds if kind[0].shape is chief.shape and _is_last_bit(kind[0])]
    return bits[0] if bits and _is_weak(chief) else best


def _is_last_bit(field: Field) -> bool:
    return field.is_last and field.is_lively and set(field.values) == {0, 1}


def _is_weak(field: Field) -> bool:
    """Say whether a field varies as little as a status does, and is not plainly bits."""
    return field.bits < _WEAK_BITS and set(field.values) != {0, 1}


def _is_banner(shape: Shape, commonest: Shape) -> bool:
    return shape.places[-1] < commonest.places[0] and 4 * len(shape.places) < len(commonest.places)


def _size(kind: list[Field]) -> int:
    return sum(len(field.shape.places) * field.count for field in kind)


def _merit(kind: list[Field]) -> tuple[float, float]:
    return sum(len(field.shape.places) * field.bits for field in kind), _size(kind[:1])


def _with_its_like(field: Field, fields: list[Field]) -> list[Field]:
    return [field, *(each for each in fields if each is not field and _are_alike(field, each))]


def _are_alike(first: Field, second: Field) -> bool:
    """Say whether two fields are the same data under different labels."""
    if first.shape is second.shape or first.shape.outline != second.shape.outline:
        return False
    if _runs_before(first) != _runs_before(second):
        return False
    if first.is_bulky and second.is_bulky:
        # One of them may be stuck, which is no reason to leave it out.
        stuck = not (first.is_lively and second.is_lively)
        same_words = first.radix != 16 or usual_length(first.words) == usual_length(second.words)
        return same_words and (first.radix == second.radix or stuck)
    if first.count != second.count or first.is_lively != second.is_lively:
        return False
    if not first.is_lively:
        return set(first.values) == set(second.values)
    values = [each for word in second.words if (each := value_of(word, first.radix)) is not None]
    if first.radix != second.radix and (second.radix == 16 or len(values) > 16):
        return False
    low = min(first.values)
    high = max(first.values)
    if not values or not low <= statistics.median_low(values) <= high:
        return False
    narrow, wide = sorted((high - low, max(values) - min(values)))
    return wide <= (3 if len(values) > 16 else 16) * narrow


def _runs_before(field: Field) -> int:
    return sum(part[0].kind is Kind.NUMBER for part in field.shape.rows[0][: field.part])


def _is_rival(kind: list[Field], data: list[Field]) -> bool:
    field = kind[0]
    chief = data[0]
    if not field.is_lively:
        return False
    if field.shape is chief.shape and not chief.is_bulky:
        # Beside a reading, a bit that ends the line may be what was made of it.
        if _is_last_bit(field):
            return True
        if _is_last_bit(chief) and _is_weak(field):
            return False
    return _merit(kind)[0] >= _MINOR * _merit(data)[0]


def _may_be_dead_data(idle: Field, data: list[Field], on_link: bool) -> bool:
    """Say whether an idle field is as likely the data, so that reading on could hide a fault."""
    chief = data[0]
    if chief.is_bulky:
        return False
    if len(set(idle.values)) > 1:
        return _is_weak(chief) and idle.shape is chief.shape
    lines = sum(len(field.shape.places) for field in data)
    return on_link or _is_weak(chief) or 2 * len(idle.shape.places) > 3 * lines
