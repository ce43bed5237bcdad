"""The pattern of --match. It has Python's syntax, but `regex` runs it, since that can time out."""

import re
from typing import TYPE_CHECKING

from firmware_bridge._errors import OptionError

if TYPE_CHECKING:
    import regex

# `regex` writes out each counted repeat as it compiles.
_MOST_REPEATS = 1 << 18
_PART = re.compile(r"\\N\{[^}]*\}|\\.|\{(?=[\d,])(?P<least>\d*),?\d*\}|.", re.DOTALL | re.ASCII)


def compiled(pattern: str) -> "regex.Pattern[str]":
    import regex

    parts = list(_PART.finditer(pattern)) if isinstance(pattern, str) else []
    if _written_out_size(parts) > _MOST_REPEATS:
        raise OptionError(f"--match counts over {_MOST_REPEATS:,} repeats: use + or *")
    # To Python a brace that counts nothing is text, but `regex` would begin a fuzzy match.
    plain = "".join(r"\{" if part[0] == "{" else part[0] for part in parts)
    try:
        result = regex.compile(plain, regex.VERSION0)
    # It reports some mistakes with whichever error they happen to cause.
    except Exception as error:
        raise OptionError(f"--match is no regular expression: {error}") from None
    if not result.groups:
        raise OptionError("--match needs a group in brackets for the data, as in 'value: ([0-9]+)'")
    return result


def _written_out_size(parts: list[re.Match[str]]) -> int:
    open_groups = [0]
    last = 1
    for part in parts:
        if part[0] == "(":
            open_groups.append(0)
        elif part["least"]:
            repeated = last * max(1, int(part["least"][:12]))
            open_groups[-1] += repeated - last
            last = repeated
        else:
            last = open_groups.pop() if part[0] == ")" and len(open_groups) > 1 else 1
            open_groups[-1] += last
    return sum(open_groups)
