"""What an assessment returns. docs/assess.md describes each field."""

import dataclasses
from typing import Any, Literal

from stream_lrs._assess.iid.results import IidResult
from stream_lrs._frozen import plain

_TITLES = {
    "most_common_value": "most common value",
    "markov": "Markov",
    "t_tuple": "t-tuple",
    "lrs": "LRS",
    "multi_mcw": "MultiMCW",
    "multi_mmc": "MultiMMC",
    "lz78y": "LZ78Y",
}


def title_of(estimator: str) -> str:
    return _TITLES.get(estimator, estimator.replace("generalized_lrs_", "generalized LRS, order "))


@dataclasses.dataclass(frozen=True)
class EstimatorResult:
    """The result of one estimator, on the samples or on their bit string."""

    estimator: str
    data: Literal["samples", "bitstring"]
    min_entropy: float | None
    """The estimate in bits a sample, or for the bit string in bits a bit."""
    reason: str | None = None
    """The reason that the estimator could not run, if it could not."""


@dataclasses.dataclass(frozen=True)
class Assessment:
    """The result of `assess`. Its two assessed figures are in bits a sample."""

    samples: int
    bits: int
    assessed: float
    """The lowest of the ten estimators of SP 800-90B."""
    assessed_generalized: float
    """The lowest estimate when the generalized LRS estimate, at each order, replaces LRS."""
    deciding: EstimatorResult
    deciding_generalized: EstimatorResult
    results: tuple[EstimatorResult, ...]
    unexplained_repeat: bool
    """The figure is low and the longest repeat too long for chance: the source may be faulty."""
    notes: tuple[str, ...]
    """The caveats that a reader should know before relying on the figures."""
    iid: IidResult | None = None
    """The result of the IID tests, if they were asked for."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `stream-lrs assess --json` prints, less the monitor's claim and command."""
        fields: dict[str, Any] = plain(self)
        return fields
