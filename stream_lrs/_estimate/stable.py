"""The stable estimate: θ̂ at the length and the order that the counts support best.

stable_length.py chooses the length, at order 2. Higher orders then tighten θ̂, from the table of
short tuples. docs/method.md derives both choices.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tables import TupleTable
from stream_lrs._estimate import bounds
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.stable_length import EVIDENCE, PairRatio

MIN_SAMPLES = 1024
# At order α, θ̂ understates the entropy by at most 1 part in α.
ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# An order near the greatest count, or one that rests on a few tuples, overstates the entropy.
_COUNT_PER_ORDER = 3
_MOST_VARIANCE = 0.2


class StableEstimate(NamedTuple):
    w: int
    order: int
    theta_hat: float
    least_theta_hat: float
    """The θ̂ that the ratio gives once its margin is taken off."""

    @property
    def min_entropy(self) -> float:
        return entropy_of(self.theta_hat)


class OrderRatio(NamedTuple):
    """The share of sets of `order` positions agreeing on w samples that also agree on the next."""

    order: int
    ratio: float
    margin: float
    """The factor by which the true ratio may be higher or lower."""


def at_order_2(pairs: PairRatio, k: int) -> StableEstimate:
    theta = bounds.theta_hat(pairs.ratio, 2, k)
    least = bounds.theta_hat(pairs.least_ratio, 2, k)
    return StableEstimate(pairs.w, 2, theta, least)


def stable_estimate(pairs: PairRatio, table: TupleTable, k: int) -> StableEstimate:
    """Tighten the estimate of order 2 by higher orders. `pairs` and `table` count the same data."""
    loose = at_order_2(pairs, k)
    if k == 2:
        return loose  # For two values, order 2 is exact.
    w = _shortest_sufficient_context(table, min(pairs.w, table.length - 1))
    counts = table.by_context(w)
    if not (supported := order_ratios(counts)):
        return loose
    order, ratio, margin = min(
        supported, key=lambda each: bounds.theta_hat(each.ratio * each.margin, each.order, k)
    )
    theta = bounds.theta_hat(ratio, order, k)
    least = bounds.theta_hat(ratio / margin, order, k)
    # Longer or rarer contexts may say more of the next sample than those that this order weighs.
    seen, slack = _pair_ratio(counts, order)
    most = seen + slack
    if pairs.least_ratio > most:
        w = pairs.w
        order = 2
        theta = _raised(theta, seen, pairs.ratio)
        least = _raised(least, most, pairs.least_ratio)
    elif order == 2:
        return loose
    if theta >= loose.theta_hat:
        return loose
    return StableEstimate(w, order, theta, min(least, theta))


def _shortest_sufficient_context(table: TupleTable, longest: int) -> int:
    """Return the shortest context length whose pair ratio is within the margin of `longest`'s.

    Needless context costs order 2 little, but thins the counts that higher orders need.
    """
    if longest == 0:
        return 0
    ratio, margin = _pair_ratio(table.by_context(longest), 2)
    shorter = (
        w for w in range(longest) if _pair_ratio(table.by_context(w), 2)[0] >= ratio - margin
    )
    return next(shorter, longest)


def order_ratios(counts: NDArray[np.uint32]) -> list[OrderRatio]:
    """Return the ratio at each order that these counts, by value and context, support."""
    contexts = counts.sum(axis=0)
    scale = float(contexts.max())
    sets, variances = _agreeing_sets(counts, scale)
    context_sets, context_variances = _agreeing_sets(contexts, scale)
    greatest = counts.max()
    return [
        # The contexts' own counts scatter too, and that part cancels in the ratio.
        OrderRatio(order, agree / before, _margin((1 - shared) / (1 - variance)))
        for order, agree, before, variance, shared in zip(
            ORDERS, sets, context_sets, variances, context_variances, strict=True
        )
        if order * _COUNT_PER_ORDER <= greatest and variance <= _MOST_VARIANCE
    ]


def _margin(second_moment: float) -> float:
    """Return the margin, as a factor, of a log-normal variable of mean 1 and this mean square."""
    return math.exp(math.sqrt(2 * EVIDENCE * math.log(max(1.0, second_moment))))


def _agreeing_sets(counts: NDArray[np.uint32], scale: float) -> tuple[list[float], list[float]]:
    """Return, at each order α, Σ (c)_α / scale^α over the counts c, and its relative variance.

    (c)_α is the falling factorial. For a Poisson count, (c)_α² - (c)_2α estimates its variance.
    """
    values, times = np.unique(counts[counts > 1], return_counts=True)
    orders = np.array(ORDERS)
    factors = np.maximum(values[:, None] - np.arange(2.0 * ORDERS[-1]), 0)
    falling = np.cumprod(factors[:, : ORDERS[-1]] / scale, axis=1)[:, orders - 1]
    sums = times @ falling
    # (c)_2α / (c)_α², which needs no scale.
    kept = np.stack(
        [(factors[:, a : 2 * a] / np.maximum(factors[:, :a], 1)).prod(axis=1) for a in ORDERS], 1
    )
    shares = falling / np.where(sums > 0, sums, 1)
    return sums.tolist(), (times @ (shares * shares * (1 - kept))).tolist()


def _pair_ratio(counts: NDArray[np.uint32], order: int) -> tuple[float, float]:
    """Return the ratio of order 2 and its margin, weighing the contexts as `order` does."""
    totals = counts.sum(axis=0)
    cells = counts[:, totals > 1].astype(np.float64)
    totals = totals[totals > 1].astype(np.float64)
    pairs = np.einsum("vc,vc->c", cells, cells) - totals
    triples = np.einsum("vc,vc,vc->c", cells, cells, cells) - 3 * pairs - totals
    choices = totals * (totals - 1)
    weights = (totals / totals.max()) ** order
    weights /= weights.sum()
    variances = (2 * pairs + 4 * np.maximum(triples - pairs * pairs / totals, 0)) / choices**2
    ratio = float(weights @ (pairs / choices))
    margin = math.sqrt(2 * EVIDENCE * float(weights**2 @ variances))
    return ratio, margin


def _raised(theta: float, ratio: float, wanted: float) -> float:
    """Raise θ, taking an equal share of every probability, until the pair ratio is `wanted`.

    A share s makes it s + (1 - s)θ, and the ratio s² + 2s(1 - s)θ + (1 - s)² ratio. From a uniform
    distribution this gives the paper's θ̂ of order 2.
    """
    if wanted <= ratio or theta >= 1:
        return theta
    ratio = min(ratio, theta)
    square = 1 - 2 * theta + ratio
    linear = theta - ratio
    share = (wanted - ratio) / (linear + math.sqrt(max(0, linear**2 + square * (wanted - ratio))))
    return min(1.0, share + (1 - share) * theta)
