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
BLOCK = 4096


def _now_and_then(samples: Samples) -> NDArray[np.bool_]:
    return np.random.default_rng(0).random(len(samples)) < 0.5


def _with_a_common_value(samples: Samples) -> Samples:
    return np.where(_now_and_then(samples), np.bincount(samples).argmax(), samples).astype(np.uint8)


def _held(samples: Samples) -> Samples:
    places = np.where(_now_and_then(samples), 0, np.arange(len(samples)))
    held: Samples = samples[np.maximum.accumulate(places)]
    return held


def _with_a_stuck_bit(samples: Samples) -> Samples:
    faulty = samples.copy()
    faulty[1::2] |= 1
    return faulty


# Each takes the samples before the fault and those from its start on, and replaces the second.
FAULTS: dict[str, Callable[[Samples, Samples], Samples]] = {
    "no fault, for comparison": lambda before, rest: rest,
    "the source sticks": lambda before, rest: np.full_like(rest, rest[0]),
    "half of the samples become the commonest value": lambda _, rest: _with_a_common_value(rest),
    "half of the samples repeat the one before": lambda before, rest: _held(rest),
    "the lowest bit of every other sample sticks": lambda before, rest: _with_a_stuck_bit(rest),
    "the last block is sent again, once": lambda before, rest: np.concatenate(
        [before[-BLOCK:], rest]
    )[: len(rest)],
    "the last block goes round in a loop": lambda before, rest: np.resize(
        before[-BLOCK:], len(rest)
    ),
}


class Planted(NamedTuple):
    test: str | None
    """This fired first, if any did."""
    delay: int
    """It fired so many samples after the fault began; or else so many passed."""


def planted_in(samples: Samples, settings: Settings) -> Iterator[Planted]:
    """Try each of FAULTS, from a quarter of the way in."""
    samples = samples[:_MOST_SAMPLES]
    onset = len(samples) // 4
    for fault in FAULTS.values():
        faulty = np.concatenate([samples[:onset], fault(samples[:onset], samples[onset:])])
        view = CaptureView(faulty, settings.bits, packed=settings.packed, order=settings.order)
        tests = set_up_tests(settings, (*PROVED, *UNPROVED))
        windows = functools.partial(WindowStats, settings, view.tape)
        if alarm := first_alarm(settings, tests, view.tape, windows):
            yield Planted(alarm.test, alarm.offset - onset)
        else:
            yield Planted(None, len(samples) - onset)
