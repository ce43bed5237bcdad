"""Line ends that a file or a port in text mode has translated."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.byte_causes import CR, LF
from stream_lrs._heuristics.finding import Finding, Severity

_TEXT_MODE = "a file or port in text mode; open it as binary, and set a port to raw"
# A pair that should have come so many times, and never did, is no chance.
_SURELY = 20


def line_ends(data: NDArray[np.uint8], *, nearly_uniform: bool) -> Iterator[Finding]:
    before_feeds = data[:-1][data[1:] == LF]
    feeds = len(before_feeds)
    pairs = int(np.count_nonzero(before_feeds == CR))
    returns = int(np.count_nonzero(data == CR))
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
    message = f"line ends were translated: {what}"
    explains = max(feeds, returns) / len(data)
    yield Finding("line_ends", message, _TEXT_MODE, explains, Severity.NO_CLAIM)
