"""Finds bits that follow by XOR from others: within 256 bits, or by a long recurrence."""

import math
from collections.abc import Iterator

from stream_lrs._checks.linear_recurrence import ATTEMPTS, LinearRecurrence
from stream_lrs._checks.linear_relation import (
    COVERING_STRIDES,
    SURELY_COMPLETE,
    UNDETERMINED,
    LinearRelation,
    relation_in,
)
from stream_lrs._heuristics.finding import Finding, Segment, Severity
from stream_lrs._kernels.health.rank import ROW_BITS, Basis
from stream_lrs._measures import recurrences
from stream_lrs._settings import DEFAULT_CLAIM_PER_BIT

# A relation is looked for only where a guess at one bit is wrong at least this often.
_LEAST_DOUBT = 0.1
_SEARCHED_BITS = 1 << 21
_SHORT_RECURRENCE = 16
_LEAST_SURPRISE = 0.1


def find_relation(segment: Segment) -> Iterator[Finding]:
    """Find XOR relations in the last 2^21 bits, if there are enough rows to rule out chance."""
    packed, bits, first, last = segment.span
    surprise = _surprise(segment)
    if segment.allowed(LinearRelation.name) or surprise < -math.log2(1 - _LEAST_DOUBT):
        return
    needed = math.ceil((ROW_BITS + segment.sigmas**2 + SURELY_COMPLETE) / surprise)
    bases = []
    for stride in COVERING_STRIDES:
        rows = (min((last - first) * bits, _SEARCHED_BITS) - ROW_BITS) // stride
        if rows >= needed:
            basis = Basis()
            basis.take(packed, last * bits - ROW_BITS - rows * stride, stride, rows + 1)
            bases.append(basis)
    best = min(bases, key=lambda each: each.rank, default=None)
    if best is None or best.rank == ROW_BITS:
        return
    given = best.dependent_columns()[UNDETERMINED:]
    explains = sum(given) / len(given)
    # Most of the bits, as from a shift register, and not a few check bits.
    severity = Severity.NO_CLAIM if explains > 0.5 else Severity.NATURE
    extent = 1 - best.rank / ROW_BITS
    message = relation_in(best)
    yield Finding(LinearRelation.name, message, LinearRelation.cause, explains, severity, extent)


def find_recurrence(segment: Segment) -> Iterator[Finding]:
    """Search the segment's end. This is too slow for every window, so only captures get it."""
    searches = recurrences.close_searches(segment.settings.bits)
    if (found := recurrences.greatest(segment.span, searches)) is None:
        return
    surprise = _surprise(segment)
    # The high bits of raw noise can follow a tone, and so have a short period.
    if found.complexity > _SHORT_RECURRENCE or found.explains == 1:
        surprise = max(surprise, _LEAST_SURPRISE)
    if found.words * surprise > segment.sigmas**2 + math.log2(ATTEMPTS):
        severity = Severity.NO_CLAIM if found.explains > 0.5 else segment.severity_of_oddity
        cause = LinearRecurrence.cause
        yield Finding(LinearRecurrence.name, found.message, cause, found.explains, severity)


def _surprise(segment: Segment) -> float:
    """Return the least evidence, in bits, that a right guess at one bit gives."""
    return 1 - (segment.settings.bits - DEFAULT_CLAIM_PER_BIT * segment.entropy)
