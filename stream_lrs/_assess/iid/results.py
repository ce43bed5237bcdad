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
    """The reason that the test could not be run, which counts as a failure."""


@dataclasses.dataclass(frozen=True)
class LongestRepeat:
    passed: bool
    length: int
    collision_probability: float
    probability: float
    """The probability that an IID source has a repeat at least that long."""


@dataclasses.dataclass(frozen=True)
class Statistic:
    passed: bool | None
    """The verdict, or None if the tests ended before this statistic was settled."""
    value: float
    above: int
    """The number of shuffles that gave more than `value`. `equal` and `below` count the rest."""
    equal: int
    below: int


@dataclasses.dataclass(frozen=True)
class Permutation:
    passed: bool | None
    """The verdict, or None if no shuffle was run because another test had failed."""
    rounds: int
    statistics: Mapping[str, Statistic]


@dataclasses.dataclass(frozen=True)
class IidResult:
    passed: bool
    min_entropy: float | None
    """The estimate in bits a sample, or None unless the tests passed."""
    reason: str | None
    """The reason that the tests did not pass."""
    chi_square_independence: ChiSquare | None = None
    chi_square_goodness_of_fit: ChiSquare | None = None
    lrs: LongestRepeat | None = None
    permutation: Permutation | None = None
