"""The entropy that a conditioning component puts out, SP 800-90B 3.1.5.

The formulas work on logarithms to base 2, since 2^n_in overflows a float from 1,024 on.
"""

import dataclasses
import math
import numbers
from fractions import Fraction
from typing import Any

from stream_lrs._errors import SettingError
from stream_lrs._frozen import plain
from stream_lrs._validation import checked_integer

MAX_BITS = 1 << 40
FULL_ENTROPY_SURPLUS = 64

_NEARLY_FULL = 0.999
_LN2 = math.log(2)


@dataclasses.dataclass(frozen=True)
class Conditioning:
    """The entropy into and out of a component. docs/validation.md describes each field."""

    n_in: int
    n_out: int
    nw: int
    h_in: float
    vetted: bool
    h_prime: float | None
    output_entropy: float
    h_out: float
    minus_log2_epsilon: float | None
    full_entropy: bool
    claim: float | None
    samples_for_full_entropy: int | None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `stream-lrs conditioning --json` prints."""
        fields: dict[str, Any] = plain(self)
        return fields


def conditioning(
    n_in: int,
    n_out: int,
    nw: int,
    h_in: float,
    *,
    h_prime: float | None = None,
    claim: float | None = None,
) -> Conditioning:
    """Work out the entropy that a conditioning component puts out.

    It takes `n_in` bits with `h_in` of entropy, puts out `n_out` bits, and has a narrowest width of
    `nw`.

    `h_prime`, the assessed entropy of each bit of its output, makes it a non-vetted component.
    `claim`, in bits a sample, asks how many samples make one output of full entropy.

    >>> conditioning(512, 256, 256, 256).h_out
    255.0
    """
    n_in = checked_integer("n_in", n_in, 1, MAX_BITS)
    n_out = checked_integer("n_out", n_out, 1, MAX_BITS)
    nw = min(n_in, checked_integer("nw", nw, 1, MAX_BITS))
    for name, value, most in (("h_in", h_in, n_in), ("h_prime", h_prime, 1), ("claim", claim, 64)):
        given = value is not None or name == "h_in"
        if given and not (isinstance(value, numbers.Real) and 1e-300 < value <= most):
            raise SettingError(f"{name} must be above 0 and at most {most:,}, got {value!r}")
    vetted = h_prime is None
    n = min(n_out, nw)
    entropy = _output_entropy(n_in, n, h_in)
    h_out = entropy
    if h_prime is not None:
        h_out = min(entropy, _NEARLY_FULL * n_out, h_prime * n_out)
    closeness = None
    if vetted and h_out > _NEARLY_FULL * n_out:
        shortfall = math.log2(n_out - h_out) if n < n_out else _log_shortfall(n_in, n, h_in)
        closeness = math.log2(n_out) - shortfall
    needed = n_out + FULL_ENTROPY_SURPLUS
    can_be_full = vetted and nw >= n_out
    samples = math.ceil(needed / Fraction(str(claim))) if claim and can_be_full else None
    full = can_be_full and closeness is not None and h_in >= needed
    return Conditioning(
        n_in, n_out, nw, h_in, vetted, h_prime, entropy, h_out, closeness, full, claim, samples
    )


def _log_one_less(power: float) -> float:
    """Return log2(1 - 2^-power)."""
    return math.log2(-math.expm1(-power * _LN2)) if power < 1 else math.log1p(-(2.0**-power)) / _LN2


def _log_sum(first: float, second: float) -> float:
    """Return log2(2^first + 2^second)."""
    return max(first, second) + math.log1p(2.0 ** -abs(first - second)) / _LN2


def _log_spread(n_in: int, n: int) -> float:
    """Return log2 of the fraction by which the fullest output has more inputs than the average."""
    return (math.log2(2 * n * _LN2) + n - n_in) / 2


def _output_entropy(n_in: int, n: int, h_in: float) -> float:
    share = _log_one_less(h_in) - _log_one_less(n_in) - n
    psi = _log_sum(share, -h_in)
    omega = share + _log_sum(0, _log_spread(n_in, n))
    return max(0.0, -max(psi, omega))


def _log_shortfall(n_in: int, n: int, h_in: float) -> float:
    """Return log2(n - Output_Entropy). The difference itself can be far too small for a float."""
    # 2^n times the greater of psi and omega is 1 + x.
    # Both lose 2^-h_in times `uneven`, since the likeliest input takes from the others.
    uneven = (1 - 2.0 ** (h_in - n_in)) / (1 - 2.0**-n_in)
    of_omega = _log_spread(n_in, n) + _log_one_less(h_in) - _log_one_less(n_in)
    gain = max(n - h_in, of_omega)
    x = gain + math.log2(1 - uneven * 2.0 ** (-h_in - gain))
    return x - math.log2(_LN2) if x < -60 else math.log2(_log_sum(0, x))
