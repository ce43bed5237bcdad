"""The estimators of arXiv:2112.09376, and SP 800-90B's t-tuple estimate, from tuple counts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.counts import COMMON, TupleCounts, length_blocks
from stream_lrs._estimate import bounds
from stream_lrs._estimate.confidence import min_entropy_with_margin
from stream_lrs._frozen import FrozenCounts
from stream_lrs._results import OrderEstimate

NO_T_TUPLE = f"no value occurs {COMMON} times"

_ROUNDING = 1e-14


def generalized_lrs(counts: TupleCounts, alpha: int, k: int) -> OrderEstimate:
    """Run Algorithm 3. At order 2 it is Algorithm 2, and its power sum is Algorithm 1's."""
    u = counts.u
    v = counts.longest_seen(alpha)
    if v < u:
        often = "twice" if alpha == 2 else f"{alpha} times"
        return OrderEstimate(v, reason=f"no tuple of length u = {u} occurs {often}")
    power_sum, w = _greatest_power_sum(counts, alpha, v)
    theta_hat = bounds.theta_hat(power_sum, alpha, k)
    return OrderEstimate(
        v=v,
        w=w,
        power_sum=power_sum,
        theta_hat=theta_hat,
        psi=bounds.psi(power_sum, alpha, k),
        min_entropy=min_entropy_with_margin(theta_hat, counts.samples),
        collisions=FrozenCounts(counts.collisions[alpha][: v - u + 1]),
    )


def theta_hat_and_entropy(
    counts: TupleCounts, alpha: int, k: int
) -> tuple[float, float] | tuple[None, None]:
    """Compute only the two figures of `generalized_lrs` that the monitor reports."""
    v = counts.longest_seen(alpha)
    if v < counts.u:
        return None, None
    theta_hat = bounds.theta_hat(_greatest_power_sum(counts, alpha, v)[0], alpha, k)
    return theta_hat, min_entropy_with_margin(theta_hat, counts.samples)


def _greatest_power_sum(counts: TupleCounts, alpha: int, v: int) -> tuple[float, int]:
    """Return the greatest power sum over the lengths from u to v, and the length that gives it."""
    u = counts.u
    collisions = counts.collisions[alpha]

    def found_in(block: slice) -> NDArray[Any]:
        return collisions[block.start - u : block.stop - u]

    def at_most(block: slice) -> float:
        longest = block.stop - 1
        choices = math.comb(max(counts.tuples(longest), alpha), alpha)
        # Overlapping counts never rise with the length.
        most = found_in(block)[0] if counts.overlapping else found_in(block).max()
        return float(min(1.0, float(most) / choices) ** (1 / longest))

    blocks = length_blocks(u, v + 1)
    # A source that loops has a million lengths, so skip the blocks that cannot hold the greatest.
    ceilings = [at_most(block) for block in blocks] if len(blocks) > 1 else [1.0]
    power_sum = 0.0
    w = u
    for ceiling, block in sorted(zip(ceilings, blocks, strict=True), key=lambda each: -each[0]):
        if ceiling < power_sum - _ROUNDING:
            break
        # In floats, because C(l, alpha) overflows 64 bits. It stays below 2^432.
        lengths = np.arange(block.start, block.stop, dtype=np.float64)
        tuples = np.maximum(counts.tuples(lengths), alpha)
        ordered_choices = tuples.copy()
        for taken in range(1, alpha):
            ordered_choices *= tuples - taken
        found = found_in(block).astype(np.float64)
        per_sample = (found * float(math.factorial(alpha)) / ordered_choices) ** (1 / lengths)
        best = int(per_sample.argmax())
        value = min(1.0, float(per_sample[best]))
        length = block.start + best
        if value > power_sum or (value == power_sum and length < w):
            power_sum = value
            w = length
    return power_sum, w


def nist_lrs(order_2: OrderEstimate, samples: int) -> float | None:
    """Estimate the collision entropy by Algorithm 1 (SP 800-90B 6.3.6)."""
    if order_2.power_sum is None:
        return None
    return min_entropy_with_margin(order_2.power_sum, samples)


def t_tuple(counts: TupleCounts) -> float | None:
    """Compute the t-tuple estimate (SP 800-90B 6.3.5), or None if no value is common enough."""
    if counts.u == 1:
        return None
    probability = 0.0
    for block in length_blocks(1, counts.u):
        lengths = np.arange(block.start, block.stop, dtype=np.float64)
        shares = counts.most_common[block] / counts.tuples(lengths)
        probability = max(probability, float((shares ** (1 / lengths)).max()))
    return min_entropy_with_margin(probability, counts.samples)
