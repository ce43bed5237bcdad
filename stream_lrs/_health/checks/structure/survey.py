"""The structure of a source that is not held to be uniform: a notice, unless it costs too much."""

from stream_lrs._health.checks.base import Check, Outcome
from stream_lrs._health.checks.structure import (
    bit_position,
    byte_value,
    linear_relation,
    repeated_word,
)
from stream_lrs._health.checks.structure.base import Segment, left_after
from stream_lrs._health.finding import Finding
from stream_lrs._health.settings import Settings
from stream_lrs._health.window import WindowStats

MONITOR_SIGMAS = 8
# A notice is not worth the time of every window, after the first few.
_NOTICE_EVERY = 8


def structure_of(segment: Segment) -> list[Finding]:
    kinds = (bit_position, byte_value, repeated_word, linear_relation)
    return [finding for kind in kinds for finding in kind.find(segment)]


class StructureCount(Check):
    """Check bits or uneven bytes let a window be written in fewer bits than the claim allows.

    base.left_after has the proof, and each way of writing gets half the share. Other kinds need no
    count. Where a fraction f of the bits is fixed or copied, `bias` or `lag` guesses (1 + f) / 2 of
    them, which is at least the 2^(f - 1) that refutes the same claims.
    """

    name = "structure"
    cause = "check bits, padding or text left in the data, or less noise than was claimed"
    weight = 1 / 8

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return not settings.uniform

    def examine(self, window: WindowStats) -> Outcome | None:
        bits, claim = self.settings.bits, self.settings.claim
        savings = [linear_relation.saving(window.span, window.samples * (bits - claim))]
        # At other widths, the commonest value says more.
        if bits in (1, 2, 4):
            savings.append(byte_value.saving(window.span))
        saved, what = max(savings)
        left = left_after(saved, window.span, claim, self.share.of_window(window.new_samples) / 2)
        if left is None:
            return None
        message = f"{what}. That leaves at most {left:.3f} bits a sample (claim {claim:g})"
        return self.alarm(window.stop, left, claim, message)


class StructureNotice(Check):
    """A baseline knows which structure is the source's nature, and so replaces this."""

    name = StructureCount.name
    weight = 0
    needs_counts = advisory = True

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return not settings.uniform and settings.baseline is None

    def examine(self, window: WindowStats) -> Outcome | None:
        every = _NOTICE_EVERY * (1 + self.settings.light_windows)
        if window.turn > _NOTICE_EVERY and not window.has_turn(every, 1):
            return None
        ends = window.start, window.stop
        segment = Segment(
            self.settings, window.tape, *ends, window.forecast_entropy, MONITOR_SIGMAS
        )
        found = structure_of(segment)
        return self.notice(window.stop, found[0].message) if found else None
