"""Small pieces of English that the messages share."""

from collections.abc import Collection

_MOST_RANGES = 8


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def quantity(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 bit" or "2,048 windows"."""
    return f"{count:,} {plural(noun, count)}"


def is_or_are(subjects: Collection[int]) -> str:
    return "is" if len(subjects) == 1 else "are"


def listed(noun: str, numbers: Collection[int]) -> str:
    """Name the numbers in ranges, as in "bits 0, 8 to 31"."""
    firsts = sorted(each for each in numbers if each - 1 not in numbers)
    lasts = sorted(each for each in numbers if each + 1 not in numbers)
    ranges = [str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    text = f"{plural(noun, len(numbers))} {', '.join(ranges[:_MOST_RANGES])}"
    if len(ranges) <= _MOST_RANGES:
        return text
    left_out = [each for each in numbers if each >= firsts[_MOST_RANGES]]
    return f"{text} and {len(left_out):,} more"
