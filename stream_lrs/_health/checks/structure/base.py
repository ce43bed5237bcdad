"""What the kinds of structure share."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._frozen import FrozenMap
from stream_lrs._health.checks.base import Check
from stream_lrs._health.finding import Severity
from stream_lrs._health.settings import Settings, default_claim
from stream_lrs._kernels.health.words import ones_by_position


class Segment(NamedTuple):
    settings: Settings
    tape: Tape
    start: int
    stop: int
    entropy: float
    """Its forecast: how far from uniform it is anyway."""
    sigmas: float
    """How far beyond chance a structure must be."""
    usual: Mapping[str, float] = FrozenMap({})
    """The extent that each kind is known to have."""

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
        """The evidence, in nats, that a Poisson count does not have that mean, less that needed."""
        evidence = mean - count + (count * math.log(count / mean) if count else 0.0)
        return evidence - self.sigmas**2 / 2


class StructureCheck(Check):
    """These pick their places, and so find the worst case, which raw noise is not held to."""

    weight = 1 / 8

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return settings.uniform

    @property
    def tested_claim(self) -> float:
        return max(self.settings.claim, default_claim(self.settings.bits))

    def chance_of(self, guessed_bits: int, samples: int) -> float:
        """The most that a guess at so many bits, spread over so many samples, can have.

        A guess at j of a sample's b bits covers 2^(b - j) values, each of probability at most p.
        """
        return float(2.0 ** (samples * (self.settings.bits - self.tested_claim) - guessed_bits))

    def cause_of_excess(self, span: Span, rate: float, size: int) -> str:
        """Heavy bias makes some words of `size` bits too common as well, and then comes first."""
        packed, bits, first, last = span
        ones = int(ones_by_position(packed, first * bits, last * bits).sum())
        lean = 0.5 + abs(ones / ((last - first) * bits) - 0.5)
        if lean > self.chance_of(1, 1) and rate < 2 * lean**size:
            return f"the bias of the bits, which is enough to explain it; or else {self.cause}"
        return self.cause


def left_after(saved_bits: float, span: Span, claim: float, probability: float) -> float | None:
    """The bits a sample in which the span can be written, if that refutes the claim.

    At most 2^f spans can be written in f bits. If none has a probability above 2^(-nH), which
    holds whether the claim H is a worst case or an average, that has one of at most 2^(f - nH).
    """
    samples = span.stop - span.start
    written = samples * span.bits - saved_bits
    return written / samples if written - samples * claim <= math.log2(probability) else None
