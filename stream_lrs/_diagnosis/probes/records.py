"""A capture as records of up to 4,096 bytes. Samples that do not fill bytes take their place."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._heuristics.finding import Finding, Severity

LONGEST = 4096
# It takes this many records to show a fixed byte, and this many to show a fixed bit.
FEWEST_ROWS = 8
ROWS_FOR_A_BIT = 48

_LOOKED_AT = 1 << 18
_MOST_COMPARED = 4096
_SHORTEST_SEED = 8


class Records:
    def __init__(self, view: CaptureView) -> None:
        self.view = view
        self.data = view.samples if view.as_bytes is None else view.as_bytes
        self.width, self.unit = (view.bits, "sample") if view.as_bytes is None else (8, "byte")
        self.longest = min(LONGEST, len(self.data) // FEWEST_ROWS)

    def lengths(self, proposed: Iterable[int] = ()) -> list[int]:
        """List the record lengths that divide a proposed one or the strongest lag, rising."""
        sizes = np.arange(1, self.longest + 1)
        proposed = list(proposed)
        if echo := self.view.echo:
            lag_bits = abs(echo.lag) * self.view.bits
            proposed.append(lag_bits // math.gcd(lag_bits, self.width))
        return sorted({size for each in proposed for size in sizes[each % sizes == 0].tolist()})

    def rows(self, size: int, looked_at: int = _LOOKED_AT) -> NDArray[np.uint8]:
        """Return the last whole records, since a saved alarm has its fault at the end."""
        count = len(self.data) // size
        rows = self.data[: count * size].reshape(count, size)
        return rows[-max(ROWS_FOR_A_BIT, looked_at // size) :]

    def few_different(self) -> Iterator[Finding]:
        def different(size: int) -> tuple[int, int]:
            rows = self.rows(size, _MOST_COMPARED * size)
            return len(set(map(bytes, rows))), len(rows)

        found = []
        for size in (each for each in self.lengths() if each >= _SHORTEST_SEED):
            count, rows = different(size)
            # Data with little entropy has as few of any other length.
            if count > 1 and 2 * count <= min(rows, different(size + 1)[0]):
                left = count / rows + math.log2(count) / (size * self.width)
                found.append((1 - left, count, rows, size))
        if found:
            explains, count, rows, size = max(found)
            what = f"only {count:,} of {rows:,} lines or records of {size:,} {self.unit}s differ"
            cause = "a generator that starts from one of a few seeds, or buffers that are reused"
            yield Finding("few_records", what, cause, explains, Severity.NO_CLAIM)
