"""The columns of a line of a table."""

import re

from firmware_bridge._errors import Remedy

EVERY_NUMBER = Remedy({"column": "all"}, "for every number in order")
_MOST_OFFERED = 8


def column_remedies(count: int, **flags: str) -> list[Remedy]:
    numbers = range(1, min(count, _MOST_OFFERED) + 1)
    return [Remedy({**flags, "column": n}, f"for column {n} alone") for n in numbers]


def delimiter_of(line: str) -> str:
    """Return what separates the columns of `line`. A space stands for any run of blanks."""
    unquoted = re.sub('"[^"]*"', "", line).strip(" ")
    return next((delimiter for delimiter in ";\t," if delimiter in unquoted), " ")


def columns_of(line: str) -> list[str]:
    delimiter = delimiter_of(line)
    line = re.sub('"[^"]*"', lambda quoted: quoted[0].replace(delimiter, "?"), line)
    return line.split(None if delimiter == " " else delimiter)
