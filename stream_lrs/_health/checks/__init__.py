"""The health tests, one to a file. To add one, subclass `base.Check` and list it here."""

from stream_lrs._health.budget import Share
from stream_lrs._health.checks import (
    adaptive_proportion,
    lag,
    link,
    longest_repeat,
    repetition_count,
    replay,
    theta_hat,
    tuple_frequency,
)
from stream_lrs._health.checks.base import Check
from stream_lrs._health.settings import Settings

# Alarms at one offset come in this order.
CHECKS: tuple[type[Check], ...] = (
    repetition_count.RepetitionCount,
    adaptive_proportion.AdaptiveProportion,
    replay.Replay,
    theta_hat.ThetaHat,
    tuple_frequency.TupleFrequency,
    longest_repeat.LongestRepeat,
    lag.Lag,
)
NAMES = (*(check.name for check in CHECKS), *link.NAMES)


def checks_for(settings: Settings) -> list[Check]:
    total = sum(check.weight + check.reserve for check in CHECKS)
    return [check(settings, Share(settings.false_alarm, check.weight / total)) for check in CHECKS]
