"""One claim and one baseline for all captures, from the advice on each alone."""

import dataclasses
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware_bridge import Capture, Options
from stream_lrs._advice.advice import MAKERS_WORD, OSCILLATORS, Advice, Recording, name_of
from stream_lrs._advice.captures import readings_of
from stream_lrs._advice.origin import origin_of
from stream_lrs._baseline import for_all
from stream_lrs._diagnosis.probes.readings import Readings
from stream_lrs._errors import InputError
from stream_lrs._measures.readings import ReadingPredictor
from stream_lrs._service.opening import MEANING
from stream_lrs._settings import MIN_WINDOW

# No corner has so many times the noise of another. A word that is read a byte off has 256 times.
_UNLIKE_NOISE = 32
# The baseline's test takes readings for raw at half this rate, which leaves room for chance.
_PLAINLY_RAW = 0.2
_LOOKED_AT = 1 << 18


class Judged(NamedTuple):
    """This is the advice on one capture, and what must be known to compare it with the others."""

    advice: Advice
    layout: dict[str, object]
    """These decide what a sample is."""
    noise: float | None
    """This is the deviation of the whole readings, if it has them."""
    is_plainly_raw: bool
    """The bits above its mask seldom change, as they would if it were whitened."""


def judged(capture: Capture, advice: Advice) -> Judged:
    options = capture.options or Options()
    layout: dict[str, object] = {name: getattr(options, name) for name in MEANING}
    layout |= {"format": capture.format, "bits": capture.bits}
    if (masked := readings_of(capture)) is None or len(capture.samples) < MIN_WINDOW:
        return Judged(advice, layout, None, False)
    readings, mask = masked
    head = readings[:_LOOKED_AT]
    held = np.mean(ReadingPredictor(mask).upper_bits_held(head))
    return Judged(advice, layout, Readings(head).deviation, bool(held >= _PLAINLY_RAW))


def combined(each_alone: Sequence[Judged]) -> Advice:
    _check_read_alike(each_alone)
    captures = tuple(_compared_with_the_others(each_alone))
    weakest = min(captures, key=lambda each: each.claim or 0)
    whole = dataclasses.replace(
        weakest,
        assessment=min((each.assessment for each in captures), key=lambda each: each.assessed),
        origin=origin_of(each.origin.inputs[0] for each in captures),
        captures=captures,
        limiting_capture=name_of(weakest),
    )
    if faulty := [each for each in captures if each.claim is None]:
        reasons = (f"{name_of(each)}: {each.reasons[0]}" for each in faulty)
        return dataclasses.replace(whole, reasons=tuple(reasons))
    # One that needs a lower test, or is not uniform, sets that for all.
    tested = min(each.tested_claim or 0 for each in captures)
    is_uniform = all(each.expect == "uniform" for each in captures)
    return dataclasses.replace(
        whole,
        reasons=tuple(_reasons(weakest, each_alone, tested)),
        tested_claim=tested,
        expect="uniform" if is_uniform else "raw",
        _recording=_recorded_together(each_alone),
    )


def _check_read_alike(each_alone: Sequence[Judged]) -> None:
    first = each_alone[0]
    for each in each_alone:
        for name, value in each.layout.items():
            if value != first.layout[name]:
                raise InputError(
                    f"the captures were not read alike: {name} is {first.layout[name]!r} for "
                    f"{name_of(first.advice)}, but {value!r} for {name_of(each.advice)}"
                )


def _compared_with_the_others(each_alone: Sequence[Judged]) -> Iterator[Advice]:
    """Take the claim from each capture whose fault shows only beside the others."""
    with_noise = [each for each in each_alone if each.noise and each.advice.claim]
    quietest = min(with_noise, key=lambda each: each.noise or 0, default=None)
    earlier: dict[str, str] = {}
    for each in each_alone:
        advice = each.advice
        digest = advice.origin.inputs[0].sha256
        objection = None
        if digest in earlier and advice.claim:
            objection = (
                f"it holds the same data as {earlier[digest]}: a copy of that file, or a generator "
                "that says the same after every boot"
            )
        elif each.noise and quietest and quietest.noise:
            ratio = each.noise / max(1, quietest.noise)
            if ratio > _UNLIKE_NOISE:
                objection = (
                    f"its readings vary {ratio:,.0f} times as much as those of "
                    f"{name_of(quietest.advice)}: it may begin in the middle of a word or be "
                    "whitened, or else that one has lost its noise"
                )
        earlier.setdefault(digest, name_of(advice))
        yield _without_claim(advice, objection) if objection else advice


def _without_claim(advice: Advice, reason: str) -> Advice:
    return Advice(
        None, (reason,), advice.assessment, advice.origin, advice.options, advice.findings
    )


def _reasons(weakest: Advice, each_alone: Sequence[Judged], tested: float) -> Iterator[str]:
    captures = [each.advice for each in each_alone]
    if len(captures) > 1:
        yield f"{name_of(weakest)} limits it, of {len(captures):,} captures."
    decided_by, *remarks = weakest.reasons
    yield decided_by
    if tested == weakest.tested_claim:
        yield from (each for each in remarks if each not in (MAKERS_WORD, OSCILLATORS))
    assert weakest.claim is not None
    if weakest.claim < (usual := statistics.median(each.claim or 0 for each in captures)) / 2:
        yield (
            f"Its claim is under half of the captures' median, {usual:g}. If the design does not "
            "allow such a unit, leave it out: the monitor would call its like healthy."
        )
    if any(OSCILLATORS in each.reasons for each in captures):
        yield OSCILLATORS
    doubtful = [x for x in each_alone if MAKERS_WORD in x.advice.reasons and not x.is_plainly_raw]
    if MAKERS_WORD in weakest.reasons:
        yield MAKERS_WORD
    elif doubtful:
        yield (
            f"Unlike the weakest, {name_of(doubtful[0].advice)} looks uniform. If it is whitened, "
            "leave it out: with it, a baseline may not see a board leave its raw mode."
        )


def _recorded_together(each_alone: Sequence[Judged]) -> Recording | str:
    recordings = []
    for each in each_alone:
        if isinstance(recording := each.advice._recording, str):
            return f"{name_of(each.advice)}: {recording}"
        recordings.append(recording)
    nature = {kind: message for each in recordings for kind, message in each.nature.items()}
    baselines = [each.baseline for each in recordings]
    return Recording(for_all(baselines, [each.is_plainly_raw for each in each_alone]), nature)
