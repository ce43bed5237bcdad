"""What an estimator is given, and how it declines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_lrs._estimate.estimator import estimate
from stream_lrs._kernels.assess import tallies
from stream_lrs._results import Estimate


class CannotRun(Exception):
    """The estimator has no result on this input. The message says why."""


@dataclass(frozen=True)
class Series:
    """The samples or their bit string, with the counts that several estimators share."""

    samples: NDArray[np.uint8]
    bits: int
    alphas: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.samples)

    @cached_property
    def value_counts(self) -> list[int]:
        """The counts of the values that occur."""
        return [count for count in tallies.value_counts(self.samples) if count]

    @cached_property
    def tuples(self) -> Estimate:
        return estimate(self.samples, self.bits, self.alphas)

    def require(self, length: int) -> None:
        if len(self) < length:
            raise CannotRun(f"needs a length of {length:,}")

    def require_binary(self) -> None:
        if self.bits != 1:
            raise CannotRun("for binary data only")
