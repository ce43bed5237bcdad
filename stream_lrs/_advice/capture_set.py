"""Many files of one design, all read in one way: one format, one width and one mask."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import firmware_bridge
from firmware_bridge import Capture, Options
from stream_lrs._counting.samples import MAX_SAMPLES
from stream_lrs._diagnosis.probes.readings import Readings, are_readings
from stream_lrs._errors import InputError, SettingError
from stream_lrs._settings import MIN_WINDOW

MAX_CAPTURES = 1000


class _Survey(NamedTuple):
    """This is what one file showed when it was read by itself."""

    path: str
    format: str
    options: Options
    has_wide_numbers: bool
    noise: float | None
    """This is the deviation of its readings, if it has any that vary."""


class CaptureSet:
    """Every file is read once at the start, so that a bad one is refused before the long work."""

    def __init__(
        self,
        paths: Sequence[str],
        given: Options,
        take: int | None = None,
        on_surveyed: Callable[[int], None] = lambda count: None,
    ) -> None:
        if not 1 <= len(paths) <= MAX_CAPTURES:
            raise InputError(f"there are {len(paths):,} captures; give 1 to {MAX_CAPTURES:,}")
        for path in paths:
            is_named_source = path == "-" or "://" in path
            if is_named_source or (os.path.exists(path) and not os.path.isfile(path)):
                raise SettingError(f"{path} is no regular file: assess it alone, or save it first")
        self.paths = paths
        self.mask_reason: str | None = None
        """This says why the mask was chosen, if none was given."""
        self._given = given
        self._take = take
        surveys = []
        for path in paths:
            surveys.append(self._survey(path))
            on_surveyed(len(surveys))
        self.options = self._options_for_all(surveys)

    def load(self, path: str) -> Capture:
        # With no format, the files are compressed bit streams, which a width would make samples.
        is_recognised = self.options.format is None
        options = self._given if is_recognised and not self.mask_reason else self.options
        capture = firmware_bridge.load(path, options, limit=MAX_SAMPLES, take=self._take)
        return dataclasses.replace(capture, options=self.options)

    def _load_alone(self, path: str) -> Capture:
        return firmware_bridge.load(
            path, self._given, limit=MAX_SAMPLES, take=self._take, numbers=True
        )

    def _survey(self, path: str) -> _Survey:
        capture = self._load_alone(path)
        if capture.doubt:
            raise InputError(f"{path}: the format is in doubt, so give --format: {capture.doubt}")
        assert capture.options is not None
        given = self._given
        may_need_mask = not (given.mask or given.bits or given.mode or capture.packed)
        readings = _readings_of(capture) if may_need_mask else None
        return _Survey(
            path,
            capture.format,
            capture.options,
            has_wide_numbers=may_need_mask and bool(capture.numbers),
            noise=None if readings is None else readings.deviation,
        )

    def _options_for_all(self, surveys: Sequence[_Survey]) -> Options:
        first = surveys[0]
        for each in surveys:
            if (each.format, each.options.word_bits) != (first.format, first.options.word_bits):
                raise InputError(
                    f"{each.path} looks like {_format_of(each)}, but {first.path} like "
                    f"{_format_of(first)}: all must be captures in one format; if they are, give "
                    "--format"
                )
        # A compressed file has no format of its own, and its options serve a plain one too.
        options = next((x.options for x in surveys if x.options.format is None), first.options)
        with_noise = [each for each in surveys if each.noise is not None]
        if with_noise and any(each.has_wide_numbers for each in surveys):
            weakest = min(with_noise, key=lambda each: each.noise or 0)
            return dataclasses.replace(options, bits=None, mask=self._mask_for(weakest.path))
        # A width may have been fitted to each file, and a stronger source can need more.
        widest = max(each.options.bits or 0 for each in surveys)
        return dataclasses.replace(options, bits=widest or None)

    def _mask_for(self, weakest: str) -> int:
        """The capture with the least noise limits the claim, so the mask is the best for it."""
        readings = _readings_of(self._load_alone(weakest))
        assert readings is not None
        self.mask_reason = (
            f"{weakest} has the least noise: {readings.description}. All get {readings.mask_advice}"
        )
        return readings.mask


def _readings_of(capture: Capture) -> Readings | None:
    """Return None for a capture that is too short, stuck or whitened to choose a mask by."""
    if capture.numbers:
        numbers = np.frombuffer(capture.numbers, "<i8")
    else:
        numbers = np.frombuffer(capture.samples, np.uint8).astype(np.int64)
    if len(numbers) < MIN_WINDOW or numbers.min() == numbers.max() or not are_readings(numbers):
        return None
    return Readings(numbers)


def _format_of(survey: _Survey) -> str:
    width = survey.options.word_bits
    return f"{survey.format} of {width}-bit words" if width else survey.format
