"""Plants faults in a capture's own samples, and sees which test fires first."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._core.driver import first_alarm
from stream_lrs._core.suite import PROVED, set_up_tests
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import Settings

Samples = NDArray[np.uint8]

_MOST_SAMPLES = 1 << 21
_BLOCK = 4096


def _now_and_then(samples: Samples) -> NDArray[np.bool_]:
    return np.random.default_rng(0).random(len(samples)) < 0.5


def _with_one_copy(samples: Samples) -> Samples:
    return np.concatenate([samples[:_BLOCK], samples[:-_BLOCK]])[: len(samples)]


def _with_a_common_value(samples: Samples) -> Samples:
    return np.where(_now_and_then(samples), np.bincount(samples).argmax(), samples).astype(np.uint8)


def _held(samples: Samples) -> Samples:
    places = np.where(_now_and_then(samples), 0, np.arange(len(samples)))
    held: Samples = samples[np.maximum.accumulate(places)]
    return held


FAULTS: dict[str, Callable[[Samples], Samples]] = {
    "none": lambda samples: samples,
    "the source sticks": lambda samples: np.full_like(samples, samples[0]),
    "half of the samples become the commonest value": _with_a_common_value,
    "half of the samples repeat the one before": _held,
    "the lowest bit of every other sample sticks": lambda samples: (
        samples | (np.arange(len(samples)) % 2).astype(np.uint8)
    ),
    f"{_BLOCK:,} samples are sent twice, once": _with_one_copy,
    f"{_BLOCK:,} samples go round in a loop": lambda samples: np.resize(
        samples[:_BLOCK], len(samples)
    ),
}


class Planted(NamedTuple):
    fault: str
    test: str | None
    """This fired first, if any did."""
    delay: int
    """It fired so many samples after the fault began; or else so many passed."""


def planted_in(samples: Samples, settings: Settings) -> Iterator[Planted]:
    """Each fault begins a quarter of the way in, and lasts to the end."""
    samples = samples[:_MOST_SAMPLES]
    onset = len(samples) // 4
    for name, fault in FAULTS.items():
        faulty = np.concatenate([samples[:onset], fault(samples[onset:])])
        view = CaptureView(faulty, settings.bits, packed=settings.packed, order=settings.order)
        tests = set_up_tests(settings, (*PROVED, *UNPROVED))
        windows = functools.partial(WindowStats, settings, view.tape)
        if alarm := first_alarm(settings, tests, view.tape, windows):
            yield Planted(name, alarm.test, alarm.offset - onset)
        else:
            yield Planted(name, None, len(samples) - onset)
