"""A whole capture, in the forms that the monitor's tests and the probes read."""

import dataclasses
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import Tape
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._health.predictors import forecast, long_lag
from stream_lrs._health.settings import PLAIN_ORDER, InputOrder, checked_settings, default_claim
from stream_lrs._kernels.assess import tallies

SIGMAS = 6.0
"""How far beyond chance a finding must be: one try in a billion, and a capture gets about 10^4."""
_ECHO_BITS = 1 << 21


class CaptureView:
    """`packed`: the samples were cut from a stream of bits, which matters to `monitor`'s tests."""

    def __init__(
        self,
        samples: NDArray[np.uint8],
        bits: int,
        *,
        packed: bool,
        order: InputOrder = PLAIN_ORDER,
    ) -> None:
        self.samples, self.bits, self.packed = samples, bits, packed
        self.settings = dataclasses.replace(checked_settings(packed, bits), order=order)
        self.tape = Tape(bits)
        reordered = np.array(self.settings.values_on_tape(bits), np.uint8)
        self.tape.append_samples(reordered[samples] if packed and bits > 1 else samples)

    def __len__(self) -> int:
        return len(self.samples)

    @cached_property
    def scores(self) -> list[forecast.Score]:
        return forecast.scores(self.settings, self.tape, 0, len(self))

    @cached_property
    def entropy(self) -> float:
        return entropy_of(max(2.0**-self.bits, *(score.rate for score in self.scores)))

    @property
    def nearly_uniform(self) -> bool:
        return self.entropy >= default_claim(self.bits)

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """Of each value."""
        return np.array(tallies.value_counts(self.samples)[: 1 << self.bits], np.int64)

    @cached_property
    def echo(self) -> long_lag.LongLag | None:
        """The strongest lag, if it stands out, at the end, where a saved alarm has its fault."""
        length = max(self.settings.window, _ECHO_BITS // self.bits)
        span = self.tape.span(max(0, len(self) - length), len(self))
        found = long_lag.strongest(span, long_lag.CLOSE_LOOK)
        if found is None or found.rate < 2.0**-self.bits + SIGMAS / math.sqrt(
            found.trials << self.bits + 1
        ):
            return None
        return long_lag.shortest_like(span, found)

    @cached_property
    def as_bytes(self) -> NDArray[np.uint8] | None:
        """As they came, if the samples fill bytes."""
        if self.bits == 1:
            whole = self.samples[: len(self) // 8 * 8]
            return np.packbits(whole, bitorder="little" if self.settings.order.lsb_first else "big")
        return self.samples if self.bits == 8 else None
