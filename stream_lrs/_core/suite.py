"""The proved tests: which apply, their shares of the false-alarm budget, and when each runs.

To add a test, give it a file in _checks/ and a row in PROVED.
"""

import dataclasses
import enum
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, TypeVar

from stream_lrs._checks.adaptive_proportion import AdaptiveProportion
from stream_lrs._checks.base import Check
from stream_lrs._checks.bit_period import BitPeriod
from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._checks.budget import Share
from stream_lrs._checks.byte_value import ByteValue
from stream_lrs._checks.computed import Computed
from stream_lrs._checks.fixed_guesses import Bias, ShortMemory
from stream_lrs._checks.lag import Lag
from stream_lrs._checks.linear_prediction import LinearPrediction
from stream_lrs._checks.linear_recurrence import LinearRecurrence
from stream_lrs._checks.linear_relation import LinearRelation
from stream_lrs._checks.longest_repeat import LongestRepeat
from stream_lrs._checks.repeated_start import RepeatedStart
from stream_lrs._checks.repeated_word import RepeatedWord
from stream_lrs._checks.repetition_count import RepetitionCount
from stream_lrs._checks.replay import Replay
from stream_lrs._checks.structure_count import StructureCount
from stream_lrs._checks.theta_hat import ThetaHat
from stream_lrs._checks.tuple_frequency import TupleFrequency
from stream_lrs._core.conditioner import OUTPUT_BYTES, block_bytes
from stream_lrs._settings import Settings
from stream_lrs.events import Cutoffs, Start


class Work(enum.Enum):
    SCAN = "it scans every sample as it arrives, at every setting"
    COSTLY_SCAN = "it scans every sample; with --fast, only those of fully tested windows"
    WINDOW = "it examines each window that is fully tested"
    COUNTED = "it examines each fully tested window whose long tuples are counted"
    CLOSE_LOOK = "it searches at its hardest in each start-up test, and then now and again"
    GLANCE = "it also takes a quick look at each light window"


SCAN, COSTLY_SCAN, WINDOW, COUNTED, CLOSE_LOOK, GLANCE = Work


class Row(NamedTuple):
    check: type[Check]
    weight: float
    """This is its part of the false-alarm budget, against the other weights."""
    work: Collection[Work]
    applies: Callable[[Settings], bool] = lambda settings: True


# Alarms at one offset come in this order.
PROVED = (
    Row(RepetitionCount, 1, {SCAN}),
    Row(AdaptiveProportion, 1 / 8, {SCAN}),
    Row(Replay, 1, {SCAN}),
    Row(Bias, 1 / 8, {SCAN}),
    Row(ShortMemory, 1 / 8, {SCAN}),
    Row(LinearPrediction, 1 / 8, {COSTLY_SCAN}, LinearPrediction.applies),
    Row(BitPosition, 1 / 8, {SCAN}, lambda given: given.uniform),
    Row(RepeatedWord, 1 / 8, {SCAN}, lambda given: given.uniform),
    Row(ByteValue, 1 / 8, {COSTLY_SCAN, WINDOW}, lambda given: given.uniform and given.fills_bytes),
    Row(LinearRelation, 1 / 16, {COSTLY_SCAN}, lambda given: given.uniform),
    Row(BitPeriod, 1 / 16, {WINDOW}, lambda given: given.uniform and given.bits == 1),
    Row(ThetaHat, 1, {COSTLY_SCAN, COUNTED}),
    Row(RepeatedStart, 1 / 2, {SCAN}),
    Row(TupleFrequency, 7 / 8, {COUNTED}),
    Row(LongestRepeat, 1, {COUNTED}),
    Row(Lag, 3 / 4, {WINDOW, CLOSE_LOOK}),
    Row(LinearRecurrence, 1 / 8, {WINDOW, CLOSE_LOOK}),
    Row(Computed, 1 / 8, {WINDOW, CLOSE_LOOK}),
    Row(StructureCount, 1 / 8, {WINDOW}, lambda given: not given.uniform),
)
# No cutoff controls the chance that two different spans have one fingerprint in `replay`.
HASH_COLLISIONS_WEIGHT = 1 / 2
# Tests that do not apply leave their shares unspent, so that the others' stay the same.
_TOTAL_WEIGHT = HASH_COLLISIONS_WEIGHT + sum(row.weight for row in PROVED)

_Check = TypeVar("_Check", bound=Check)


class Test(NamedTuple):
    """This is a row of the table, set up for one run."""

    check: Check
    work: Collection[Work]


def set_up_tests(settings: Settings, rows: Iterable[Row] = PROVED) -> list[Test]:
    return [
        Test(row.check(settings, _share(row, settings)), _work_of(row, settings))
        for row in rows
        if row.applies(settings)
    ]


def check_for(settings: Settings, check: type[_Check]) -> _Check:
    """Set up one proved test alone, with the share that it has in the monitor."""
    (row,) = (each for each in PROVED if each.check is check)
    return check(settings, _share(row, settings))


def _work_of(row: Row, settings: Settings) -> Collection[Work]:
    """With a baseline no scan sits out, so that even a brief fade meets them all."""
    if settings.baseline is None:
        return row.work
    return {SCAN if each is COSTLY_SCAN else each for each in row.work}


def _share(row: Row, settings: Settings) -> Share:
    return Share(settings.false_alarm, row.weight / _TOTAL_WEIGHT)


def start_event(settings: Settings, tests: Iterable[Test]) -> Start:
    """Report the settings, and the cutoff of each test that has a field in Cutoffs."""
    published = {field.name for field in dataclasses.fields(Cutoffs)}
    cutoffs: dict[str, Any] = {
        check.name: check.cutoff for check, _ in tests if check.name in published
    }
    start = Start(
        offset=0,
        bits=settings.bits,
        claim=settings.claim,
        window=settings.window,
        step=settings.step,
        alphas=settings.alphas,
        false_alarm=settings.false_alarm,
        cutoffs=Cutoffs(**cutoffs),
        fast=settings.light_windows > 0,
    )
    if not settings.full_entropy:
        return start
    block = block_bytes(settings.credit, settings.input_bits)
    ratio = block / OUTPUT_BYTES
    return dataclasses.replace(
        start,
        credit=settings.credit,
        block_bytes=block,
        held_samples=settings.held_samples,
        mixed=settings.keys,
        output_ratio=ratio,
        output_bits_per_sample=settings.input_bits / ratio,
    )
