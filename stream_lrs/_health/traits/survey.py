"""Every trait of a stretch."""

import dataclasses
import math
from collections.abc import Iterator

from stream_lrs._health.budget import Share
from stream_lrs._health.checks.structure.linear_relation import LinearRelation
from stream_lrs._health.settings import DEFAULT_CLAIM_PER_BIT
from stream_lrs._health.traits import positions, values, words
from stream_lrs._health.traits.base import Stretch, Trait
from stream_lrs._kernels.health.rank import ROW_BITS
from stream_lrs.events import Alarm

# The rank is tried only where a guess at one bit is wrong at least this often.
_LEAST_DOUBT = 0.1


def traits_of(stretch: Stretch) -> list[Trait]:
    finders = (positions.find, values.find, words.find, _linear_relation)
    return [trait for find in finders for trait in find(stretch)]


class _RelationAtAnyClaim(LinearRelation):
    @property
    def advisory(self) -> bool:
        return False

    @property
    def tested_claim(self) -> float:
        return self.settings.claim


def _linear_relation(stretch: Stretch) -> Iterator[Trait]:
    claim, kind = DEFAULT_CLAIM_PER_BIT * stretch.entropy, LinearRelation.name
    if stretch.allowed(kind) or stretch.settings.bits - claim - 1 > math.log2(1 - _LEAST_DOUBT):
        return
    share = Share(math.exp(-(stretch.sigmas**2) / 2), 1 / (stretch.stop - stretch.start))
    check = _RelationAtAnyClaim(dataclasses.replace(stretch.settings, claim=claim), share)
    check.forget(stretch.start)
    if isinstance(found := check.scan(stretch.tape, stretch.start, stretch.stop), Alarm):
        yield Trait(kind, found.message, check.cause, 1 - found.value / ROW_BITS)
