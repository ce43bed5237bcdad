"""The columns of a line of a table."""

import re


def delimiter_of(line: str) -> str:
    """Return what separates the columns of `line`. A space stands for any run of blanks."""
    unquoted = re.sub('"[^"]*"', "", line).strip(" ")
    return next((delimiter for delimiter in ";\t," if delimiter in unquoted), " ")


def columns_of(line: str) -> list[str]:
    delimiter = delimiter_of(line)
    line = re.sub('"[^"]*"', lambda quoted: quoted[0].replace(delimiter, "?"), line)
    return line.split(None if delimiter == " " else delimiter)
