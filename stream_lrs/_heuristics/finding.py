"""Something odd about samples, in words, with how much of their entropy it explains."""

import enum
import math
from collections.abc import Mapping
from typing import NamedTuple

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._frozen import FrozenMap
from stream_lrs._settings import Settings, default_claim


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
    """Knowing it saves this fraction of the samples' bits, as Shannon entropy."""
    severity: Severity = Severity.NATURE
    extent: float = 0.0
    """A baseline records this, on a scale of the kind's own."""
    advice: str | None = None

    @property
    def text(self) -> str:
        cause = None if self.cause is None else f"Likely cause: {self.cause}"
        return ". ".join(filter(None, (self.message, cause, self.advice))) + "."


class Segment(NamedTuple):
    """A finder looks at these samples, and knows this much about them."""

    settings: Settings
    tape: Tape
    start: int
    stop: int
    entropy: float
    """This is their forecast, which says how far from uniform they are anyway."""
    sigmas: float
    """A structure must be so many standard deviations beyond chance."""
    usual: Mapping[str, float] = FrozenMap({})
    """Each kind is known to have this extent."""

    @property
    def span(self) -> Span:
        return self.tape.span(self.start, self.stop)

    @property
    def severity_of_oddity(self) -> Severity:
        """Raw noise may have odd words and bytes by nature. Otherwise uniform data may not."""
        uniform = self.entropy >= default_claim(self.settings.bits)
        return Severity.NO_CLAIM if uniform else Severity.NATURE

    def allowed(self, kind: str) -> float:
        return 2 * self.usual.get(kind, 0.0)

    def beyond_chance(self, count: float, mean: float) -> float:
        """Return the evidence, in nats, that a Poisson count lacks that mean, less that needed."""
        evidence = mean - count + (count * math.log(count / mean) if count else 0.0)
        return evidence - self.sigmas**2 / 2


def divergence(rate: float, chance: float) -> float:
    """Return the bits that a trial saves if hits have this rate and not that chance (the KL)."""
    pairs = ((rate, chance), (1 - rate, 1 - chance))
    return sum(seen * math.log2(seen / max(usual, 1e-300)) for seen, usual in pairs if seen > 0)
