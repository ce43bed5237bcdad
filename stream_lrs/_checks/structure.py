"""What the tests of words and bytes share."""

import math

from stream_lrs._checks.base import Check
from stream_lrs._checks.budget import Share
from stream_lrs._counting.tape import Span, Tape
from stream_lrs._measures.places import count_places
from stream_lrs._settings import Settings, default_claim

ROUND_BITS = 1 << 18


class StructureCheck(Check):
    """This kind of test chooses which bits to guess, so one weak place in a word is enough.

    Raw noise may have such places by nature, so it holds a source to the default claim or more.
    """

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self.tested_claim = max(settings.claim, default_claim(settings.bits))
        if self.takes_rounds:
            self.turn = ROUND_BITS // settings.bits
            self.reach = 2 * self.turn

    def chance_of(self, guessed_bits: int, samples: int) -> float:
        """Bound the chance of a guess at so many bits, spread over so many samples.

        A guess at j of a sample's b bits covers 2^(b - j) values, each of probability at most p.
        """
        return float(2.0 ** (samples * (self.settings.bits - self.tested_claim) - guessed_bits))

    def cause_of_excess(self, tape: Tape, start: int, stop: int, rate: float, size: int) -> str:
        """Name bias first if it is heavy enough to make words of `size` bits that common."""
        ones = float(count_places(tape, start, stop, period=1).rates[0])
        lean = 0.5 + abs(ones - 0.5)
        if lean > self.chance_of(1, 1) and rate < 2 * lean**size:
            return f"the bias of the bits, which is enough to explain it; or else {self.cause}"
        return self.cause


def left_after(saved_bits: float, span: Span, claim: float, probability: float) -> float | None:
    """Return the bits a sample in which the span can be written, if that refutes the claim.

    At most 2^f spans can be written in f bits. If none has a probability above 2^(-nH), the source
    makes one of them with a probability of at most 2^(f - nH).
    """
    samples = span.stop - span.start
    written = samples * span.bits - saved_bits
    return written / samples if written - samples * claim <= math.log2(probability) else None
