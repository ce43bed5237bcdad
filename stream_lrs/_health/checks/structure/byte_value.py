"""A byte value is missing or too common, or bytes equal the one before too often.

For single bits, gamblers bet at each of the 8 alignments. A byte is any one value with probability
at most p^8, and at least (1 - p)^8, so bets.py applies both ways. Samples of 2, 4 or 8 bits are
taken at their own alignment.

Wider samples can meet their claim and still lack values, so that is a notice. It is an alarm only
if the values are exactly those that a link is known to eat. That alarm rests on no proof.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Span, Tape
from stream_lrs._health.bets import Bets, Win
from stream_lrs._health.checks.base import Outcome
from stream_lrs._health.checks.rounds import RoundCheck
from stream_lrs._health.checks.structure.base import Segment, StructureCheck
from stream_lrs._health.finding import Finding, Severity, divergence, is_or_are
from stream_lrs._health.settings import Settings
from stream_lrs._kernels.health.words import byte_counts

_CAUSE = "a link or driver that drops, inserts or doubles certain bytes, such as line ends"
_SOURCE = "the source itself, such as a converter that counts in steps or has missing codes"
_FLOW_CONTROL = "software flow control (XON/XOFF) on a serial link; turn it off at both ends"
_TEXT_MODE = "a file or port in text mode; open it as binary, and set a port to raw"
_LF, _CR = 0x0A, 0x0D
# What a terminal takes for itself under IXON, ICRNL or IGNCR, INLCR, and ISIG; see termios(3).
_EATEN = ({0x11, 0x13}, {_CR}, {_LF}, {0x03, 0x1A, 0x1C})
_DOUBLED = 256
_MOST_NAMED = 8
_RARE, _COMMON = 0.25, 1.5
_NEIGHBOURS = 4
# If fewer values occur, one common value is just the peak of narrow noise.
_WIDE_RANGE = 64
_SURELY = 20


class ByteValue(StructureCheck, RoundCheck):
    name = "byte_value"
    cause = _CAUSE
    costly = forgets_all = True

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return settings.uniform and 8 % settings.bits == 0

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

    @property
    def doubtful(self) -> bool:
        return self._excess.doubtful or self._lack.doubtful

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
            return True
        return bool(by_alignment.min() < 0.7 * win.rate)

    def _describe_excess(self, span: Span, offset: int, win: Win) -> Outcome:
        figures = f"{win.rate:.3%} of {win.trials:,} bytes (cutoff {win.cutoff:.3%})"
        if (cell := win.guess % 257) == _DOUBLED:
            message = f"{figures} equal the one before"
        else:
            message = f"{_common_byte(self._values[cell], win.rate)} makes up {figures}"
        cause = self.cause_of_excess(span, win.rate, 8)
        return self.alarm(offset, win.rate, win.cutoff, message, cause)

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
            f"{_rare_bytes(values, missing=not rate)}: {win.trials - win.hits:,} in "
            f"{win.trials:,} bytes (cutoff {math.floor(win.trials - win.needed):,})"
        )
        if self.settings.bits > 1 and (rate or not _are_eaten(values)):
            self._narrow_range = message
            return None
        return self.alarm(offset, rate, cutoff, message, _cause_of_lack(values, self.settings))


def find(segment: Segment) -> Iterator[Finding]:
    """Values that are far rarer or commoner than their like."""
    if (bits := segment.settings.bits) not in (1, 8):
        return
    packed, _, first, last = segment.span
    relative = (np.arange(8) - segment.start * bits) % 8
    by_alignment = byte_counts(packed, first * bits, last * bits)[relative]
    by_alignment = by_alignment[:, segment.settings.values_on_tape(8)]
    counts = by_alignment[0]
    if bits == 1:
        # A stream of bits has the same bytes at any other alignment.
        low, high = by_alignment[1:].min(axis=0), by_alignment[1:].max(axis=0)
    else:
        low, high = _of_neighbours(counts)
    total = int(counts.sum())

    rare = [
        value
        for value in np.flatnonzero(counts < _RARE * low).tolist()
        if segment.beyond_chance(counts[value], _RARE * low[value]) > 0
    ]
    if len(rare) > segment.allowed("missing_bytes"):
        seen = int(counts[rare].sum())
        message = f"{_rare_bytes(rare, missing=not seen)}: {seen:,} in {total:,} bytes"
        explains = divergence(seen / total, min(0.99, int(low[rare].sum()) / total)) / 8
        severity = Severity.NO_CLAIM if not seen and _are_eaten(rare) else Severity.NATURE
        cause = _cause_of_lack(rare, segment.settings)
        yield Finding("missing_bytes", message, cause, explains, severity, len(rare))

    most = np.maximum(_COMMON * (high + 1), segment.allowed("common_byte") * total)
    value = int((counts / most).argmax())
    excess = counts[value] > most[value] and segment.beyond_chance(counts[value], most[value]) > 0
    if excess and np.count_nonzero(counts) >= _WIDE_RANGE:
        rate = int(counts[value]) / total
        message = f"{_common_byte(value, rate)} makes up {rate:.3%} of {total:,} bytes"
        explains = divergence(rate, max(1 / 256, int(high[value]) / total)) / 8
        cause = _SOURCE if segment.settings.order.framed else _CAUSE
        yield Finding("common_byte", message, cause, explains, segment.severity_of_oddity, rate)


def find_line_ends(data: NDArray[np.uint8], *, nearly_uniform: bool) -> Iterator[Finding]:
    before_feeds = data[:-1][data[1:] == _LF]
    feeds, pairs = len(before_feeds), int(np.count_nonzero(before_feeds == _CR))
    returns = int(np.count_nonzero(data == _CR))
    if _SURELY // 4 <= pairs == feeds and returns < len(data) // 16:
        what = f"every 0x0a follows 0x0d, all {feeds:,} times"
    elif not nearly_uniform:
        return
    elif not min(feeds, returns) and max(feeds, returns) > 1.5 * len(data) / 256 > 4 * _SURELY:
        what = "every 0x0d has become 0x0a" if feeds else "every 0x0a has become 0x0d"
    elif not pairs and feeds * returns > _SURELY * len(data):
        what = "0x0a never follows 0x0d"
    else:
        return
    message, explains = f"line ends were translated: {what}", max(feeds, returns) / len(data)
    yield Finding("line_ends", message, _TEXT_MODE, explains, Severity.NO_CLAIM)


def saving(span: Span) -> tuple[float, str]:
    """The bits saved by writing down an alignment, each byte value's count, and their order."""
    packed, bits, first, last = span
    counts = byte_counts(packed, first * bits, last * bits)[:, :_DOUBLED]
    totals = counts.sum(axis=1, keepdims=True)
    saved = (counts * np.log2(256 * np.maximum(counts, 1) / totals)).sum(axis=1)
    row = int(saved.argmax())
    message = f"the bytes take {np.count_nonzero(counts[row])} values, or take them unevenly"
    return float(saved[row]) - 256 * math.log2(int(totals.max()) + 1) - 3, message


