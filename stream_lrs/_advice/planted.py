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


class _Scene(NamedTuple):
    """A fault is given this, and returns the samples that take the place of `rest`."""

    before: Samples
    rest: Samples
    claim: float

    @property
    def is_struck(self) -> NDArray[np.bool_]:
        """Choose so many samples that, if those can be guessed, half of the claim is left."""
        chance: float = 2 ** (-self.claim / 2)
        return np.random.default_rng(0).random(len(self.rest)) < chance


def _with_a_common_value(scene: _Scene) -> Samples:
    commonest = np.bincount(scene.rest).argmax()
    return np.where(scene.is_struck, commonest, scene.rest).astype(np.uint8)


def _held(scene: _Scene) -> Samples:
    places = np.where(scene.is_struck, 0, np.arange(len(scene.rest)))
    held: Samples = scene.rest[np.maximum.accumulate(places)]
    return held


def _with_a_stuck_bit(scene: _Scene) -> Samples:
    faulty = scene.rest.copy()
    faulty[1::2] |= 1
    return faulty


def _with_a_block_again(scene: _Scene) -> Samples:
    return np.concatenate([scene.before[-BLOCK:], scene.rest])[: len(scene.rest)]


def _looping(scene: _Scene) -> Samples:
    return np.resize(scene.before[-BLOCK:], len(scene.rest))


FAULTS: dict[str, Callable[[_Scene], Samples]] = {
    "no fault, for comparison": lambda scene: scene.rest,
    "the source sticks": lambda scene: np.full_like(scene.rest, scene.rest[0]),
    "one value comes so often that half of the claim is left": _with_a_common_value,
    "samples repeat so often that half of the claim is left": _held,
    "the lowest bit of every other sample sticks": _with_a_stuck_bit,
    "the last block is sent again, once": _with_a_block_again,
    "the last block goes round in a loop": _looping,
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
    scene = _Scene(samples[:onset], samples[onset:], settings.claim)
    for fault in FAULTS.values():
        faulty = np.concatenate([scene.before, fault(scene)])
        view = CaptureView(faulty, settings.bits, packed=settings.packed, order=settings.order)
        tests = set_up_tests(settings, (*PROVED, *UNPROVED))
        windows = functools.partial(WindowStats, settings, view.tape)
        if alarm := first_alarm(settings, tests, view.tape, windows):
            yield Planted(alarm.test, alarm.offset - onset)
        else:
            yield Planted(None, len(samples) - onset)
