"""The health tests, one to a file. To add one, subclass `base.Check` and list it here."""

import dataclasses
from typing import Any

from stream_lrs._health.budget import Share
from stream_lrs._health.checks import link
from stream_lrs._health.checks.base import Check
from stream_lrs._health.checks.continuous import (
    adaptive_proportion,
    bias,
    linear_prediction,
    repetition_count,
    replay,
    short_memory,
)
from stream_lrs._health.checks.structure import (
    bit_period,
    bit_position,
    byte_value,
    linear_relation,
    recurrence,
    repeated_word,
    survey,
)
from stream_lrs._health.checks.windowed import (
    baseline,
    lag,
    longest_repeat,
    theta_hat,
    tuple_frequency,
)
from stream_lrs._health.conditioner import OUTPUT_BYTES
from stream_lrs._health.settings import Settings
from stream_lrs._health.starts import watch
from stream_lrs.events import Cutoffs, Start

# Alarms at one offset come in this order.
CHECKS: tuple[type[Check], ...] = (
    repetition_count.RepetitionCount,
    adaptive_proportion.AdaptiveProportion,
    replay.Replay,
    bias.Bias,
    short_memory.ShortMemory,
    linear_prediction.LinearPrediction,
    bit_position.BitPosition,
    repeated_word.RepeatedWord,
    byte_value.ByteValue,
    linear_relation.LinearRelation,
    bit_period.BitPeriod,
    theta_hat.ThetaHat,
    tuple_frequency.TupleFrequency,
    longest_repeat.LongestRepeat,
    lag.Lag,
    recurrence.LinearRecurrence,
    survey.StructureCount,
    survey.StructureNotice,
    baseline.BaselineCheck,
)
NAMES = (*(check.name for check in CHECKS if not check.advisory), watch.NAME, *link.NAMES)


def share_of(check: type[Check], settings: Settings) -> Share:
    """Tests that do not apply leave their shares unspent, so that the others' stay the same."""
    total = sum(each.weight + each.reserve for each in CHECKS)
    return Share(settings.false_alarm, check.weight / total)


def start_span(settings: Settings) -> int:
    """The cutoff of `repeated_start`, which needs to hear of each start and so is no Check."""
    whole = share_of(replay.Replay, settings)
    return watch.span_for(settings, whole._replace(fraction=whole.fraction / 2))


def checks_for(settings: Settings) -> list[Check]:
    return [
        each(settings, share_of(each, settings)) for each in CHECKS if each.applies_to(settings)
    ]


def start_event(settings: Settings, checks: list[Check]) -> Start:
    published = {field.name for field in dataclasses.fields(Cutoffs)}
    cutoffs: dict[str, Any] = {each.name: each.cutoff for each in checks if each.name in published}
    ratio = settings.block_bytes and settings.block_bytes / OUTPUT_BYTES
    return Start(
        offset=0,
        bits=settings.bits,
        claim=settings.claim,
        window=settings.window,
        step=settings.step,
        alphas=settings.alphas,
        false_alarm=settings.false_alarm,
        cutoffs=Cutoffs(**cutoffs, repeated_start=start_span(settings)),
        fast=settings.light_windows > 0,
        credit=settings.credit,
        block_bytes=settings.block_bytes,
        output_ratio=ratio,
        output_bits_per_sample=ratio and settings.input_bits / ratio,
    )


def repetition_cutoff(settings: Settings) -> int:
    check = repetition_count.RepetitionCount
    return check(settings, share_of(check, settings)).cutoff
