"""Word structure, translated line ends, and what only the monitor's sequential tests see."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.probes.base import SIGMAS, Finding, odd
from stream_lrs._health import wording
from stream_lrs._health.budget import Share
from stream_lrs._health.checks.continuous.bias import Bias
from stream_lrs._health.checks.continuous.short_memory import ShortMemory
from stream_lrs._health.checks.structure.bit_period import BitPeriod
from stream_lrs._health.checks.structure.repeated_word import RepeatedWord
from stream_lrs._health.checks.structure.survey import structure_of
from stream_lrs._health.runner import Runner
from stream_lrs._health.structure.base import Segment
from stream_lrs._health.window import WindowStats

_LF, _CR = 0x0A, 0x0D
_SURELY = 20
_TEXT_MODE = "a file or port in text mode; open it as binary, and set a port to raw"


def word_structure(view: CaptureView) -> Iterator[Finding]:
    whole = Segment(view.settings, view.tape, 0, len(view), view.entropy, SIGMAS, {})
    for structure in structure_of(whole):
        faulty = {
            "bit_position": False,
            "missing_bytes": structure.cause == wording.FLOW_CONTROL_CAUSE,
            # Most of the bits, as from a shift register, and not a few check bits.
            "linear_relation": structure.extent > 0.5,
        }.get(structure.kind, view.nearly_uniform)
        yield odd(structure.kind, structure.message, structure.cause, faulty=faulty)


def line_ends(view: CaptureView) -> Iterator[Finding]:
    if (data := view.as_bytes) is None:
        return
    before_feeds = data[:-1][data[1:] == _LF]
    feeds, pairs = len(before_feeds), int(np.count_nonzero(before_feeds == _CR))
    returns = int(np.count_nonzero(data == _CR))
    if _SURELY // 4 <= pairs == feeds and returns < len(data) // 16:
        what = f"every 0x0a follows 0x0d, all {feeds:,} times"
    elif not view.nearly_uniform:
        return
    elif not min(feeds, returns) and max(feeds, returns) > 1.5 * len(data) / 256 > 4 * _SURELY:
        what = "every 0x0d has become 0x0a" if feeds else "every 0x0a has become 0x0d"
    elif not pairs and feeds * returns > _SURELY * len(data):
        what = "0x0a never follows 0x0d"
    else:
        return
    yield odd("line_ends", f"line ends were translated: {what}", _TEXT_MODE, faulty=True)


def sequential(view: CaptureView) -> Iterator[Finding]:
    """At the default claim, which only a nearly uniform capture should meet."""
    settings, tape, total = view.settings, view.tape, len(view)
    share = Share(2.0**-20 / total, 1)
    last = WindowStats(settings, tape, max(0, total - settings.window), total, total)
    tests = (("burst", Bias), ("burst", ShortMemory), ("constant_word", RepeatedWord))
    for kind, test in tests if view.nearly_uniform else ():
        for found in islice(Runner([test(settings, share)], tape).run([last]), 1):
            yield odd(kind, f"by sample {found.offset:,}, {found.message}", test.cause, faulty=True)
    # One stuck bit in 3 leaves about this much.
    if BitPeriod.applies_to(settings) and view.entropy > 0.55:
        for found in Runner([BitPeriod(settings, share)], tape).run([last]):
            yield odd(BitPeriod.name, found.message, BitPeriod.cause)
