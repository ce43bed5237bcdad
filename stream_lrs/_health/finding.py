"""Something odd about samples, in words, with how much of their entropy it explains."""

import enum
import math
from collections.abc import Collection
from typing import NamedTuple


class Severity(enum.IntEnum):
    NATURE = enum.auto()
    """A sound source may be like that."""
    NO_BASELINE = enum.auto()
    NO_CLAIM = enum.auto()
    """A claim that allowed for it would hide a fault."""


class Finding(NamedTuple):
    kind: str
    message: str
    cause: str | None
    explains: float
    """The fraction of the samples' bits that knowing it saves, as Shannon entropy."""
    severity: Severity = Severity.NATURE
    extent: float = 0.0
    """What a baseline records, on a scale of the kind's own."""
    advice: str | None = None

    @property
    def text(self) -> str:
        parts = (self.message, self.cause and f"Likely cause: {self.cause}", self.advice)
        return ". ".join(filter(None, parts)) + "."


def divergence(rate: float, chance: float) -> float:
    """Kullback-Leibler, in bits: what a trial saves if a hit has this rate and not that chance."""
    pairs = ((rate, chance), (1 - rate, 1 - chance))
    return sum(seen * math.log2(seen / max(usual, 1e-300)) for seen, usual in pairs if seen > 0)


def listed(noun: str, numbers: Collection[int]) -> str:
    """Such as "bits 0, 8 to 31"."""
    firsts = sorted(each for each in numbers if each - 1 not in numbers)
    lasts = sorted(each for each in numbers if each + 1 not in numbers)
    ranges = [str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    more = f" and {sum(each >= firsts[8] for each in numbers):,} more" if len(ranges) > 8 else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(ranges[:8])}{more}"


def is_or_are(subjects: Collection[int]) -> str:
    return "is" if len(subjects) == 1 else "are"
