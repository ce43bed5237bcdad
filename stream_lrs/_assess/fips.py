"""The statistical tests of FIPS 140-2, counted as the rngtest of rng-tools 6.17 counts them."""

import dataclasses
import math
from typing import Any

import numpy as np

from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._frozen import plain
from stream_lrs._kernels.assess.fips import BLOCK_BYTES, block_counts

_PRIMING_BYTES = 4
_ONES = range(9726, 10275)
_POKER = range(1_563_176, 1_576_929)
# For runs of 1 to 5 bits, and of 6 or more.
_RUNS = np.array([(2315, 2685), (1114, 1386), (527, 723), (240, 384), (103, 209), (103, 209)])
_ONES_IN_NIBBLE = np.array([value.bit_count() for value in range(16)])
_FAILURE_RATE = 0.0008
"""The share of blocks that fail in ideal data."""
_RISK = 0.001


@dataclasses.dataclass(frozen=True)
class FipsCounts:
    """The numbers of 20,000-bit blocks tested and failed. One block can fail several tests."""

    blocks: int
    failures: int
    monobit: int
    poker: int
    runs: int
    long_run: int
    continuous_run: int
    expected_failures: float
    """The mean number of failures in as much ideal data."""
    allowed_failures: int
    """The number of failures that ideal data exceeds in under one run of 1,000."""

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(self)
        return fields


def fips_counts(data: Samples) -> FipsCounts:
    """Count failures as rngtest does. The first four bytes only prime its continuous test.

    >>> fips_counts(bytes(2504)).long_run
    1
    """
    counter = FipsCounter()
    counter.add(data)
    return counter.counts()


class FipsCounter:
    def __init__(self) -> None:
        # The continuous test looks back one word, so these bytes begin a word before the block.
        self._waiting = np.empty(0, np.uint8)
        self._blocks = 0
        self._failed = np.zeros(6, np.int64)

    def add(self, more: Samples) -> None:
        data = np.concatenate([self._waiting, as_samples(more, 8)])
        blocks = max(0, len(data) - _PRIMING_BYTES) // BLOCK_BYTES
        self._waiting = data[blocks * BLOCK_BYTES :].copy()
        if not blocks:
            return
        data = data[: _PRIMING_BYTES + blocks * BLOCK_BYTES]
        counts = block_counts(data[_PRIMING_BYTES:])
        words = data.view(np.uint32)
        # The kernel's columns: 16 of nibbles, 6 each of runs of zeros and of ones, 1 of long runs.
        nibbles = counts[:, :16]
        at_least = counts[:, 16:28].reshape(-1, 2, len(_RUNS))
        runs = -np.diff(at_least, append=0)
        ones = (nibbles * _ONES_IN_NIBBLE).sum(axis=1)
        squares = (nibbles * nibbles).sum(axis=1)
        failed = np.array(
            [
                (ones < _ONES.start) | (ones >= _ONES.stop),
                (squares < _POKER.start) | (squares >= _POKER.stop),
                ((runs < _RUNS[:, 0]) | (runs > _RUNS[:, 1])).any(axis=(1, 2)),
                counts[:, 28] > 0,
                (words[1:] == words[:-1]).reshape(blocks, -1).any(axis=1),
            ]
        )
        self._blocks += blocks
        self._failed += [failed.any(axis=0).sum(), *failed.sum(axis=1)]

    def counts(self) -> FipsCounts:
        failures, monobit, poker, runs, long_run, continuous = self._failed.tolist()
        mean = _FAILURE_RATE * self._blocks
        allowed = 0
        below = math.exp(-mean)
        while below < 1 - _RISK:
            allowed += 1
            below += math.exp(allowed * math.log(mean) - mean - math.lgamma(allowed + 1))
        return FipsCounts(
            self._blocks, failures, monobit, poker, runs, long_run, continuous, mean, allowed
        )
