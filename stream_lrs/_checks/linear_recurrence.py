"""A bit of each word follows a linear recurrence: a shift register, a Mersenne Twister, rand().

Berlekamp-Massey fits a recurrence of up to 20,000 bits to one lane, a bit of each word. It is then
tried on every lane of up to 2,048 later words, which had no part in the fit. A lane that obeys it
throughout is a run of right guesses at one bit, each with a chance of c; the share is divided among
the fits and the lanes. Where the source is not held to be uniform, the lanes that obey must also
leave less than the claim, by the count of structure.left_after.
"""

import math
from collections.abc import Iterator

from stream_lrs._checks.base import Outcome
from stream_lrs._checks.budget import Share
from stream_lrs._checks.structure import StructureCheck, left_after
from stream_lrs._checks.turns import Cadence, Effort, Turn
from stream_lrs._measures import recurrences
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import DEFAULT_WINDOW, Settings

# For the union bound: at least the number of fits in a window, times the lanes tried on each.
ATTEMPTS = 1 << 15
_BEAT_BITS = 1 << 20
_NEVER = 1 << 64


class LinearRecurrence(StructureCheck):
    name = "linear_recurrence"
    cause = "a pseudo-random generator, a counter or a loop that stands in for the noise"

    def __init__(self, settings: Settings, share: Share) -> None:
        super().__init__(settings, share)
        self.reach = recurrences.HISTORY_BITS // settings.bits
        self._beat = max(min(settings.step, DEFAULT_WINDOW), _BEAT_BITS // settings.bits)
        enough_history = (recurrences.HISTORY_BITS // _BEAT_BITS + 1) * self._beat
        self.cadences = (
            Cadence(Effort.ROUTINE),
            # The odd beats, since `lag` has its searches on the even ones.
            Cadence(Effort.SEARCH, first=self._beat, period=2 * self._beat),
            # The start-up test had too few words for the longest recurrences.
            Cadence(Effort.CLOSE_LOOK, first=enough_history, period=_NEVER),
        )

    def examine(self, window: WindowStats, turn: Turn) -> Iterator[Outcome]:
        settings = self.settings
        span = window.tape.span(max(0, window.stop - self.reach), window.stop)
        if (found := recurrences.greatest(span, self._searches_for(turn))) is None:
            return
        probability = self.share.of_window(turn.budget) / ATTEMPTS
        # Saying which lanes obey takes a bit for each.
        saved = found.words * found.lanes - found.stride
        if (left := left_after(saved, found.span, settings.claim, probability)) is not None:
            message = f"{found.message}. That leaves at most {left:.3f} bits a sample"
            yield self.alarm(window.stop, left, settings.claim, message)
            return
        needed = math.ceil(math.log(probability) / math.log(self.chance_of(1, 1)))
        if found.words < needed:
            return
        if settings.uniform or (settings.baseline and settings.baseline.nearly_uniform):
            yield self.alarm(window.stop, found.words, needed, found.message)
        else:
            yield self.remark(window.stop, self.name, found.message)

    def _searches_for(self, turn: Turn) -> list[recurrences.Search]:
        """The Mersenne Twister needs no search, and so is tried at every effort."""
        if turn.effort is Effort.ROUTINE:
            return []
        if turn.effort is Effort.FAR_SEARCH:
            return recurrences.quick_searches(range(8))
        if turn.effort is Effort.CLOSE_LOOK:
            return recurrences.close_searches(self.settings.bits)
        beats = range(turn.since // self._beat + 1, turn.stop // self._beat + 1)
        return recurrences.quick_searches(beat // 2 for beat in beats if beat % 2)
