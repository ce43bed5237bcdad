"""The figures of `estimate` while a live source is still being read."""

import sys
import time

import numpy as np

from stream_lrs._cli.live_reading import LiveReading
from stream_lrs._counting.counts import IncrementalCounter, OverlappingCounts
from stream_lrs._estimate.estimator import EstimateSettings
from stream_lrs._outputs.terminal import is_terminal, tell

MOST_FOLLOWED = 1 << 22
"""The most samples that the live figures cover: the automaton takes about 50 bytes for each."""

_TERMINAL_SECONDS = 0.25
_LOG_SECONDS = 1.0
_PIECE = 1 << 16


class LiveEstimate(LiveReading):
    def __init__(self, alphas: tuple[int, ...]) -> None:
        super().__init__()
        self._alphas = alphas
        self._terminal = is_terminal(sys.stderr)
        self._counter: IncrementalCounter | None = None
        self._figures = ""
        self._largest = 1
        self._due = 0.0

    def begin(self) -> None:
        super().begin()
        tell("reading; Ctrl-C ends it with the result")

    def add(self, samples: bytes, offset: int, bits: int | None) -> None:
        if offset == 0:
            self._counter = IncrementalCounter(bits or 8, self._alphas)
            self._figures = ""
        values = np.frombuffer(samples, np.uint8)
        self._largest = max(self._largest, int(values.max()))
        bits = bits or self._largest.bit_length()
        for start in range(0, len(values), _PIECE):
            if self._counter is not None and (
                self.satisfied or self._counter.samples >= MOST_FOLLOWED
            ):
                self._figures = f"{self._describe(bits)} (of the first {self._counter.samples:,})"
                self._counter = None
            if self._counter is not None:
                self._counter.extend(values[start : start + _PIECE])
            if time.monotonic() >= self._due:
                self._show(offset + min(len(values), start + _PIECE), bits)

    def counts(self, samples: int) -> OverlappingCounts | None:
        """Return the counts if they cover all of the samples, and otherwise None."""
        if self._counter is None or self._counter.samples != samples:
            return None
        return self._counter.counts()

    def _show(self, total: int, bits: int) -> None:
        line = f"{total:,} samples: {self._figures or self._describe(bits)}"
        self.progress.line = line
        if not self._terminal:
            tell(line)
        self._due = time.monotonic() + (_TERMINAL_SECONDS if self._terminal else _LOG_SECONDS)

    def _describe(self, bits: int) -> str:
        assert self._counter is not None
        settings = EstimateSettings(bits, (2,), None)
        result = settings.result(self._counter.counts(), self._counter.table, None)
        figures = {
            "θ̂": result.stable_min_entropy,
            "LRS": result.nist_lrs,
            "t-tuple": result.t_tuple,
        }
        return ", ".join(
            f"{name} -" if value is None else f"{name} {value:.4f}"
            for name, value in figures.items()
        )
