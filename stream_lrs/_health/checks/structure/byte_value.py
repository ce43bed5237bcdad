"""A byte value is missing or too common, or bytes equal the one before too often.

For single bits, gamblers bet at each of the 8 alignments. A byte is any one value with probability
at most p^8, and at least (1 - p)^8, so bets.py applies both ways. Samples of 2, 4 or 8 bits are
taken at their own alignment.

Wider samples can meet their claim and still lack values. A source that lacks many has a narrower
range, which is a notice. One that lacks only a few has lost them on the way, and that is an alarm
although it does not refute the claim; its cutoff holds for bits that each have their part of it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._health import wording
from stream_lrs._health.bets import Bets, Win
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import RoundCheck
from stream_lrs._health.checks.structure.base import StructureCheck
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.health.words import byte_counts

_DOUBLED = 256


class ByteValue(StructureCheck, RoundCheck):
    name = "byte_value"
    cause = wording.BYTE_CAUSE
    forgets_all = True

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return 8 % settings.bits == 0

    def prepare(self) -> None:
        bits = self.settings.bits
        self._alignments = 8 if bits == 1 else 1
        self._least = least = (1 - 2 ** (-self.tested_claim / bits)) ** 8
        self._narrow_range: str | None = None
        self._values = self.settings.values_on_tape(8)
        self._most = self.chance_of(8, 8 // bits)
        self._excess = Bets([self._most] * 257 * self._alignments, 4, 25)
        self._lack = Bets([1 - least] * 256 * self._alignments, 2 if bits == 1 else 1, 6)

    @property
    def cutoff(self) -> float:
        return self._excess.bits_needed(self.share.of_window(self.round_samples) / 2)

    def forget(self, offset: int) -> None:
        super().forget(offset)
        self._excess.forget()
        self._lack.forget()

    def catch_up(self, tape: Tape, stop: int) -> Outcome | None:
        # A scan gives only its first finding, so there a notice could hide an alarm.
        found = super().catch_up(tape, stop)
        return found or (self.notice(stop, self._narrow_range) if self._narrow_range else None)

    def play(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        bits = self.settings.bits
        packed, _, first, last = tape.span(start, stop)
        by_place = byte_counts(packed, first * bits, last * bits)
        if self._is_uneventful(by_place, (stop - start) * bits // 8):
            return None
        counts = by_place[(np.arange(self._alignments) - start * bits) % 8].astype(np.float64)
        trials = counts[:, :_DOUBLED].sum(axis=1)
        share = self.share.of_window(stop - start) / 2
        others = (trials[:, np.newaxis] - counts[:, :_DOUBLED]).ravel()
        too_common = self._excess.play(counts.ravel(), trials.repeat(257), share)
        too_rare = self._lack.play(others, trials.repeat(256), share)
        found = None
        if too_common:
            win = self._excess.win()
            if self._is_structure(win, counts[:, win.guess % 257] / np.maximum(trials, 1)):
                found = self._describe_excess(tape.span(start, stop), stop, win)
            self._excess.forget()
        if too_rare:
            found = found or self._describe_lack(
                stop, share, counts / np.maximum(trials, 1)[:, None]
            )
            self._lack.forget()
        return found

    def _is_uneventful(self, counts: NDArray[np.int64], total: int) -> bool:
        """No gambler is ahead or would get ahead, as in most rounds. It only saves time."""
        if self._excess.someone_is_ahead or self._lack.someone_is_ahead:
            return False
        least, most = int(np.minimum.reduce(counts, None)), int(np.maximum.reduce(counts, None))
        return self._least * (total + 1) < least and most < self._most * (total - 1)

    def _is_structure(self, win: Win, by_alignment: NDArray[np.float64]) -> bool:
        """Bias and memory look the same at every alignment, and have tests that name them."""
        if self.settings.bits > 1:
            return not self.advisory
        # Raw noise wins early, while the counts still differ by chance.
        chance = 4 * math.sqrt(win.hits) / win.trials if self.advisory else 0
        return bool(by_alignment.min() < 0.7 * win.rate - chance)

    def _describe_excess(self, span: Span, offset: int, win: Win) -> Outcome:
        figures = f"{win.rate:.3%} of {win.trials:,} bytes (cutoff {win.cutoff:.3%})"
        if (cell := win.guess % 257) == _DOUBLED:
            message = f"{figures} equal the one before"
        else:
            message = f"{wording.common_byte(self._values[cell], win.rate)} makes up {figures}"
        cause = self.cause_of_excess(span, win.rate, 8)
        return self.finding(offset, win.rate, win.cutoff, message, cause)

    def _describe_lack(
        self, offset: int, share: float, rates: NDArray[np.float64]
    ) -> Outcome | None:
        win = self._lack.win()
        if self.settings.bits == 1 and rates[:, win.guess % 256].max() < self._least:
            return None  # As rare at every alignment.
        row = win.guess - win.guess % 256
        # Values that went missing together have about the same evidence.
        near_winning = -self._lack.bits_needed(share) * math.log(2) / 4
        cells = np.flatnonzero(self._lack.evidence()[row : row + 256] >= near_winning).tolist()
        values = sorted(self._values[cell] for cell in cells)
        rate, cutoff = 1 - win.rate, 1 - win.cutoff
        message = (
            f"{wording.rare_bytes(values, missing=not rate)}: {win.trials - win.hits:,} in "
            f"{win.trials:,} bytes (cutoff {math.floor(win.trials - win.needed):,})"
        )
        if self.settings.bits > 1 and len(values) > wording.FEW_VALUES:
            self._narrow_range = None if self.advisory else message
            return None
        return self.finding(offset, rate, cutoff, message, wording.rare_bytes_cause(values))
