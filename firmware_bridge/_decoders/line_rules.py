"""What becomes of the lines of any text format that are not data.

Before the data they are a header. Among the data they are damage: a gap on a link or with
--skip-bad-lines, and otherwise an error. In a file, a few that no data follows are a footer.
Once the data has begun, no good line is ever dropped. A log's other messages are no damage: they
are passed over, and counted.
"""

from typing import NamedTuple

from firmware_bridge._decoders.base import LINK_ADVICE, DamageBudget, Output
from firmware_bridge._errors import LineError, Remedy, SourceError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._plural import counted

MEND = "mend or remove it"
SKIP = Remedy({"skip_bad_lines": True})
UNPADDED = "if leading zeros are left out"

_LONGEST_FOOTER = 10
# So long a line is damaged data, wherever it stands.
_LONGEST_FOOTER_LINE = 255
_ALWAYS_SKIPPED = 100


def wider_words(bits: int) -> tuple[Remedy, ...]:
    return tuple(Remedy({"word_bits": wider}) for wider in (16, 32, 64, 128, 256) if wider > bits)


class BadLine(NamedTuple):
    number: int
    size: int
    cause: str
    """This completes "line 7 ..."."""
    advice: str = MEND
    remedies: tuple[Remedy, ...] = (SKIP,)

    def error(self) -> SourceError:
        problem = f"line {self.number} {self.cause}"
        return LineError(f"{problem}; {self.advice}" if self.advice else problem, self.remedies)


class LineRules:
    """Judges the lines of one connection or file, in order. `title` names the format's data."""

    def __init__(self, title: str, budget: DamageBudget, *, on_link: bool, skips: bool) -> None:
        self._title = title
        self._budget = budget
        self._on_link = on_link
        self._skips = skips
        self.started = False
        self.first: BadLine | None = None
        """This is the first bad line since the last good one."""
        # The number and the size of the bad lines since the last good one.
        self._count = 0
        self._size = 0
        # The number of bad lines since the data began, and where the first of them was.
        self._total = 0
        self._first_skipped = 0
        self._others = 0
        self.left_out = 0
        """This many lines gave no data, for whatever reason."""

    def pass_over(self, count: int) -> None:
        """Count lines of a shape that a log has beside its data."""
        self._others += count
        self.left_out += count

    def refuse_stranger(self, line: BadLine) -> None:
        """Take a log's message of an unknown shape. On a link it may be the banner of a reboot."""
        if self.started and self._is_strict:
            self.pass_over(1)
        else:
            self.refuse(line)

    def refuse(self, line: BadLine) -> None:
        self.left_out += 1
        if self.first is None:
            self.first = line
        self._last = line
        self._count += 1
        self._size += line.size
        if self._size > DamageBudget.LONGEST_STRETCH and (self._on_link or not self.started):
            raise self._no_data(f" in {DamageBudget.LONGEST_STRETCH:,} characters")
        if not self.started:
            return
        self._total += 1
        if not self._first_skipped:
            self._first_skipped = line.number
        if self._skips and self._total > max(_ALWAYS_SKIPPED, line.number // 2):
            raise LineError(
                f"{self._total:,} of the first {line.number:,} lines are not data, which is too "
                "many to skip: check --format and --column"
            )
        if self._is_strict and (self._count > _LONGEST_FOOTER or line.size > _LONGEST_FOOTER_LINE):
            raise self.first.error()

    def before_data(self, number: int, *, last_is_a_row: bool = False) -> Output:
        """Report or refuse the bad lines that came before the good line `number`.

        Give `last_is_a_row` if the last of them looks like a damaged row, rather than a header.
        """
        first = self.first
        count = counted(self._count, "line")
        started = self.started
        self.first = None
        self._count = 0
        self._size = 0
        self.started = True
        if first is None:
            return
        if not started:
            if last_is_a_row and self._is_strict and self._last.number > 1:
                raise self._last.error()
            yield Notice(
                f"skipped {count} before the data on line {number}: a header, a banner or a line "
                "that may be cut"
            )
            return
        if self._is_strict:
            raise first.error()
        if not self._skips:
            self._budget.spend()
        yield Gap(
            f"line {first.number} is not {self._title}: dropped {count} ({self._total:,} in all)"
        )

    def take_back_first(self) -> None:
        """Stop counting the first bad line, which has turned out to be the last of the data."""
        assert self.first is not None
        self._count -= 1
        self._total -= 1
        self.left_out -= 1
        self.first = self.first._replace(number=self.first.number + 1) if self._count else None

    def finish(self) -> Output:
        count = counted(self._count, "line")
        if self._others:
            yield Notice(f"skipped {counted(self._others, 'line')} of other shapes than the data's")
        if self.first and not self.started:
            if not self._on_link:
                raise self._no_data("")
            yield Notice(f"skipped {count}, and found no data")
        elif self._skips and self._total:
            yield Notice(
                f"skipped {counted(self._total, 'damaged line')} in all, the first being line "
                f"{self._first_skipped}"
            )
        elif self.first:
            yield Notice(
                f"skipped {count} after the data, from line {self.first.number}: a footer, or a "
                "line that is cut"
            )

    @property
    def _is_strict(self) -> bool:
        return not (self._on_link or self._skips)

    def _no_data(self, extent: str) -> SourceError:
        advice = LINK_ADVICE if self._on_link else "check --format"
        example = f"line {self._last.number} {self._last.cause}"
        return LineError(f"found no {self._title}{extent} ({example}); {advice}")
