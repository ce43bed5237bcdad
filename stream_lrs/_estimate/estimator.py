"""Estimates of a whole buffer, and of a stream so far."""

import copy
import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import (
    IncrementalCounter,
    OverlappingCounts,
    TupleCounts,
    count_span,
)
from stream_lrs._counting.disjoint import count_disjoint
from stream_lrs._counting.samples import Samples, as_samples, check_size
from stream_lrs._counting.tables import TupleTable
from stream_lrs._counting.tape import Tape
from stream_lrs._errors import InputError
from stream_lrs._estimate import lrs
from stream_lrs._estimate.stable import MIN_SAMPLES, stable_estimate
from stream_lrs._estimate.stable_length import exact_ratio
from stream_lrs._frozen import FrozenCounts, FrozenMap
from stream_lrs._results import Estimate
from stream_lrs._validation import DEFAULT_ALPHAS, checked_alphas, checked_bits, checked_integer


def estimate(
    samples: Samples,
    bits: int = 1,
    alphas: Iterable[int] = DEFAULT_ALPHAS,
    *,
    alphabet_size: int | None = None,
    overlapping: bool = True,
) -> Estimate:
    """Estimate the min-entropy of `samples`, one a byte and `bits` wide.

    `alphas` are the orders of the generalized LRS estimate, from 2 to 16. `alphabet_size` is the
    paper's k, 2^bits unless given. `overlapping=False` counts tuples side by side instead.

    >>> from stream_lrs.models import Memoryless
    >>> result = estimate(Memoryless(0.3, seed=1).read(100_000))
    >>> round(result.stable_min_entropy, 1), round(result.nist_lrs, 1)
    (0.5, 0.8)
    """
    return EstimateSettings(bits, alphas, alphabet_size).estimate(samples, overlapping)


class Estimator:
    """An estimator for samples that arrive in pieces, with the arguments and result of `estimate`.

    The counts are kept current as samples arrive; only non-overlapping ones are made anew for each
    estimate. Threads may share an instance.
    """

    def __init__(
        self,
        bits: int = 1,
        alphas: Iterable[int] = DEFAULT_ALPHAS,
        *,
        alphabet_size: int | None = None,
        overlapping: bool = True,
    ) -> None:
        self._settings = EstimateSettings(bits, alphas, alphabet_size)
        self._counter = IncrementalCounter(self._settings.bits, self._settings.alphas)
        self._kept = None if overlapping else bytearray()
        self._lock = threading.Lock()

    def update(self, samples: Samples) -> None:
        """Take more samples: all of them, or, on an InputError, none."""
        with self._lock:
            values = self._settings.admit(samples, self._counter.samples)
            self._counter.extend(values)
            if self._kept is not None:
                self._kept += values.data

    def estimate(self) -> Estimate:
        """Return the exact result for all the samples so far."""
        with self._lock:
            counts = self._counter.counts()
            table = copy.deepcopy(self._counter.table)
            kept = None if self._kept is None else np.array(self._kept, np.uint8)
        return self._settings.result(counts, table, kept)


class EstimateSettings:
    """The checked settings of one estimate, with the steps from its samples to its result."""

    def __init__(self, bits: int, alphas: Iterable[int], alphabet_size: int | None) -> None:
        self.bits = checked_bits(bits)
        self.alphas = checked_alphas(alphas)
        self._k = 1 << self.bits
        if alphabet_size is not None:
            self._k = checked_integer("alphabet_size", alphabet_size, 2, self._k)
        self._seen = np.zeros(1 << self.bits, np.bool_)

    def estimate(
        self, samples: Samples, overlapping: bool, counts: OverlappingCounts | None = None
    ) -> Estimate:
        """Estimate a whole buffer. Pass the `counts` of the samples if they are already known."""
        values = self.admit(samples, 0)
        tape = Tape(self.bits)
        tape.append_samples(values)
        counts = counts or count_span(tape.span(0, len(values)), self.alphas)
        return self.result(counts, tape.table(0, len(values)), None if overlapping else values)

    def admit(self, samples: Samples, offset: int) -> NDArray[np.uint8]:
        """Check the samples that follow the first `offset`, and note the values that they take."""
        values = as_samples(samples, self.bits, offset)
        check_size(offset + len(values))
        if self._k < len(self._seen):
            seen = self._seen.copy()
            seen[values] = True
            if seen.sum() > self._k:
                raise InputError(
                    f"the samples take {seen.sum()} values, more than the alphabet size {self._k}"
                )
            self._seen = seen
        return values

    def result(
        self, counts: OverlappingCounts, table: TupleTable, disjoint: NDArray[np.uint8] | None
    ) -> Estimate:
        """Turn counts into an Estimate.

        If the samples are passed as `disjoint`, the paper's figures use non-overlapping tuples.
        """
        tuples: TupleCounts = counts
        if disjoint is not None:
            tuples = count_disjoint(disjoint, self.alphas, counts.longest_repeat)
        orders = {each: lrs.generalized_lrs(tuples, each, self._k) for each in {2, *self.alphas}}
        t_tuple = lrs.t_tuple(tuples)
        stable = None
        reasons = {}
        if counts.samples >= MIN_SAMPLES:
            stable = stable_estimate(exact_ratio(counts, self._k), table, self._k)
        else:
            reasons["stable_min_entropy"] = f"it needs {MIN_SAMPLES:,} samples"
        if orders[2].reason is not None:
            reasons["nist_lrs"] = orders[2].reason
            reasons["improved_lrs"] = orders[2].reason
        if t_tuple is None:
            reasons["t_tuple"] = lrs.NO_T_TUPLE
        return Estimate(
            samples=counts.samples,
            bits=self.bits,
            alphabet_size=self._k,
            overlapping=tuples.overlapping,
            stable_min_entropy=None if stable is None else stable.min_entropy,
            stable_w=None if stable is None else stable.w,
            stable_order=None if stable is None else stable.order,
            nist_lrs=lrs.nist_lrs(orders[2], counts.samples),
            improved_lrs=orders[2].min_entropy,
            t_tuple=t_tuple,
            reasons=FrozenMap(reasons),
            u=tuples.u,
            longest_repeat=counts.longest_repeat,
            longest_repeat_offsets=counts.repeat_offsets,
            orders=FrozenMap({alpha: orders[alpha] for alpha in self.alphas}),
            most_common=FrozenCounts(tuples.most_common[1 : tuples.u]),
        )
