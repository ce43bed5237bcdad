"""What an assessment returns. docs/assess.md describes each field."""

import dataclasses
from typing import Any, Literal

from stream_lrs._assess.iid.results import IidResult
from stream_lrs._frozen import plain


@dataclasses.dataclass(frozen=True)
class EstimatorResult:
    """One estimator on the samples or on their bit string."""

    estimator: str
    data: Literal["samples", "bitstring"]
    min_entropy: float | None
    """In bits a sample, or for the bit string in bits a bit."""
    reason: str | None = None
    """Why the estimator could not run, when it could not."""


@dataclasses.dataclass(frozen=True)
class Assessment:
    """The two figures are in bits a sample."""

    samples: int
    bits: int
    assessed: float
    """The lowest of the ten estimators of SP 800-90B."""
    assessed_generalized: float
    """The same, with the generalized LRS estimate at each order in place of LRS."""
    deciding: EstimatorResult
    deciding_generalized: EstimatorResult
    results: tuple[EstimatorResult, ...]
    unexplained_repeat: bool
    """The figure is low and the longest repeat too long for chance: the source may be faulty."""
    notes: tuple[str, ...]
    """What a reader should know before relying on the figures."""
    iid: IidResult | None = None
    """If the IID tests were asked for."""

    def to_dict(self) -> dict[str, Any]:
        """What `stream-lrs assess --json` prints, less the monitor's claim and command."""
        fields: dict[str, Any] = plain(self)
        return fields
