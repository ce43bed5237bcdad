"""Runs the finders of structure, and tells a finding from its side effects."""

from collections.abc import Iterable

from stream_lrs._heuristics import byte_values, linear, odd_words, weak_bits
from stream_lrs._heuristics.finding import Finding, Segment, Severity

MONITOR_SIGMAS = 8

BYTES = {"missing_bytes", "common_byte"}
PLACES = {"bit_position", "bit_period"}
_GUESSES = {"bias", "memory", "burst"}
_WORDS = {"zero_words", "all_ones_words", "doubled_words", "constant_word"}
_LINEAR = {"linear_relation", "linear_recurrence"}
_COPIES = {*_GUESSES, *BYTES, *_WORDS, *_LINEAR, *PLACES, "tone", "repeat", "echo"}
_FIELDS = {"fixed_field", "counter"}
# The findings that each kind can cause as a side effect. Fixed fields need no entry: `inspect`
# replaces them by fair bits before its other probes run.
_CAUSES = {
    **dict.fromkeys(("few_records", "echo", "linear_recurrence"), _COPIES | _FIELDS),
    **dict.fromkeys(PLACES, _COPIES - {"repeat"}),
    **dict.fromkeys(_WORDS, _GUESSES | _WORDS | {"common_byte"}),
    **dict.fromkeys(BYTES, _GUESSES | PLACES),
    "linear_relation": {*_GUESSES, *BYTES, *_LINEAR},
    "stuck_stretch": {*_GUESSES, *_WORDS, *_LINEAR, "common_byte"},
    "repeat": {"constant_word", "echo"},
    "line_ends": {*_GUESSES, *BYTES, *PLACES},
    "tone": {*_LINEAR, "memory", "repeat", "echo", "doubled_words"},
    "range": {*BYTES, *PLACES},
    "bias": BYTES,
}
# A finding that names a fault also explains a vaguer one that saves up to this many times as much.
_BENEFIT = {"few_records": 3, "repeat": 1.5, "tone": 1.5, **dict.fromkeys(_GUESSES, 1)}
_USUAL_BENEFIT = 2


def structure_of(segment: Segment) -> list[Finding]:
    finders = (weak_bits.find, byte_values.find, odd_words.find, linear.find_relation)
    return [finding for find in finders for finding in find(segment)]


def ranked(found: Iterable[Finding]) -> list[Finding]:
    """Keep the findings that no greater one explains, the greatest first."""
    kept: list[Finding] = []
    for finding in sorted(found, key=lambda x: -x.explains * _BENEFIT.get(x.kind, _USUAL_BENEFIT)):
        if not any(_may_cause(each, finding) for each in kept):
            kept.append(finding)
    return sorted(kept, key=lambda each: -each.explains)


def worth_telling(found: Iterable[Finding]) -> list[Finding]:
    """Leave out the findings that an earlier one may have caused."""
    kept: list[Finding] = []
    for finding in found:
        # No other fault removes exactly the bytes that a link eats.
        eaten = finding.kind == "missing_bytes" and finding.severity is Severity.NO_CLAIM
        if eaten or not any(_may_cause(each, finding) for each in kept):
            kept.append(finding)
    return kept


def _may_cause(cause: Finding, effect: Finding) -> bool:
    return effect.kind == cause.kind or effect.kind in _CAUSES.get(cause.kind, ())
