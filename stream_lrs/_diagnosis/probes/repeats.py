"""A capture that is stuck or loops, and stretches of one that do."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks import repetition_count
from stream_lrs._checks.budget import Share
from stream_lrs._checks.repetition_count import RepetitionCount
from stream_lrs._checks.replay import Replay
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._heuristics.finding import Finding, Severity
from stream_lrs._kernels.health.continuous import RepetitionCounter
from stream_lrs._phrases import quantity
from stream_lrs._settings import MIN_CLAIM, Settings, default_claim

_MOST_LISTED = 1000
_FIRST_BLOCK = 1 << 10
_SCAN_BITS = 1 << 13
_TAIL = 1 << 12
_LONGEST_PERIOD = 1 << 22
# Shorter runs are reported as words.
_STUCK_BITS = 96
# A saved window ends at its first alarm, which a stuck source raises in fewer bits than that.
_CUT_SHORT = (
    "a source that has just stuck, or else one empty word; inspect the source itself to tell which"
)


def whole_capture(view: CaptureView) -> Finding | None:
    """If this finds anything, nothing else about the capture means much."""
    samples = view.samples
    if _agreeing(samples, 1, 1) == len(samples) - 1:
        what = "every sample has the same value"
        return Finding("stuck", what, RepetitionCount.cause, 1, Severity.NO_CLAIM)
    tail = min(_TAIL, len(samples) // 4)
    recent = samples[-_LONGEST_PERIOD - tail :].tobytes()
    if (earlier := recent.rfind(recent[-tail:], 0, -1)) < 0:
        return None
    period = len(recent) - tail - earlier
    start = max(0, len(samples) - period - _agreeing(samples[::-1], period, period))
    if period == 1 or len(samples) - start < max(2 * period, len(samples) // 2):
        return None
    since = f" from sample {start:,} on" if start else ""
    what = f"the data repeats{since} with a period of {_length(view, period)}"
    cause = "a loop, a fixed test pattern, or a chip that is locked or not yet set up"
    return Finding("period", what, cause, 1 - (start + period) / len(samples), Severity.NO_CLAIM)


def stretches(view: CaptureView) -> Iterator[Finding]:
    # Raw noise has moments far worse than its average.
    claim = default_claim(view.bits) if view.nearly_uniform else view.entropy / 2
    settings = dataclasses.replace(view.settings, claim=max(MIN_CLAIM, claim))
    share = Share(2.0**-20 / len(view), 1)
    severity = Severity.NO_CLAIM if view.nearly_uniform else Severity.NO_BASELINE
    runs = list(_runs(view, settings, share))
    if runs:
        start, length = runs[0]
        what = f"{length:,} samples in a row are equal, from sample {start:,} on{_others(runs)}"
        cause = repetition_count.AFTER_OPENING if start == 0 else RepetitionCount.cause
        yield Finding("stuck_stretch", what, cause, sum(x[1] for x in runs) / len(view), severity)
    elif (length := _last_run(view)) >= RepetitionCount(settings, share).cutoff:
        what = f"the capture ends in {length:,} equal samples"
        # It ranks as a whole stretch would, and so above the one odd word that it makes.
        explains = _STUCK_BITS / view.bits / len(view)
        yield Finding("stuck_stretch", what, _CUT_SHORT, explains, severity)
    if copies := list(_copies(view, settings, share)):
        start, length, distance = copies[0]
        what = (
            f"the {length:,} samples from {start:,} on are a copy of those "
            f"{_length(view, distance)} earlier{_others(copies)}"
        )
        yield Finding("repeat", what, Replay.cause, sum(x[1] for x in copies) / len(view), severity)


def _last_run(view: CaptureView) -> int:
    return 1 + _agreeing(view.samples[::-1], 1, 1)


def _runs(view: CaptureView, settings: Settings, share: Share) -> Iterator[tuple[int, int]]:
    least = max(RepetitionCount(settings, share).cutoff, _STUCK_BITS // view.bits)
    start = 0
    found = 0
    # In blocks, since a scan goes on to its end after a find.
    while start + least <= len(view) and found < _MOST_LISTED:
        packed, bits, _, stop = view.tape.span(0, min(len(view), start + least + (1 << 18)))
        if (index := RepetitionCounter(bits, least).scan(packed, start, stop)) < 0:
            start = stop - least + 1
            continue
        start = index + 1 + _agreeing(view.samples, index + 1, 1)
        found += 1
        yield index + 1 - least, start - (index + 1 - least)


def _copies(view: CaptureView, settings: Settings, share: Share) -> Iterator[tuple[int, int, int]]:
    """Yield the start and length of each copy, and the distance to its original."""
    replay = Replay(settings, share)
    samples = view.samples
    start = 0
    end = 0
    found = 0
    while start < len(samples) and found < _MOST_LISTED:
        # A scan tells of its first copy only, so they are short once there has been one.
        step = _SCAN_BITS // view.bits if found else max(start // 16, _SCAN_BITS // view.bits)
        stop = min(len(samples), start + step)
        copy = replay.first_copy(view.tape, start, stop)
        # An anchor is looked up after its span's end, so it may belong to the last scan's copy.
        if copy and copy.end > end:
            end = copy.end
            distance = copy.distance
            backwards = len(samples) - end + distance
            first = end - _agreeing(samples[::-1], backwards, distance)
            end += _agreeing(samples, end, distance)
            stop = max(stop, end)
            if end - first >= replay.cutoff and samples[first:end].min() < samples[first:end].max():
                found += 1
                yield first, end - first, distance
        start = stop


def _agreeing(samples: NDArray[np.uint8], start: int, distance: int) -> int:
    """Count the samples in a row, from `start` on, that equal the one `distance` before."""
    at = start
    block = _FIRST_BLOCK
    while at < len(samples):
        later = samples[at : at + block]
        if (unequal := later != samples[at - distance :][: len(later)]).any():
            return at + int(unequal.argmax()) - start
        at += len(later)
        block *= 2
    return at - start


def _length(view: CaptureView, samples: int) -> str:
    if view.bits not in (1, 8):
        return f"{samples:,} samples"
    whole, rest = divmod(samples * view.bits, 8)
    return f"{samples:,} bits" if rest else quantity(whole, "byte")


def _others(found: list[tuple[int, int]] | list[tuple[int, int, int]]) -> str:
    more = len(found) - 1
    if not more:
        return ""
    return f", and there {'is' if more == 1 else 'are'} at least {more:,} more"
