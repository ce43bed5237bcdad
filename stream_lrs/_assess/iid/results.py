"""What the IID tests return. docs/validation.md describes each field."""

import dataclasses
from collections.abc import Mapping


@dataclasses.dataclass(frozen=True)
class ChiSquare:
    passed: bool
    score: float
    df: int
    p_value: float
    reason: str | None = None
    """Why it could not be run, which counts as a failure."""


@dataclasses.dataclass(frozen=True)
class LongestRepeat:
    passed: bool
    length: int
    collision_probability: float
    probability: float
    """That an IID source has a repeat at least that long."""


@dataclasses.dataclass(frozen=True)
class Statistic:
    passed: bool | None
    """None if the answer was known before this one was settled."""
    value: float
    above: int
    """The shuffles that gave more; then the same, and less."""
    equal: int
    below: int


@dataclasses.dataclass(frozen=True)
class Permutation:
    passed: bool | None
    """None if it was not run, since another test had failed."""
    rounds: int
    statistics: Mapping[str, Statistic]


@dataclasses.dataclass(frozen=True)
class IidResult:
    passed: bool
    min_entropy: float | None
    """In bits a sample; None unless it passed."""
    reason: str | None
    """Why it did not pass."""
    chi_square_independence: ChiSquare | None = None
    chi_square_goodness_of_fit: ChiSquare | None = None
    lrs: LongestRepeat | None = None
    permutation: Permutation | None = None
