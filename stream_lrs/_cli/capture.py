"""Reading a whole capture, for the commands that estimate one."""

import argparse
import os
from typing import TYPE_CHECKING

import firmware_bridge
from stream_lrs._cli import values
from stream_lrs._cli.advice import file_name
from stream_lrs._cli.live_reading import LiveReading, ReadingLimits
from stream_lrs._cli.mask_advice import is_pipe, with_mask_advice
from stream_lrs._cli.source_options import add_source_arguments, source_options
from stream_lrs._errors import InputError
from stream_lrs._outputs.progress import Progress

if TYPE_CHECKING:
    from stream_lrs._diagnosis.capture_view import CaptureView
    from stream_lrs._diagnosis.inspection import Inspection


def add_capture_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="FILE", help="a file, - for standard input, or any source of `monitor`"
    )
    parser.add_argument(
        "--samples", type=values.count, metavar="N", help="read only the first N samples"
    )
    add_source_arguments(parser, live=False)


def load_capture(
    args: argparse.Namespace,
    *,
    numbers: bool = False,
    samples_only: bool = False,
    if_endless: int | None = None,
    watcher: LiveReading | None = None,
) -> firmware_bridge.Capture:
    from stream_lrs._counting.samples import MAX_SAMPLES

    options = source_options(args)
    progress = watcher.progress if watcher else Progress("reading")
    told = set()

    def show(done: int) -> None:
        if watcher is None or not watcher.began:
            progress.update("reading", done, args.samples)

    def tell_once(note: str) -> None:
        if note not in told:
            told.add(note)
            progress.tell(note)

    try:
        with progress:
            capture = firmware_bridge.load(
                args.source,
                options,
                limit=MAX_SAMPLES,
                take=args.samples,
                progress=show,
                numbers=numbers,
                if_endless=if_endless,
                watcher=watcher,
                on_note=tell_once,
                samples_only=samples_only,
            )
    except firmware_bridge.WidthError as error:
        raise InputError(with_mask_advice(error, args.source, options)) from error
    finally:
        if watcher is not None:
            watcher.end()
    for note in capture.notes:
        tell_once(note)
    return capture


def live_reading(args: argparse.Namespace, limits: ReadingLimits) -> LiveReading:
    return LiveReading(args.samples, None if is_pipe(args.source) else limits)


def view_of(capture: firmware_bridge.Capture) -> "CaptureView":
    import numpy as np

    from stream_lrs._diagnosis.capture_view import CaptureView
    from stream_lrs._service.opening import input_order

    samples = np.frombuffer(capture.samples, np.uint8)
    assert capture.options is not None
    order = input_order(capture.options, capture.bits if not capture.packed else 1)
    readings = np.frombuffer(capture.numbers, "<i8") if capture.numbers and order.mask else None
    return CaptureView(samples, capture.bits, packed=capture.packed, order=order, readings=readings)


def inspect_capture(capture: firmware_bridge.Capture, args: argparse.Namespace) -> "Inspection":
    import numpy as np

    from stream_lrs._diagnosis.inspection import inspect

    view = view_of(capture)
    data = view.as_bytes if capture.format in ("packed", "samples") else None
    is_file = args.source != "-" and os.path.isfile(args.source)
    as_stored = data is not None and is_file and os.path.getsize(args.source) == len(data)
    return inspect(
        view,
        np.frombuffer(capture.numbers, "<i8") if capture.numbers else None,
        masked=bool(args.mask or args.mode or ("save_baseline" in args and capture.numbers)),
        outliers=capture.outliers,
        words=None if data is None else firmware_bridge.guess_words(data.tobytes()),
        file=file_name(args.source) if as_stored else None,
    )