def _of_neighbours(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The greatest count just below and just above each value: the lesser, and the greater."""
    nearby = np.arange(1, _NEIGHBOURS + 1)[:, np.newaxis]
    below, above = (counts[(np.arange(256) + side * nearby) % 256].max(axis=0) for side in (-1, 1))
    return np.minimum(below, above), np.maximum(below, above)


def _are_eaten(values: Collection[int]) -> bool:
    return set(values) == set().union(*(each for each in _EATEN if each.issubset(values)))


def _cause_of_lack(values: Collection[int], settings: Settings) -> str:
    few = len(values) <= _MOST_NAMED
    # No link eats many values of a sample.
    if settings.order.framed or not (settings.packed or few):
        return _SOURCE
    return _FLOW_CONTROL if few and _EATEN[0].issubset(values) else _CAUSE


def _rare_bytes(values: Collection[int], *, missing: bool) -> str:
    named = ", ".join(f"{value:#04x}" for value in sorted(values))
    subject = f"byte value{'s' * (len(values) > 1)} {named}"
    if len(values) > _MOST_NAMED:
        subject = f"{len(values)} byte values"
    return f"{subject} {is_or_are(values)} {'missing' if missing else 'too rare'}"


def _common_byte(value: int, rate: float) -> str:
    # A byte that is most of the stream is not named: a stuck value may be key material.
    return "one byte value" if rate > 0.5 else f"byte value {value:#04x}"
