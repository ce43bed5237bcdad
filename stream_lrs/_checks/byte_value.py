"""A byte value is missing or too common, or bytes equal the one before too often.

For single bits, gamblers bet at each of the 8 alignments. A byte is any one value with probability
at most p^8, and at least (1 - p)^8, so bets.py applies both ways. Samples of 2, 4 or 8 bits are
taken at their own alignment.

Wider samples can meet their claim and still lack values, so that is a notice. It is an alarm only
if the values are exactly those that a link is known to eat. That alarm rests on no proof.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks import byte_causes
from stream_lrs._checks.base import Outcome, Remark, Reset
from stream_lrs._checks.bets import Bets
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure import StructureCheck
from stream_lrs._checks.turns import Turn
from stream_lrs._counting.tape import Tape
from stream_lrs._kernels.health.words import byte_counts
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings
from stream_lrs.events import Alarm

# Each alignment has a count for each value, and then one of the bytes that equal the one before.
_DOUBLED = 256
_CELLS = 257

_Rates = NDArray[np.float64]


class ByteValue(StructureCheck):
    name = "byte_value"
    cause = byte_causes.LINK_CAUSE
    takes_rounds = True
    forgets_all = True

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        bits = settings.bits
        self._alignments = 8 if bits == 1 else 1
        self._least = (1 - 2 ** (-self.tested_claim / bits)) ** 8
        self._most = self.chance_of(8, 8 // bits)
        self._narrow_range: str | None = None
        self._values = settings.values_on_tape(8)
        self._excess = Bets([self._most] * _CELLS * self._alignments, 4, 25)
        self._lack = Bets([1 - self._least] * 256 * self._alignments, 2 if bits == 1 else 1, 6)

    @property
    def cutoff(self) -> float:
        return self._excess.bits_needed(self.share.of_window(self.turn) / 2)

    @property
    def doubtful(self) -> bool:
        return self._excess.doubtful or self._lack.doubtful

    def scan(self, tape: Tape, start: int, stop: int) -> Iterator[Outcome]:
        packed, bits, first, last = tape.span(start, stop)
        by_place = byte_counts(packed, first * bits, last * bits)
        if self._is_uneventful(by_place, (stop - start) * bits // 8):
            return
        counts = by_place[(np.arange(self._alignments) - start * bits) % 8].astype(np.float64)
        trials = counts[:, :_DOUBLED].sum(axis=1)
        share = self.share.of_window(stop - start) / 2
        others = (trials[:, np.newaxis] - counts[:, :_DOUBLED]).ravel()
        too_common = self._excess.play(counts.ravel(), trials.repeat(_CELLS), share)
        too_rare = self._lack.play(others, trials.repeat(256), share)
        if not (too_common or too_rare):
            return
        rates = counts / np.maximum(trials, 1)[:, np.newaxis]
        bytes_taken = (self._excess if too_common else self._lack).win().trials
        alarm = None
        if too_common:
            alarm = self._judge_excess(tape, start, stop, rates)
            self._excess.forget()
        if too_rare:
            alarm = alarm or self._judge_lack(stop, share, rates)
            self._lack.forget()
        if alarm is not None:
            yield alarm
            yield self.probation(stop, 8 * (bytes_taken - 1) / bits)

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Remark]:
        if self._narrow_range is not None:
            yield self.remark(window.stop, "missing_bytes", self._narrow_range)

    def reset(self, tape: Tape, offset: int, why: Reset) -> Iterable[Outcome]:
        if why is Reset.FAILED_WINDOW:
            self._excess.forget()
            self._lack.forget()
        return ()

    def _is_uneventful(self, counts: NDArray[np.int64], total: int) -> bool:
        """Say whether no gambler is ahead or would get ahead. This only saves time."""
        if self._excess.someone_is_ahead or self._lack.someone_is_ahead:
            return False
        least = int(np.minimum.reduce(counts, None))
        most = int(np.maximum.reduce(counts, None))
        return self._least * (total + 1) < least and most < self._most * (total - 1)

    def _judge_excess(self, tape: Tape, start: int, stop: int, rates: _Rates) -> Alarm | None:
        win = self._excess.win()
        cell = win.guess % _CELLS
        # Bias and memory look the same at every alignment, and have tests that name them.
        if self.settings.bits == 1 and rates[:, cell].min() >= 0.7 * win.rate:
            return None
        figures = f"{win.rate:.3%} of {win.trials:,} bytes (cutoff {win.cutoff:.3%})"
        if cell == _DOUBLED:
            message = f"{figures} equal the one before"
        else:
            message = f"{byte_causes.common_byte(self._values[cell], win.rate)} makes up {figures}"
        cause = self.cause_of_excess(tape, start, stop, win.rate, 8)
        return self.alarm(stop, win.rate, win.cutoff, message, cause)

    def _judge_lack(self, offset: int, share: float, rates: _Rates) -> Alarm | None:
        win = self._lack.win()
        if self.settings.bits == 1 and rates[:, win.guess % 256].max() < self._least:
            return None  # It is as rare at every alignment.
        row = win.guess - win.guess % 256
        # Values that went missing together have about the same evidence.
        near_winning = -self._lack.bits_needed(share) * math.log(2) / 4
        cells = np.flatnonzero(self._lack.evidence()[row : row + 256] >= near_winning).tolist()
        values = sorted(self._values[cell] for cell in cells)
        seen = win.trials - win.hits
        message = (
            f"{byte_causes.rare_bytes(values, missing=not seen)}: {seen:,} in "
            f"{win.trials:,} bytes (cutoff {math.floor(win.trials - win.needed):,})"
        )
        if self.settings.bits > 1 and (seen or not byte_causes.are_eaten(values)):
            self._narrow_range = message
            return None
        cause = byte_causes.cause_of_lack(values, self.settings)
        return self.alarm(offset, 1 - win.rate, 1 - win.cutoff, message, cause)
