"""A segment to be described, and one thing that stands out in it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stream_lrs._counting.tape import Tape
from stream_lrs._health.settings import Settings


class Structure(NamedTuple):
    kind: str
    message: str
    cause: str
    extent: float
    """How much of it there is, on a scale of the kind's own."""


class Segment(NamedTuple):
    settings: Settings
    tape: Tape
    start: int
    stop: int
    entropy: float
    """Its forecast: how far from uniform it is anyway."""
    sigmas: float
    """How far beyond chance a structure must be."""
    usual: Mapping[str, float]
    """The extent that each kind is known to have."""

    def allowed(self, kind: str) -> float:
        return 2 * self.usual.get(kind, 0.0)

    def beyond_chance(self, count: float, mean: float) -> float:
        """The evidence, in nats, that a Poisson count does not have that mean, less that needed."""
        evidence = mean - count + (count * math.log(count / mean) if count else 0.0)
        return evidence - self.sigmas**2 / 2
