"""`stream_lrs.advise`: one claim and one baseline, for one capture or for many of a design."""

import collections
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeAlias, cast

import numpy as np

from firmware_bridge import Capture
from stream_lrs._advice.advice import Advice, Recording, advice_for, recording_of
from stream_lrs._advice.captures import as_capture
from stream_lrs._advice.origin import input_of, origin_of
from stream_lrs._assess.battery import assess
from stream_lrs._baseline import for_all
from stream_lrs._counting.samples import Samples
from stream_lrs._errors import InputError

MAX_CAPTURES = 1000
# Each thread holds one capture.
_MOST_THREADS = 4

OneCapture: TypeAlias = "Samples | Capture"


def advise(
    samples: "OneCapture | Iterable[OneCapture] | Mapping[str, OneCapture]", bits: int | None = None
) -> Advice:
    """Advise a claim for a Capture, or for samples that come one a byte and `bits` wide.

    Given several of those, by name if you like, it advises one claim that holds for them all. It
    takes them from an iterator a few at a time.

    >>> from stream_lrs.models import Markov
    >>> round(advise(Markov(0.3, seed=1).read(100_000)).claim, 1)
    0.3
    """

    def advice_on(name: str, one: OneCapture) -> Advice:
        capture = as_capture(one, bits)
        return advice_for(capture, assess(capture.samples, capture.bits), input_of(capture, name))

    named = _named(samples)
    if named is None:
        return advice_on("capture", cast(OneCapture, samples))
    return advice_for_all(functools.partial(advice_on, *each) for each in named)


def _named(given: Any) -> Iterable[tuple[str, OneCapture]] | None:
    """Name each of several captures. Return None for a single one."""
    if isinstance(given, Mapping):
        return given.items()
    is_nested = (
        isinstance(given, list | tuple) and given and not isinstance(given[0], int | np.generic)
    )
    if is_nested or isinstance(given, Iterator):
        return ((f"capture {number}", each) for number, each in enumerate(given, 1))
    return None


def advice_for_all(
    jobs: Iterable[Callable[[], Advice]],
    *,
    with_baseline: bool = True,
    on_done: Callable[[int], None] = lambda count: None,
) -> Advice:
    """Each job advises on one capture, whose samples are then let go."""
    threads = min(_MOST_THREADS, len(os.sched_getaffinity(0)))
    running: collections.deque[Future[Advice]] = collections.deque()
    done: list[Advice] = []

    def collect(leaving: int) -> None:
        while len(running) > leaving:
            done.append(running.popleft().result())
            on_done(len(done))

    pool = ThreadPoolExecutor(threads)
    try:
        for count, job in enumerate(jobs, 1):
            if count > MAX_CAPTURES:
                raise InputError(
                    f"there are more than {MAX_CAPTURES:,} captures, which is the limit"
                )
            running.append(pool.submit(_without_samples, job, with_baseline))
            collect(leaving=threads)
        collect(leaving=0)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    if not done:
        raise InputError("there are no captures")
    return _combined(done)


def name_of(advice: Advice) -> str:
    return advice.origin.inputs[0].name


def _without_samples(job: Callable[[], Advice], with_baseline: bool) -> Advice:
    advice = job()
    outcome: Recording | str = "none was asked for"
    try:
        if with_baseline:
            outcome = recording_of(advice)
    except InputError as error:
        outcome = str(error)
    return dataclasses.replace(advice, _record=functools.partial(_as_recorded, outcome))


def _as_recorded(outcome: Recording | str) -> Recording:
    if isinstance(outcome, str):
        raise InputError(outcome)
    return outcome


def _combined(captures: Sequence[Advice]) -> Advice:
    if len(widths := {each.assessment.bits for each in captures}) > 1:
        raise InputError(f"the captures' samples differ in width: {sorted(widths)} bits")
    weakest = min(captures, key=lambda each: each.claim or 0)
    whole = dataclasses.replace(
        weakest,
        assessment=min((each.assessment for each in captures), key=lambda each: each.assessed),
        origin=origin_of(each.origin.inputs[0] for each in captures),
        captures=tuple(captures),
        limiting_capture=name_of(weakest),
        _record=functools.partial(_recorded_together, captures),
    )
    if faulty := [each for each in captures if each.claim is None]:
        reasons = (f"{name_of(each)}: {each.reasons[0]}" for each in faulty)
        return dataclasses.replace(whole, reasons=tuple(reasons))
    limit = f"{name_of(weakest)} limits it, of {len(captures):,} captures."
    # One that needs a lower test, or is not uniform, sets that for all.
    tested = min(each.tested_claim or 0 for each in captures)
    is_uniform = all(each.expect == "uniform" for each in captures)
    reasons_kept = weakest.reasons if tested == weakest.tested_claim else weakest.reasons[:1]
    return dataclasses.replace(
        whole,
        reasons=(limit, *reasons_kept),
        tested_claim=tested,
        expect="uniform" if is_uniform else "raw",
    )


def _recorded_together(captures: Sequence[Advice]) -> Recording:
    recordings = []
    for each in captures:
        try:
            recordings.append(recording_of(each))
        except InputError as error:
            raise InputError(f"{name_of(each)}: {error}") from None
    nature = {kind: message for each in recordings for kind, message in each.nature.items()}
    return Recording(for_all([each.baseline for each in recordings]), nature)
