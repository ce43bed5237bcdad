"""The sharp bounds on θ, the greatest probability, that a power sum allows: ψ ≤ θ ≤ θ̂."""

import math


def theta_hat(power_sum: float, alpha: int, k: int) -> float:
    """Return θ of the near-uniform distribution with this power sum (Algorithm 3, steps 8-12)."""
    if power_sum <= float(k) ** (1 - alpha):
        return 1 / k
    return _solve(power_sum, alpha, peaks=1, others=k - 1)


def psi(power_sum: float, alpha: int, k: int) -> float:
    """Return θ of the inverted near-uniform distribution with this power sum.

    The paper gives it for order 2; the same distribution is the extreme one at every order.
    """
    if power_sum <= float(k) ** (1 - alpha):
        return 1 / k
    peaks = min(k - 1, math.floor(power_sum ** (1 / (1 - alpha))))
    return _solve(power_sum, alpha, peaks, others=1)


def greatest_power_sum(theta: float, alpha: int) -> float:
    """Return the greatest power sum possible when the greatest probability is `theta`.

    This is the inverse of `psi`.
    """
    peaks = math.floor(1 / theta)
    return peaks * theta**alpha + (1 - peaks * theta) ** alpha


def _solve(power_sum: float, alpha: int, peaks: int, others: int) -> float:
    """Find the probability of each of `peaks` equal values; `others` share the rest equally."""
    # The sum is convex and rising, so Newton's steps fall straight to the root from above.
    uniform = 1 / (peaks + others)
    peak = min(1 / peaks, math.pow(power_sum / peaks, 1 / alpha))
    while peak > uniform:
        other = (1 - peaks * peak) / others
        excess = peaks * peak**alpha + others * other**alpha - power_sum
        slope = alpha * peaks * (peak ** (alpha - 1) - other ** (alpha - 1))
        lower = peak - excess / slope if slope > 0 else peak
        if lower >= peak:
            return peak
        peak = lower
    return uniform
