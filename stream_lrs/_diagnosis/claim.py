"""The highest claim that the monitor's tests hold with room to spare.

It is never above the assessed figure, nor above what the best of our predictors leaves.

SP 800-90B's figure is an average, and the tests are about the worst case, so it can be too high. A
long run also meets worse moments than a capture does. Room is made for those in two ways: the tests
must pass at a higher claim than the one advised, and on far less evidence than an alarm takes.

Advice must not weaken a test. So a capture that passes the defaults with room to spare is tested at
the default claim, even though less may be credited.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

from stream_lrs._core.driver import first_alarm
from stream_lrs._core.suite import PROVED, set_up_tests
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._estimate.confidence import entropy_of, min_entropy_with_margin
from stream_lrs._settings import MIN_CLAIM, Expect, default_claim
from stream_lrs.events import Alarm

_ROOM = 0.85
# The claim is lowered by this factor if the capture has bad moments: a long run will have worse.
_MORE_ROOM = 0.72

# The chance that a source which meets the higher claim fails the trial all the same.
_TRIAL_RISK = 2.0**-7
_PRECISION = 1.01
# A capture is tested at the default claim only if it passes at this fraction of a sample's width.
_DEFAULT_WITH_ROOM = 0.95


BY_PREDICTOR = "predictor"


class HeldClaim(NamedTuple):
    claim: float | None = None
    """This is None if the tests hold no claim at all."""
    limited_by: str | None = None
    """This test, or BY_PREDICTOR, keeps it below the assessed figure."""
    refutation: Alarm | None = None
    """`monitor` raises this on the capture at the assessed figure."""
    tested_claim: float | None = None
    expect: Expect = "raw"


def held_claim(view: CaptureView, assessed: float) -> HeldClaim:
    trial = _Trial(view)
    default = default_claim(view.bits)
    held = _credited(trial, view, assessed)
    if held.claim is None:
        return held
    # So few samples that no test could fail are no sign of room.
    least = min(
        (min_entropy_with_margin(score.rate, score.trials) for score in view.scores if score.hits),
        default=0,
    )
    roomy = least >= default and not trial.harsh(_DEFAULT_WITH_ROOM * view.bits)
    tested = max(held.claim, default if roomy else 0)
    if tested >= default and not trial.as_monitor(tested, "uniform"):
        return held._replace(tested_claim=tested, expect="uniform")
    if trial.as_monitor(tested):
        tested = held.claim
    return held._replace(tested_claim=tested)


def _credited(trial: "_Trial", view: CaptureView, assessed: float) -> HeldClaim:
    claim = _rounded(assessed)
    refutation = trial.as_monitor(claim)
    limited_by = None
    if (left := _rounded(entropy_of(max(2.0**-view.bits, view.best_score.rate)))) < claim:
        claim = left
        limited_by = BY_PREDICTOR
    highest = min(float(view.bits), claim / _ROOM)
    closest_test = None
    while highest >= MIN_CLAIM and (alarm := trial.harsh(highest)):
        closest_test = alarm.test
        highest = trial.highest_held(alarm.test, highest)
    room = _ROOM if highest >= claim else _MORE_ROOM
    if closest_test and (lowered := _rounded(room * highest)) < claim:
        claim = lowered
        limited_by = closest_test
    elif refutation is None and limited_by is None:
        return HeldClaim(claim)
    limited_by = limited_by or closest_test
    while claim >= MIN_CLAIM and (alarm := trial.as_monitor(claim)):
        limited_by = alarm.test
        claim = _rounded(_ROOM * claim)
    return HeldClaim(claim if claim >= MIN_CLAIM else None, limited_by, refutation)


def _rounded(claim: float) -> float:
    return math.floor(claim * 1000) / 1000


class _Trial:
    """It runs the monitor's tests on a capture, and counts each window once for all claims."""

    def __init__(self, view: CaptureView) -> None:
        self._view = view
        self._windows = functools.cache(view.window)

    def as_monitor(self, claim: float, expect: Expect = "raw") -> Alarm | None:
        return self._first_alarm(claim, expect, self._view.settings.false_alarm, None)

    def harsh(self, claim: float, only: str | None = None) -> Alarm | None:
        return self._first_alarm(claim, "raw", _TRIAL_RISK / len(self._view), only)

    def highest_held(self, test: str, failed: float) -> float:
        held = failed / 2
        while held >= MIN_CLAIM and self.harsh(held, test):
            failed = held
            held /= 2
        while held >= MIN_CLAIM and failed > _PRECISION * held:
            middle = math.sqrt(held * failed)
            if self.harsh(middle, test):
                failed = middle
            else:
                held = middle
        return held

    def _first_alarm(
        self, claim: float, expect: Expect, false_alarm: float, only: str | None
    ) -> Alarm | None:
        settings = dataclasses.replace(
            self._view.settings, claim=claim, expect=expect, false_alarm=false_alarm
        )
        tests = set_up_tests(settings, (row for row in PROVED if only in (None, row.check.name)))
        return first_alarm(settings, tests, self._view.tape, self._windows)
