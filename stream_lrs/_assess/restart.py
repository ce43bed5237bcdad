"""The restart tests, SP 800-90B 3.1.4: does the source differ from one start to the next?"""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess import estimators
from stream_lrs._assess.battery import estimates_of
from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._assess.iid.results import IidResult
from stream_lrs._assess.iid.track import run_tests
from stream_lrs._assess.series import Series
from stream_lrs._counting.samples import Samples, as_samples
from stream_lrs._errors import InputError, SettingError
from stream_lrs._frozen import FrozenMap, plain
from stream_lrs._validation import checked_bits

SIDE = 1000
"""The number of restarts, and of samples from each."""

# The risk for one row or column: a source that meets the claim passes all 2,000 in 99 runs of 100.
_RISK = 1 - 0.99 ** (1 / (2 * SIDE))


@dataclasses.dataclass(frozen=True)
class Direction:
    """The result of reading the samples by restart (rows), or by position (columns)."""

    min_entropy: float
    estimates: Mapping[str, float]
    iid: IidResult | None


@dataclasses.dataclass(frozen=True)
class RestartResult:
    """The verdict of the restart tests. docs/validation.md describes each field."""

    passed: bool
    min_entropy: float | None
    reason: str | None
    claim: float
    sanity_passed: bool
    greatest_count: int
    cutoff: int
    greatest_count_in: str
    rows: Direction | None = None
    columns: Direction | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `stream-lrs restart --json` prints."""
        fields: dict[str, Any] = plain(self)
        return fields


def restart(samples: Samples, bits: int, claim: float, *, iid: bool = False) -> RestartResult:
    """Test the first 1,000 samples after each of 1,000 restarts, given one restart after another.

    With `iid`, the estimate is that of the most common value, and the rows and the columns must
    also pass the chi-square and LRS tests.
    """
    if not (isinstance(claim, numbers.Real) and 0 < claim <= checked_bits(bits)):
        raise SettingError(f"claim must be above 0 and at most {bits}, the width, got {claim!r}")
    values = as_samples(samples, bits)
    if len(values) != SIDE * SIDE:
        raise InputError(
            f"the restart tests take exactly {SIDE * SIDE:,} samples, {SIDE:,} from each of "
            f"{SIDE:,} restarts; got {len(values):,}"
        )
    data = Ranks(values)
    matrices = (
        data.ranks.reshape(SIDE, SIDE),
        np.ascontiguousarray(data.ranks.reshape(SIDE, SIDE).T),
    )
    counts = np.array([np.bincount(line).max() for matrix in matrices for line in matrix])
    is_column, number = divmod(int(counts.argmax()), SIDE)
    where = f"column {number + 1}" if is_column else f"row {number + 1}"
    greatest = int(counts.max())
    cutoff = sanity_cutoff(claim)
    result = RestartResult(False, None, None, claim, greatest <= cutoff, greatest, cutoff, where)
    if data.k == 1:
        return dataclasses.replace(result, reason="every sample has the same value: it is stuck")
    if not result.sanity_passed:
        what = f"sample {number + 1} of every restart" if is_column else f"restart {number + 1}"
        reason = (
            f"one value comes {greatest:,} times in {where} ({what}), above the cutoff of {cutoff}"
        )
        return dataclasses.replace(result, reason=reason)
    with ThreadPoolExecutor(2) as pool:
        rows, columns = pool.map(
            lambda each: _assess_direction(each.ravel(), data.bits, iid), matrices
        )
    reason = _reason_to_fail("rows", rows, claim) or _reason_to_fail("columns", columns, claim)
    lowest = None if reason else min(claim, rows.min_entropy, columns.min_entropy)
    return dataclasses.replace(
        result, passed=not reason, min_entropy=lowest, reason=reason, rows=rows, columns=columns
    )


def sanity_cutoff(claim: float) -> int:
    """Return the count that a row's commonest value seldom exceeds, if the claim holds.

    It assumes the worst source of that claim, which has as many values of the greatest probability
    as fit, and one with the rest.
    """
    p = 2.0**-claim
    peaks = math.floor(1 / p)
    tail = 0.0
    for count in range(SIDE, 0, -1):
        tail += peaks * _binomial(count, p) + _binomial(count, 1 - peaks * p)
        if tail > _RISK:
            return count
    return 0


def _binomial(count: int, p: float) -> float:
    if not 0 < p < 1:
        return 1.0 if p >= 1 and count == SIDE else 0.0
    ways = math.log(math.comb(SIDE, count))
    return math.exp(ways + count * math.log(p) + (SIDE - count) * math.log1p(-p))


def _assess_direction(ranks: NDArray[np.uint8], bits: int, iid: bool) -> Direction:
    series = Series(ranks, bits, (2,))
    if not iid:
        estimates = estimates_of(series)
        return Direction(min(estimates.values()), FrozenMap(estimates), None)
    estimate = estimators.most_common_value(series)
    tests = run_tests(ranks, estimate, with_permutations=False)
    return Direction(estimate, FrozenMap({"most_common_value": estimate}), tests)


def _reason_to_fail(name: str, direction: Direction, claim: float) -> str | None:
    if direction.min_entropy < claim / 2:
        return (
            f"the {name} have {direction.min_entropy:.6f} bits a sample, less than half of the "
            f"claim of {claim:g}"
        )
    if direction.iid and not direction.iid.passed:
        return f"the {name} are not IID: {direction.iid.reason}"
    return None
