"""What an estimate returns. docs/library.md describes each field."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from stream_lrs._frozen import plain


@dataclasses.dataclass(frozen=True)
class OrderEstimate:
    """The generalized LRS estimate (Algorithm 3) at one order."""

    v: int
    """The greatest length at which some tuple occurs as often as the order."""
    w: int | None = None
    """The length, from u to v, whose collisions decided the estimate."""
    power_sum: float | None = None
    theta_hat: float | None = None
    psi: float | None = None
    min_entropy: float | None = None
    reason: str | None = None
    """The reason that there is no estimate, if there is none."""
    collisions: Sequence[int] = ()
    """The collisions at each length from u to v."""


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The result of `estimate`.

    Entropies are in bits a sample. One that is None has its cause in `reasons`.
    """

    samples: int
    bits: int
    alphabet_size: int
    overlapping: bool
    stable_min_entropy: float | None
    stable_w: int | None
    """The stable estimate rests on the ratio of the collisions at lengths w + 1 and w."""
    nist_lrs: float | None
    improved_lrs: float | None
    t_tuple: float | None
    reasons: Mapping[str, str]
    u: int
    longest_repeat: int
    longest_repeat_offsets: tuple[int, int] | None
    orders: Mapping[int, OrderEstimate]
    most_common: Sequence[int]
    """The count of the commonest tuple at each length from 1 to u - 1."""
    stable_order: int | None = None
    """The order of the collisions that the stable estimate rests on."""

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `stream-lrs estimate --json` prints."""
        fields: dict[str, Any] = plain(self)
        return fields
