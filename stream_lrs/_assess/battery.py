"""Run every estimator on the samples and on their bit string, and combine as in section 3.1.3."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess import estimators, predictors
from stream_lrs._assess.results import Assessment, EstimatorResult
from stream_lrs._assess.series import CannotRun, Series
from stream_lrs._counting.samples import MAX_SAMPLES, Samples, as_samples, check_size
from stream_lrs._errors import InputError
from stream_lrs._validation import DEFAULT_ALPHAS, checked_alphas, checked_bits

STANDARD_LENGTH = 1_000_000
"""The number of samples that the standard asks for, and of bits in a truncated bit string."""

GENERALIZED = "generalized_lrs_"

_STANDARD: dict[str, Callable[[Series], float]] = {
    "most_common_value": estimators.most_common_value,
    "collision": estimators.collision,
    "markov": estimators.markov,
    "compression": estimators.compression,
    "t_tuple": estimators.t_tuple,
    "lrs": estimators.lrs,
    "multi_mcw": predictors.multi_mcw,
    "lag": predictors.lag,
    "multi_mmc": predictors.multi_mmc,
    "lz78y": predictors.lz78y,
}

# One long repeat hardly moves these, so they tell what the source is like apart from it.
_SHORT_RANGE = {"most_common_value", "collision", "markov", "compression"}
_SURPRISE_BITS = 40

_Data = Literal["samples", "bitstring"]


def assess(
    samples: Samples,
    bits: int = 1,
    alphas: Iterable[int] = DEFAULT_ALPHAS,
    *,
    conditioned: bool = False,
    truncate: bool = False,
    progress: Callable[[int, int], None] | None = None,
    iid: bool = False,
) -> Assessment:
    """Assess `samples`, one a byte and `bits` wide, with the non-IID estimators of SP 800-90B.

    The result is the standard's figure, and no claim: it can be far too high. `advise` gives one.

    `alphas` are the orders of the generalized LRS estimate. `conditioned` assesses the bit string
    alone, and `truncate` cuts it to 1,000,000 bits. `progress` gets the number of estimators that
    have finished, and their total. `iid` adds the IID tests, and their estimate.

    >>> from stream_lrs.models import Markov
    >>> result = assess(Markov(0.3, seed=1).read(100_000))
    >>> round(result.assessed, 1), result.deciding.estimator
    (0.3, 'collision')
    """
    bits = checked_bits(bits)
    alphas = checked_alphas(alphas)
    values = as_samples(samples, bits)
    check_size(len(values))
    if len(values) < 2:
        raise InputError(f"an assessment needs at least 2 samples, got {len(values)}")

    original = Series(values, bits, alphas)
    passes: dict[_Data, Series] = {}
    if not conditioned:
        passes["samples"] = _binary_if_two_valued(original)
    if conditioned or passes["samples"].bits > 1:
        passes["bitstring"] = Series(_bit_string(values, bits, truncate), 1, alphas)

    battery = _STANDARD | {
        f"{GENERALIZED}{alpha}": partial(estimators.generalized_lrs, alpha=alpha)
        for alpha in alphas
    }
    results: list[EstimatorResult] = []
    for data, series in passes.items():
        for name, estimator in battery.items():
            try:
                results.append(EstimatorResult(name, data, estimator(series)))
            except CannotRun as cause:
                results.append(EstimatorResult(name, data, None, str(cause)))
            if progress:
                progress(len(results), len(passes) * len(battery))

    def lowest(names: Container[str]) -> tuple[float, EstimatorResult]:
        """Return the lowest figure of these estimators, in bits a sample, and its result."""
        figures = [
            (each.min_entropy * (bits if each.data == "bitstring" else 1), each)
            for each in results
            if each.estimator in names and each.min_entropy is not None
        ]
        return min(figures, key=lambda figure: figure[0])

    assessed, deciding = lowest(_STANDARD)
    generalized, deciding_generalized = lowest(battery.keys() - {"lrs"})
    short_range, _ = lowest(_SHORT_RANGE)
    repeat = None
    if assessed <= short_range / 2:
        per_symbol = short_range / bits if deciding.data == "bitstring" else short_range
        repeat = _unexplained_repeat(passes[deciding.data], deciding.data, per_symbol)
    notes = list(_notes_on_input(original, conditioned))
    if repeat:
        notes.append(repeat)
    assessment = Assessment(
        samples=len(values),
        bits=bits,
        assessed=assessed,
        assessed_generalized=generalized,
        deciding=deciding,
        deciding_generalized=deciding_generalized,
        results=tuple(results),
        unexplained_repeat=repeat is not None,
        notes=tuple(notes),
    )
    return with_iid_tests(assessment, values) if iid else assessment


def with_iid_tests(
    assessment: Assessment,
    values: NDArray[np.uint8],
    progress: Callable[[str, int], None] = lambda *_: None,
) -> Assessment:
    """Add the IID tests to an assessment. Their estimate is that of the most common value."""
    from stream_lrs._assess.iid.track import run_tests

    estimate = min(
        each.min_entropy * (assessment.bits if each.data == "bitstring" else 1)
        for each in assessment.results
        if each.estimator == "most_common_value" and each.min_entropy is not None
    )
    return dataclasses.replace(assessment, iid=run_tests(values, estimate, progress=progress))


def estimates_of(series: Series) -> dict[str, float]:
    """Run the standard's ten estimators, and return the figures of those that can run."""
    found = {}
    for name, estimator in _STANDARD.items():
        with contextlib.suppress(CannotRun):
            found[name] = estimator(series)
    return found


def _binary_if_two_valued(series: Series) -> Series:
    """Map two values to 0 and 1, whatever their width, as NIST's tool does."""
    if series.bits == 1 or len(series.value_counts) > 2:
        return series
    return Series((series.samples > series.samples.min()).view(np.uint8), 1, series.alphas)


def _bit_string(values: NDArray[np.uint8], bits: int, truncate: bool) -> NDArray[np.uint8]:
    """Unpack the bits of each sample, highest first."""
    length = min(len(values) * bits, STANDARD_LENGTH) if truncate else len(values) * bits
    if length > MAX_SAMPLES:
        raise InputError(
            f"the bit string has {length:,} bits, more than the limit of {MAX_SAMPLES:,}: "
            f"truncate it, or take {MAX_SAMPLES // bits:,} samples"
        )
    highest_first = values[: -(-length // bits), np.newaxis] << np.uint8(8 - bits)
    return np.unpackbits(highest_first, axis=1, count=bits).ravel()[:length]


def _notes_on_input(series: Series, conditioned: bool) -> Iterator[str]:
    if len(series) < STANDARD_LENGTH:
        yield f"only {len(series):,} samples: SP 800-90B asks for {STANDARD_LENGTH:,}"
    if len(series.value_counts) == 1:
        yield "every sample has the same value: the source is stuck"
    elif len(series.value_counts) == 2 and series.bits > 1 and not conditioned:
        yield "the samples take only two values, so they were assessed as single bits"


def _unexplained_repeat(series: Series, data: _Data, entropy: float) -> str | None:
    """Describe the longest repeat, if a source of this entropy would not make one so long."""
    length = series.tuples.longest_repeat
    offsets = series.tuples.longest_repeat_offsets
    if offsets is None or length * entropy <= 2 * math.log2(len(series)) + _SURPRISE_BITS:
        return None
    unit = "bits of the bit string" if data == "bitstring" else "samples"
    return (
        f"{length:,} {unit} at offset {offsets[0]:,} repeat at offset {offsets[1]:,}, which "
        "chance does not explain: look for a fault, or for a tone; `stream-lrs inspect` does"
    )
