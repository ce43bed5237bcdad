"""What every decoder does. Decoders do no I/O, and their output does not depend on chunking."""

import abc
from collections.abc import Iterator
from typing import NamedTuple

from firmware_bridge._decoders.number_queue import NumberQueue
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import LineError
from firmware_bridge._events import Gap, Notice
from firmware_bridge._options import Options

Output = Iterator[bytes | Gap | Notice]
"""Payloads are never empty. A SourceError comes after all the good data before it."""

LINK_ADVICE = "check --format, --baud and the cable"
REPEATS_UNKNOWN = (
    "is a `*`, which stands for repeated lines, as of a stuck source, but no offsets say how many: "
    "dump again with -v"
)


class LinkTraits(NamedTuple):
    live: bool = False
    joins_midway: bool = False


def sample_bits_of(options: Options) -> int:
    """Return the width of a sample where each number gives one."""
    return options.mask.bit_count() if options.mask else options.bits or 8


class Decoder(abc.ABC):
    packed = False
    bits: int
    """A sample has this width. If the input is to give the width, it is 0 until then."""
    joins_midway = False
    largest_feed = 1 << 20
    """No chunk may be larger, which bounds the memory that one call takes."""
    word_stats: WordStats | None = None
    """These describe the numbers that a mask takes its bits from."""
    left_out = 0
    """So many lines of text had been left out when the input last ended."""

    @abc.abstractmethod
    def feed(self, chunk: bytes) -> Output: ...

    @abc.abstractmethod
    def finish(self, *, cut: bool) -> Output:
        """End the input, at an arbitrary byte if `cut`. What is fed next is a new beginning."""

    def keep_numbers(self) -> NumberQueue | None:
        """Queue the number behind each sample from now on, if samples are cut from numbers."""
        if self.word_stats is None:
            return None
        self.word_stats.kept = NumberQueue()
        return self.word_stats.kept


class DamageBudget:
    """Tells a link with the odd bad byte from one that is set up wrongly.

    Without a limit the second kind would flood the log with gaps, and never be tested.
    """

    PLACES = 100
    GOOD_BYTES_PER_PLACE = 4096
    LONGEST_STRETCH = 1 << 16

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._debt = 0

    def earn(self, good_bytes: int) -> None:
        self._debt = max(0, self._debt - good_bytes)

    def spend(self) -> None:
        self._debt += self.GOOD_BYTES_PER_PLACE
        if self._debt > self.PLACES * self.GOOD_BYTES_PER_PLACE:
            raise LineError(
                f"input is damaged in over {self.PLACES} places close together; {self._advice}"
            )
