"""How much of one earlier start a run has matched, and whether that is a repeat or a banner."""

import itertools
from typing import NamedTuple

from stream_lrs._checks.fingerprints import RememberedStart

# One packet that is sent twice can hold two prints.
_MATCHES_OF_A_REPEAT = 3


class Match(NamedTuple):
    number: int
    """This is the number of the print."""
    end: int
    """The span that matched it ends here."""
    evidence: float
    """This is the evidence, in bits, of the best chain of matches that ends with this one."""


class Tally:
    """It is opened by a first match, and is decided once the last print is overdue."""

    def __init__(self, start: RememberedStart, run_start: int, *, at_start: bool) -> None:
        self.start = start
        self.at_start = at_start
        """It was opened within the first samples of the run."""
        self.matches: list[Match] = []
        self.proved = False
        self._run_start = run_start

    @property
    def due(self) -> int:
        """Return where to decide. A run that ends with the last print never gets there."""
        return self._expected_end(len(self.start.prints) - 1) + 1

    def unmatched(self, numbers: list[int]) -> list[int]:
        matched = {each.number for each in self.matches}
        return [each for each in numbers if each not in matched]

    def nearest(self, numbers: list[int], end: int) -> int:
        """Choose among equal prints the one that was expected nearest to `end`."""
        if not (self.matches or self.at_start):
            # Nothing is expected in mid-run. The earliest leaves room for the rest to match.
            return min(numbers)
        return min(numbers, key=lambda number: abs(self._expected_end(number) - end))

    def is_repeat(self) -> bool:
        """Say whether enough prints match, over half of what this run could have seen."""
        places = [each.place for each in self.start.prints]
        span = self.start.span
        first = self.matches[0]
        missed = places[first.number] + span - (first.end - self._run_start)
        visible = sum(place >= missed for place in places)
        fewest = min(len(places), max(2, min(visible, _MATCHES_OF_A_REPEAT)))
        matched = [places[each.number] for each in self.matches]
        # At a start, the host may have joined late, or the source may begin with something fresh.
        seen_from = min(matched) if self.at_start else places[0]
        extent = max(matched) - min(matched) + span
        return len(matched) >= fewest and 2 * extent >= places[-1] - seen_from + span

    def copy_end(self) -> int | None:
        """Return the offset by which the copy had ended, or None if the last print matches."""
        following = max(each.number for each in self.matches) + 1
        if following == len(self.start.prints):
            return None
        return max(self._expected_end(following), self.matches[-1].end)

    def stops_early(self) -> bool:
        """Say whether more prints differ at the end than anywhere between two matches."""
        numbers = sorted(each.number for each in self.matches)
        steps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
        return len(self.start.prints) - numbers[-1] > max(steps, default=1)

    def _expected_end(self, number: int) -> int:
        """Reckon from the latest match, since samples may have been lost or added before it."""
        prints = self.start.prints
        if not self.matches:
            return self._run_start + prints[number].place + self.start.span
        latest = self.matches[-1]
        return latest.end + prints[number].place - prints[latest.number].place
