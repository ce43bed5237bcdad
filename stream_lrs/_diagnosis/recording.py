"""Takes a baseline from a capture, if the capture is fit to be one."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stream_lrs._baseline import (
    DEFAULT_TOLERANCE,
    FEWEST_SAMPLES,
    Baseline,
    Levels,
    RecordedFigure,
    RecordedLevels,
    window_lengths,
)
from stream_lrs._core.driver import first_alarm
from stream_lrs._core.suite import set_up_tests
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import HeldClaim
from stream_lrs._errors import InputError
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._heuristics.finding import Finding, Segment, Severity
from stream_lrs._heuristics.survey import structure_of
from stream_lrs._measures import forecast
from stream_lrs._measures.window import WindowStats

_MOST_PIECES = 32
# A spread measured on fewer pieces is unreliable, so it is raised to what shorter windows imply.
# Short windows need more pieces, since their limit is set by the spread and not by the tolerance.
_ENOUGH_PIECES = 8
_ENOUGH_SHORT_PIECES = 24
_STEADY_PIECE = 1 << 17
# Even faint structure is recorded, or a later window could cross the threshold by chance.
_NATURE_SIGMAS = 2


def take_baseline(
    view: CaptureView, held: HeldClaim, options: Mapping[str, Any], findings: Iterable[Finding]
) -> tuple[Baseline, list[Finding]]:
    """Return it with the structure that it takes for natural, or say in an InputError why not."""
    if len(view) < FEWEST_SAMPLES:
        raise InputError(f"{len(view):,} samples are too few; it takes {FEWEST_SAMPLES:,}")
    for finding in findings:
        if finding.severity > Severity.NATURE:
            raise InputError(f"the capture looks faulty: {finding.text}")
    _check_steady(view)
    windows, with_readings = _recorded_levels(view)
    entropy = windows[max(windows)].level.forecast_min_entropy
    nature: dict[str, Finding] = {}
    for start, stop in ((0, len(view)), *_pieces(view, max(windows))):
        segment = Segment(view.settings, view.tape, start, stop, entropy, _NATURE_SIGMAS)
        for structure in structure_of(segment):
            if structure.kind not in nature or structure.extent > nature[structure.kind].extent:
                nature[structure.kind] = structure
    assert held.claim is not None
    assert held.tested_claim is not None
    baseline = Baseline(
        claim=held.claim,
        tested_claim=held.tested_claim,
        expect=held.expect,
        bits=view.bits,
        decoded_format="packed" if view.packed else "samples",
        options=options,
        samples=len(view),
        windows=windows,
        structure={kind: structure.extent for kind, structure in nature.items()},
        with_readings=with_readings,
    )
    _check_holds(view, baseline)
    return baseline, list(nature.values())


def _pieces(view: CaptureView, length: int) -> list[tuple[int, int]]:
    """Spread pieces of that length over the whole capture, without overlap."""
    length = min(length, len(view))
    count = min(_MOST_PIECES, len(view) // length)
    starts = np.linspace(0, len(view) - length, count).astype(int).tolist()
    return [(start, start + length) for start in starts]


def _recorded_levels(
    view: CaptureView,
) -> tuple[dict[int, RecordedLevels], dict[int, RecordedFigure]]:
    """Measure the levels for each length of window, and any forecast with readings."""
    windows = {}
    with_readings = {}
    count = len(Levels._fields)
    spread = np.zeros(1)
    for length in window_lengths(len(view)):
        pieces = _pieces(view, length)
        figures = np.array([_figures(view.window(*each)) for each in pieces])
        seen = figures.std(axis=0, ddof=min(1, len(pieces) - 1))
        enough = _ENOUGH_PIECES if length >= _STEADY_PIECE else _ENOUGH_SHORT_PIECES
        spread = seen if len(pieces) >= enough else np.maximum(seen, spread / math.sqrt(2))
        means = figures.mean(axis=0).tolist()
        spreads = spread.tolist()
        windows[length] = RecordedLevels(Levels(*means[:count]), Levels(*spreads[:count]))
        if len(means) > count:
            with_readings[length] = RecordedFigure(means[count], spreads[count])
    return windows, with_readings


def _figures(window: WindowStats) -> list[float]:
    with_readings = window.predictions.forecast_with_readings
    return [*window.levels] if with_readings is None else [*window.levels, with_readings]


def _best_score(view: CaptureView, start: int, stop: int) -> forecast.Score:
    scores = forecast.scores(view.settings, view.tape, start, stop)
    scores += forecast.of_readings(view.tape, start, stop)
    return max(scores, key=lambda score: score.rate)


def _check_steady(view: CaptureView) -> None:
    """A change within the capture would widen the spread until no later one could show."""
    best = [_best_score(view, *each) for each in _pieces(view, min(_STEADY_PIECE, len(view) // 4))]
    rates = [max(2.0**-view.bits, score.rate) for score in best]
    low = entropy_of(max(rates))
    high = entropy_of(min(rates))
    by_chance = 8 * math.sqrt((1 / min(rates) - 1) / best[0].trials) / math.log(2)
    if high - low > max(DEFAULT_TOLERANCE * high, by_chance):
        raise InputError(
            f"the capture is not steady: parts of it have {low:.3f} bits a sample by the forecast, "
            f"and others {high:.3f}"
        )


def _check_holds(view: CaptureView, baseline: Baseline) -> None:
    settings = dataclasses.replace(view.settings, claim=baseline.claim, baseline=baseline)
    tests = set_up_tests(settings, UNPROVED)
    windows = functools.partial(WindowStats, settings, view.tape)
    if alarm := first_alarm(settings, tests, view.tape, windows):
        raise InputError(f"the capture is not steady: by sample {alarm.offset:,}, {alarm.message}")
