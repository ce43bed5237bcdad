"""What `compare` returns. docs/boots.md describes each field."""

import dataclasses
from typing import Any

from stream_lrs._frozen import plain


@dataclasses.dataclass(frozen=True)
class Likeness:
    kind: str
    message: str
    min_entropy: float
    """The bits a sample that it leaves."""


@dataclasses.dataclass(frozen=True)
class Comparison:
    captures: int
    samples: int
    """In the shortest."""
    bits: int
    findings: tuple[Likeness, ...]
    min_entropy: float
    states_ruled_out: int | None
    """With no finding: a source with this many states or fewer would very likely have repeated."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `stream-lrs compare --json` prints."""
        fields: dict[str, Any] = plain(self)
        return fields
