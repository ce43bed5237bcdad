"""Whether captures from different boots or devices are more alike than chance allows."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from stream_lrs._compare import copies
from stream_lrs._compare.agreement import agreement
from stream_lrs._compare.copies import Row
from stream_lrs._compare.results import Comparison, Likeness
from stream_lrs._counting.samples import MAX_SAMPLES, Samples, as_samples
from stream_lrs._errors import InputError, SettingError
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._estimate.estimator import estimate
from stream_lrs._estimate.stable import MIN_SAMPLES
from stream_lrs._validation import checked_bits

MOST_CAPTURES = 10_000
LEAST_BYTES = 16

_ESTIMATED_CAPTURES = 15
_ESTIMATED_SAMPLES = 1 << 18
# Only this share of the estimated entropy is trusted in deciding what chance can explain.
_TRUSTED = 0.9
# If this many equal pairs are expected, the chance of seeing none is 1 in 20.
_EXPECTED_PAIRS = 3


def compare(
    captures: Iterable[Samples],
    bits: int = 1,
    *,
    format: Literal["packed", "samples"] = "packed",
) -> Comparison:
    """Compare 2 to 10,000 captures of 16 bytes or more. `bits` and `format` are as in Monitor.

    >>> compare([bytes(range(16))] * 3).findings[0].message
    'all 3 captures are the same'
    """
    bits = checked_bits(bits)
    if format not in ("packed", "samples"):
        raise SettingError(f"format must be 'packed' or 'samples', got {format!r}")
    given = [as_samples(each, 8 if format == "packed" else bits) for each in captures]
    check_count(len(given))
    for number, values in enumerate(given, 1):
        check_length(f"capture {number:,}", len(values))
    most = MAX_SAMPLES // len(given)
    rows = [_unpacked(each[:most], bits) if format == "packed" else each for each in given]
    names = [f"capture {number:,}" for number in range(1, len(rows) + 1)]
    return compare_rows([row[:most] for row in rows], bits, names, packed=format == "packed")


def check_count(count: int) -> None:
    if not 2 <= count <= MOST_CAPTURES:
        raise InputError(f"a comparison takes 2 to {MOST_CAPTURES:,} captures, got {count:,}")


def check_length(name: str, size: int) -> None:
    if size < LEAST_BYTES:
        raise InputError(f"{name} holds {size} bytes, and a capture takes {LEAST_BYTES}")


def compare_rows(
    rows: Sequence[Row], bits: int, names: Sequence[str], *, packed: bool
) -> Comparison:
    groups = copies.equal_groups(rows)
    shortest = min(map(len, rows))
    distinct = sorted(group[0] for group in groups)
    others = _DistinctCaptures(
        [rows[n] for n in distinct], bits, [names[n] for n in distinct], packed
    )
    findings = [*_equal_captures(groups, shortest, names), *others.findings()]
    findings.sort(key=lambda each: each.min_entropy)
    if findings:
        left = min(others.entropy, findings[0].min_entropy)
        return Comparison(len(rows), shortest, bits, tuple(findings), left, None)
    if shortest < MIN_SAMPLES:
        rows = [np.concatenate([row[:MIN_SAMPLES] for row in rows])]
    states = math.comb(len(names), 2) // _EXPECTED_PAIRS
    return Comparison(len(names), shortest, bits, (), _typical_entropy(rows, bits), max(1, states))


def _unpacked(stream: Row, bits: int) -> Row:
    single = np.unpackbits(stream)
    groups = single[: len(single) // bits * bits].reshape(-1, bits)
    return single if bits == 1 else np.packbits(groups, axis=1).ravel() >> np.uint8(8 - bits)


def _equal_captures(
    groups: list[list[int]], length: int, names: Sequence[str]
) -> Iterator[Likeness]:
    count = len(names)
    largest = max(groups, key=len)
    if len(groups) == 1:
        which = "both" if count == 2 else f"all {count:,}"
        yield Likeness("same", f"{which} captures are the same", 0.0)
    elif len(groups) < count:
        first, second = sorted(largest)[:2]
        entropy = entropy_of(len(largest) / count)
        message = (
            f"there are only {len(groups):,} different values in {count:,} captures, and the "
            f"commonest comes {len(largest):,} times, first as {names[first]} and "
            f"{names[second]}: about {entropy:.1f} bits for a whole capture"
        )
        yield Likeness("few_states", message, entropy / length)


def _typical_entropy(rows: Sequence[Row], bits: int) -> float:
    """Estimate the min-entropy of a typical capture, taken by itself."""

    def entropy(row: Row) -> float:
        if len(row) >= MIN_SAMPLES:
            return estimate(row[:_ESTIMATED_SAMPLES], bits, [2]).stable_min_entropy or 0.0
        # The best of a few guesses: the commonest value, or the commonest step from a late sample.
        steps = [row, *((row[lag:] - row[:-lag]) & (1 << bits) - 1 for lag in range(1, 5))]
        return entropy_of(max(np.bincount(each).max() / len(each) for each in steps))

    return statistics.median(map(entropy, rows[:: -(-len(rows) // _ESTIMATED_CAPTURES)]))


class _DistinctCaptures:
    """Captures of which no two are equal."""

    def __init__(self, rows: list[Row], bits: int, names: list[str], packed: bool) -> None:
        self._rows = rows
        self._bits = bits
        self._names = names
        self._packed = packed
        self.entropy = _typical_entropy(rows, bits)

    def findings(self) -> Iterator[Likeness]:
        if len(self._rows) < 2:
            return
        trusted = _TRUSTED * self.entropy
        length = min(map(len, self._rows))
        start = copies.shared_start(self._rows, trusted)
        skipped = start.length if start else 0
        rest = [row[skipped:] for row in self._rows]
        # Among captures that agree nearly everywhere, a few will begin alike for most of the way.
        common = skipped if start and start.captures == len(rest) else min(skipped, length // 2)
        if agreed := agreement([row[common:] for row in self._rows], self._bits):
            # That explains any shared start or stretch too.
            left = min(self.entropy, agreed.min_entropy)
            message = (
                f"any two captures agree in {agreed.share:.1%} of their bits, where chance gives "
                f"{agreed.by_chance:.1%}, which leaves about {left:.2g} bits a sample"
            )
            yield Likeness("agreement", message, left)
            return
        if start:
            left = self.entropy * max(0.0, 1 - start.length / length)
            yield Likeness("same_start", self._describe_start(start), left)
        if found := copies.overlap(rest, self._bits, trusted):
            yield self._overlap(found, skipped)

    def _describe_start(self, start: copies.SharedStart) -> str:
        count = len(self._rows)
        which = "every capture"
        if start.captures < count:
            which = f"{start.captures:,} of {count:,} captures"
        return f"the first {self._amount(start.length)} are the same in {which}: discard them"

    def _overlap(self, found: copies.Overlap, shift: int) -> Likeness:
        message = (
            f"{self._amount(found.length)} of {self._names[found.first]}, from sample "
            f"{found.first_at + shift:,}, come again in {self._names[found.second]}, from sample "
            f"{found.second_at + shift:,}"
        )
        if found.captures > 2:
            message += f"; {found.captures:,} captures overlap with another"
        shorter = min(len(self._rows[each]) for each in (found.first, found.second))
        return Likeness("overlap", message, self.entropy * (1 - found.length / shorter))

    def _amount(self, samples: int) -> str:
        size = samples * self._bits // 8
        return f"{size:,} bytes" if self._packed and size > 1 else f"{samples:,} samples"
