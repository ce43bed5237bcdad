"""Every structure of a segment."""

import dataclasses
import math
from collections.abc import Iterator

from stream_lrs._health.budget import Share
from stream_lrs._health.checks.structure.linear_relation import LinearRelation
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._health.structure import positions, values, words
from stream_lrs._health.structure.base import Segment, Structure
from stream_lrs._kernels.health.rank import ROW_BITS
from stream_lrs.events import Alarm

# The rank is tried only where a guess at one bit is wrong at least this often.
_LEAST_DOUBT = 0.1


def structure_of(segment: Segment) -> list[Structure]:
    finders = (positions.find, values.find, words.find, _linear_relation)
    return [structure for find in finders for structure in find(segment)]


class _RelationAtAnyClaim(LinearRelation):
    @property
    def advisory(self) -> bool:
        return False

    @property
    def tested_claim(self) -> float:
        return self.settings.claim


def _linear_relation(segment: Segment) -> Iterator[Structure]:
    claim, kind = DEFAULT_CLAIM_PER_BIT * segment.entropy, LinearRelation.name
    if segment.allowed(kind) or segment.settings.bits - claim - 1 > math.log2(1 - _LEAST_DOUBT):
        return
    share = Share(math.exp(-(segment.sigmas**2) / 2), 1 / (segment.stop - segment.start))
    check = _RelationAtAnyClaim(dataclasses.replace(segment.settings, claim=claim), share)
    check.forget(segment.start)
    if isinstance(found := check.scan(segment.tape, segment.start, segment.stop), Alarm):
        yield Structure(kind, found.message, check.cause, 1 - found.value / ROW_BITS)
