"""Tests that take the stream a round at a time, and let evidence add up from round to round."""

import functools

from stream_lrs._counting.tape import Tape
from stream_lrs._health.bets import Bets
from stream_lrs._health.checks.base import Check, Outcome

_FIRST_ROUND = 1024
_ROUND_BITS = 1 << 18


class RoundCheck(Check):
    """Rounds double in length up to `round_samples`, so that a gross fault shows early.

    A window's end also ends a round: no window passes before its own samples have been tested.
    """

    _played_until = 0

    @functools.cached_property
    def round_samples(self) -> int:
        return _ROUND_BITS // self.settings.bits

    @property
    def history(self) -> int:
        return 2 * self.round_samples

    def play(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        raise NotImplementedError

    def scan(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        first = None
        while (end := self._round_end()) <= stop:
            found = self._play_until(tape, end)
            first = first or found
        return first

    def catch_up(self, tape: Tape, stop: int) -> Outcome | None:
        return self._play_until(tape, stop)

    def resume(self, offset: int) -> None:
        self._played_until = offset

    def _play_until(self, tape: Tape, stop: int) -> Outcome | None:
        start, self._played_until = self._played_until, stop
        return self.play(tape, start, stop) if start < stop else None

    def _round_end(self) -> int:
        start, length = self._played_until, self.round_samples
        if start < length:
            return min(length, max(_FIRST_ROUND, 1 << start.bit_length()))
        return (start // length + 1) * length


class BettingCheck(RoundCheck):
    """Spends its whole share on one set of bets, which `prepare` makes."""

    _bets: Bets

    @property
    def cutoff(self) -> float:
        return self._bets.bits_needed(self.share.of_window(self.round_samples))

    @property
    def doubtful(self) -> bool:
        return self._bets.doubtful

    def forget(self, offset: int) -> None:
        super().forget(offset)
        self._bets.forget()
