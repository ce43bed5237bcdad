"""`stream_lrs.advise`: one claim and one baseline, for one capture or for many of a design."""

import dataclasses
import functools
import logging
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, ValuesView
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeAlias, cast

import numpy as np

from firmware_bridge import Capture, Options
from stream_lrs._advice.advice import Advice, advice_for
from stream_lrs._advice.capture_set import MAX_CAPTURES, CaptureSet
from stream_lrs._advice.captures import as_capture
from stream_lrs._advice.combining import Judged, combined, judged
from stream_lrs._advice.folders import captures_named
from stream_lrs._advice.origin import input_of
from stream_lrs._assess.battery import assess
from stream_lrs._assess.results import Assessment
from stream_lrs._counting.samples import Samples
from stream_lrs._errors import InputError, SettingError
from stream_lrs._service.detached import detached

# Each thread holds one capture.
_MOST_THREADS = 4
# This note would come for every capture of an ADC, each time with its own figures.
_OF_UNUSED_BITS = "the bits 0x"

OneCapture: TypeAlias = "Samples | Capture"
Path: TypeAlias = str | os.PathLike[str]
Job: TypeAlias = tuple[str, Callable[[], Judged]]

_log = logging.getLogger("stream_lrs")


def advise(
    samples: "OneCapture | Iterable[OneCapture] | Mapping[str, OneCapture] | Path | Sequence[Path]",
    bits: int | None = None,
    *,
    options: Options | None = None,
) -> Advice:
    """Advise a claim for a Capture, or for samples that come one a byte and `bits` wide.

    Given several of those, by name if you like, it advises one claim that holds for them all. It
    takes them from an iterator a few at a time. Given the paths of files or folders, it reads them
    all alike, by `options`, and chooses a mask for readings that need one.

    >>> from stream_lrs.models import Markov
    >>> round(advise(Markov(0.3, seed=1).read(100_000)).claim, 1)
    0.3
    """

    def judge(name: str, one: OneCapture) -> Judged:
        capture = as_capture(one, bits)
        return judged(capture, advice_for(capture, _assessed(capture), input_of(capture, name)))

    if (names := _paths_among(samples)) is not None:
        given = options or Options()
        if bits is not None and given.bits not in (None, bits):
            raise SettingError(f"bits={bits!r} contradicts the options: give it only once")
        given = dataclasses.replace(given, bits=given.bits if bits is None else bits)
        files = CaptureSet(captures_named(names, _log.warning), given)
        return advice_for_files(files, _assessed, _log.info)
    if options is not None:
        raise SettingError("options say how to read files, and these samples have been read")
    if (named := _named(samples)) is None:
        return judge("capture", cast(OneCapture, samples)).advice
    return _advice_for_all((name, functools.partial(judge, name, one)) for name, one in named)


def advice_for_files(
    files: CaptureSet,
    assessed: Callable[[Capture], Assessment],
    on_note: Callable[[str], None],
    *,
    with_baseline: bool = True,
    on_done: Callable[[int], None] = lambda count: None,
) -> Advice:
    told = set()

    def judge(path: str) -> Judged:
        capture = files.load(path)
        for note in capture.notes:
            if note not in told and not note.startswith(_OF_UNUSED_BITS):
                told.add(note)
                on_note(f"{path}: {note}")
        given = input_of(capture, path, path)
        advice = advice_for(capture, assessed(capture), given, with_baseline=with_baseline)
        return judged(capture, advice)

    return _advice_for_all(((x, functools.partial(judge, x)) for x in files.paths), on_done)


def _assessed(capture: Capture) -> Assessment:
    return assess(capture.samples, capture.bits)


def _paths_among(given: Any) -> list[str] | None:
    listed = given if isinstance(given, list | tuple) else [given]
    if not (listed and all(isinstance(each, str | os.PathLike) for each in listed)):
        return None
    return [os.fsdecode(each) for each in listed]


def _named(given: Any) -> Iterable[tuple[str, OneCapture]] | None:
    """Name each of several captures. Return None for a single one."""
    if isinstance(given, Mapping):
        return ((str(name), each) for name, each in given.items())
    first = given[0] if isinstance(given, list | tuple) and given else 0
    is_nested = not isinstance(first, numbers.Number | np.bool_)
    if is_nested or isinstance(given, Iterator | ValuesView):
        return ((f"capture {number}", each) for number, each in enumerate(given, 1))
    return None


def _advice_for_all(
    jobs: Iterable[Job], on_done: Callable[[int], None] = lambda count: None
) -> Advice:
    """Each job judges one capture, whose samples are then let go."""
    threads = min(_MOST_THREADS, len(os.sched_getaffinity(0)))
    begun: list[Future[Judged]] = []
    running: dict[Future[Judged], str] = {}

    def wait_for_one() -> None:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            name = running.pop(future)
            try:
                future.result()
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        on_done(len(begun) - len(running))

    for name, job in jobs:
        if len(begun) == MAX_CAPTURES:
            raise InputError(f"there are more than {MAX_CAPTURES:,} captures, which is the limit")
        begun.append(detached(job))
        running[begun[-1]] = name
        if len(running) == threads:
            wait_for_one()
    while running:
        wait_for_one()
    if not begun:
        raise InputError("there are no captures")
    return combined([each.result() for each in begun])
