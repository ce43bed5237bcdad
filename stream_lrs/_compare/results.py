"""What `compare` returns. docs/boots.md describes each field."""

import dataclasses
from typing import Any

from stream_lrs._frozen import plain


@dataclasses.dataclass(frozen=True)
class Likeness:
    kind: str
    message: str
    min_entropy: float
    """The min-entropy that is left, in bits a sample, once this likeness is allowed for."""


@dataclasses.dataclass(frozen=True)
class Comparison:
    captures: int
    samples: int
    """The number of samples in the shortest capture."""
    bits: int
    findings: tuple[Likeness, ...]
    min_entropy: float
    states_ruled_out: int | None
    """A source with this many states or fewer would very likely have repeated a capture.

    It is None if there is a finding.
    """

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `stream-lrs compare --json` prints."""
        fields: dict[str, Any] = plain(self)
        return fields
