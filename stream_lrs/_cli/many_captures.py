"""`assess` on several files: which they are, how all are read, and their table."""

import argparse
import dataclasses
import functools
import os
from collections.abc import Callable, Iterator

import firmware_bridge
from firmware_bridge import Capture, Options, WidthError
from stream_lrs._advice.advice import Advice, advice_for
from stream_lrs._advice.many import MAX_CAPTURES, advice_for_all, name_of
from stream_lrs._advice.origin import input_of
from stream_lrs._assess.results import Assessment, title_of
from stream_lrs._cli.capture import file_as_stored
from stream_lrs._cli.mask_advice import readings_in
from stream_lrs._cli.source_options import source_options
from stream_lrs._counting.samples import MAX_SAMPLES
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import printable, tell

_GLANCE_SAMPLES = 1 << 15
# This note would be the same for every capture of an ADC.
_OF_UNUSED_BITS = "the bits 0x"


class CaptureSet:
    """The format is recognised only once, since a fault must not change it."""

    def __init__(self, paths: list[str], args: argparse.Namespace) -> None:
        if args.export is not None or args.iid:
            raise SettingError(f"{'--iid' if args.iid else '--export'} takes one capture at a time")
        if not 1 <= len(paths) <= MAX_CAPTURES:
            raise InputError(f"there are {len(paths):,} captures; give 1 to {MAX_CAPTURES:,}")
        for path in paths:
            if os.path.exists(path) and not os.path.isfile(path):
                raise SettingError(f"{path} is no regular file: assess it alone, or save it first")
        self._paths = paths
        self._samples = args.samples
        self.options = self._read_alike(source_options(args))

    def load(self, path: str) -> Capture:
        return firmware_bridge.load(path, self.options, limit=MAX_SAMPLES, take=self._samples)

    def advice(
        self, assess: Callable[[Capture], Assessment], progress: Progress, *, with_baseline: bool
    ) -> Advice:
        def advice_on(path: str) -> Advice:
            capture = self.load(path)
            for note in capture.notes:
                if not note.startswith(_OF_UNUSED_BITS):
                    progress.tell(f"{path}: {note}")
            try:
                assessment = assess(capture)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            given = input_of(capture, path, path)
            return advice_for(capture, assessment, given, file=file_as_stored(path, capture))

        def show(done: int) -> None:
            progress.update(f"assessing {len(self._paths):,} captures", done, len(self._paths))

        show(0)
        jobs = (functools.partial(advice_on, path) for path in self._paths)
        return advice_for_all(jobs, with_baseline=with_baseline, on_done=show)

    def _read_alike(self, given: Options) -> Options:
        """Glance at each file, so that one which cannot be read is refused before the long work."""
        try:
            first = _glance(self._paths[0], given)
            for note in first.notes:
                if not note.startswith(("took the first", _OF_UNUSED_BITS)):
                    tell(f"{self._paths[0]}: {note}")
            assert first.options is not None
            if first.doubt:
                raise InputError(f"{self._paths[0]}: the format is in doubt; give --format")
            alike = dataclasses.replace(first.options, bits=given.bits or first.options.bits)
            if first.packed or given.bits or alike.mask:
                for path in self._paths[1:]:
                    _glance(path, alike)
                return alike
            # The width was fitted to the first file, and a stronger source may need more.
            unfitted = dataclasses.replace(alike, bits=None)
            return dataclasses.replace(
                alike, bits=max(_glance(x, unfitted).bits for x in self._paths)
            )
        except WidthError:
            if given.mask or given.bits or (masked := self._with_one_mask(given)) is None:
                raise
        return masked

    def _with_one_mask(self, given: Options) -> Options | None:
        """The capture with the least noise limits the claim, so the mask is the best for it."""
        weakest = None
        for path in self._paths:
            if (readings := readings_in(path, given)) is None:
                return None
            if weakest is None or readings.deviation < weakest.deviation:
                weakest = readings
        assert weakest is not None
        tell(
            f"in the weakest capture {weakest.description}. All are read with {weakest.mask_advice}"
        )
        return self._read_alike(dataclasses.replace(given, mask=weakest.mask))


def _glance(path: str, options: Options) -> Capture:
    return firmware_bridge.load(path, options, limit=_GLANCE_SAMPLES, if_endless=_GLANCE_SAMPLES)


def table_of(advice: Advice) -> Iterator[str]:
    names = [printable(name_of(each)) for each in advice.captures]
    width = max(len("capture"), *map(len, names))
    yield f"{'capture':{width}}  {'samples':>11}  SP 800-90B   claim  decided by"
    for name, each in zip(names, advice.captures, strict=True):
        result = each.assessment
        claim = "none" if each.claim is None else f"{each.claim:.3f}"
        decider = each.claim_limited_by or title_of(result.deciding.estimator)
        if each.claim is None:
            decider = "FAULTY"
        elif name_of(each) == advice.limiting_capture:
            decider += "  <- limits the claim"
        figures = f"{result.samples:11,}  {result.assessed:10.3f}  {claim:>6}"
        yield f"{name:{width}}  {figures}  {decider}"
