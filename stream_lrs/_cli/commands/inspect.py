"""`stream-lrs inspect`: what is odd about a capture, in plain words."""

import argparse
import dataclasses
import fnmatch
import json
import os
from typing import TYPE_CHECKING

from firmware_bridge import Capture, Data, End, Options, open_stream
from stream_lrs._baseline import Baseline, read_baseline
from stream_lrs._cli import pictures
from stream_lrs._cli.capture import (
    add_capture_arguments,
    file_as_stored,
    live_reading,
    load_capture,
)
from stream_lrs._cli.live_reading import ReadingLimits
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._outputs.terminal import printable
from stream_lrs._phrases import quantity
from stream_lrs._settings import DEFAULT_WINDOW, MIN_WINDOW

if TYPE_CHECKING:
    from stream_lrs._assess.fips import FipsCounts

_LIMITS = ReadingLimits(samples=DEFAULT_WINDOW, seconds=20, fewest=MIN_WINDOW)
_NOTHING = (
    "Nothing odd was found. That is no measure of entropy: `stream-lrs assess` says what to claim."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Say what is odd about a capture, and what to do next. It reads the first 2^27 samples of "
        "a file, and 2^20 of a source that never ends, or what that gives in 20 s."
    )
    add_capture_arguments(parser)
    add = parser.add_argument
    add(
        "--baseline",
        metavar="FILE",
        help="read the input as this baseline's was read, and put what is new before what is usual",
    )
    add("--json", action="store_true", help="print one JSON object")
    add("-o", "--output", metavar="PICTURE", help="draw one page, as .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._advice.inspection import inspect_capture
    from stream_lrs._diagnosis.histogram import histogram_of

    if args.output is not None:
        pictures.check_can_draw(args.output)
    reading = live_reading(args, _LIMITS)
    baseline = None if args.baseline is None else read_baseline(args.baseline)
    options = None if baseline is None else _options_by(baseline, args)
    capture = load_capture(
        args, options=options, numbers=True, if_endless=_LIMITS.samples, watcher=reading
    )
    inspection, diagnosis = inspect_capture(capture, baseline, file_as_stored(args.source, capture))
    histogram = histogram_of(diagnosis.view, diagnosis.readings)
    fips = _fips_counts(capture, args)
    findings = inspection.findings
    if args.json:
        print(json.dumps(inspection.to_dict() | histogram.to_dict() | {"fips": fips.to_dict()}))
    else:
        summary = quantity(len(findings), "finding") if findings else "no findings"
        if findings and baseline is not None:
            summary += f", of which {sum(not each.usual for each in findings) or 'none'} new"
        elif len(findings) > 1:
            summary += ", the greatest first"
        print(f"{inspection.samples:,} samples; {summary}")
        for each in findings:
            print(f"\n{each.kind}{' (usual)' if each.usual else ''}: {each.message}")
        if not findings:
            print(f"\n{_NOTHING}")
        print(f"\n{histogram.text}\n\n{_fips_report(fips)}")
    if args.output is not None:
        from stream_lrs._outputs.inspect_plot import inspection_page

        name = "stdin" if args.source == "-" else printable(os.path.basename(args.source))
        page = inspection_page(diagnosis.view, diagnosis.readings, diagnosis.findings, name)
        pictures.save(page, args.output)
    return Exit.HEALTHY


def _options_by(baseline: Baseline, args: argparse.Namespace) -> Options:
    """A window that --save-alarms kept has been decoded already."""
    from stream_lrs._outputs.evidence import SAVED_NAMES
    from stream_lrs._service.opening import with_recorded

    given = source_options(args)
    if not fnmatch.fnmatchcase(os.path.basename(args.source), SAVED_NAMES):
        return with_recorded(given, baseline)
    packed = baseline.decoded_format == "packed"
    lsb_first = packed and bool(baseline.options.get("lsb_first"))
    return dataclasses.replace(
        given, format=baseline.decoded_format, bits=baseline.bits, lsb_first=lsb_first
    )


def _fips_counts(capture: Capture, args: argparse.Namespace) -> "FipsCounts":
    """Run the FIPS tests on the samples' bits in a row.

    A file that is too long to inspect is still counted to its end.
    """
    import numpy as np

    from stream_lrs._assess.fips import FipsCounter
    from stream_lrs._counting.samples import MAX_SAMPLES

    counter = FipsCounter()
    was_cut = args.samples is None and len(capture.samples) == MAX_SAMPLES
    if was_cut and capture.packed and capture.options and os.path.isfile(args.source):
        with open_stream(args.source, capture.options) as stream:
            while (event := stream.poll(1)) != End():
                counter.add(event.payload if isinstance(event, Data) else b"")
        return counter.counts()
    samples = np.frombuffer(capture.samples, np.uint8)
    if 1 < capture.bits < 8:
        samples = np.unpackbits(samples[:, np.newaxis], 1)[:, -capture.bits :].ravel()
    counter.add(samples if capture.bits == 8 else np.packbits(samples[: len(samples) // 8 * 8]))
    return counter.counts()


def _fips_report(fips: "FipsCounts") -> str:
    if not fips.blocks:
        return "FIPS 140-2, as rngtest counts: too short for one block of 20,000 bits."
    return (
        f"FIPS 140-2, as rngtest counts: {fips.failures:,} of {fips.blocks:,} blocks fail (monobit "
        f"{fips.monobit:,}, poker {fips.poker:,}, runs {fips.runs:,}, long run {fips.long_run:,}, "
        f"continuous run {fips.continuous_run:,}). Chance gives {fips.expected_failures:.2f}, and "
        f"allows {fips.allowed_failures:,}. Raw noise fails these tests, and they certify nothing."
    )
