"""What the tests of word structure share.

They pick their places, so they find the worst case of a source whose claim is only an average, as
that of raw noise is. Under a claim of less than 0.9 of the width they therefore test for that much,
and what they find is a notice.
"""

from stream_lrs._counting.tape import Span
from stream_lrs._health.checks.base import Check, Outcome
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._kernels.health.words import ones_by_position
from stream_lrs.events import Notice


class StructureCheck(Check):
    weight = 1 / 8

    @property
    def advisory(self) -> bool:
        return not self.settings.nearly_uniform

    @property
    def tested_claim(self) -> float:
        return max(self.settings.claim, DEFAULT_CLAIM_PER_BIT * self.settings.bits)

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

    def finding(
        self, offset: int, value: float, cutoff: float, message: str, cause: str | None = None
    ) -> Outcome:
        if self.advisory:
            return self.notice(offset, message)
        return self.alarm(offset, value, cutoff, message, cause)

    def notice(self, offset: int, message: str) -> Notice:
        return Notice(
            offset,
            f"{message}. Under a claim of {self.settings.claim:g} that may be the source's nature, "
            "so it is no alarm",
        )
