"""Reading a whole capture, for the commands that estimate one."""

import argparse
import os

import firmware_bridge
from firmware_bridge import Options
from stream_lrs._cli import values
from stream_lrs._cli.advice import file_name
from stream_lrs._cli.live_reading import LiveReading, ReadingLimits
from stream_lrs._cli.mask_advice import is_pipe, with_mask_advice
from stream_lrs._cli.source_options import add_source_arguments, source_options
from stream_lrs._errors import InputError
from stream_lrs._outputs.progress import Progress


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
    options: Options | None = None,
    numbers: bool = False,
    samples_only: bool = False,
    if_endless: int | None = None,
    watcher: LiveReading | None = None,
) -> firmware_bridge.Capture:
    from stream_lrs._counting.samples import MAX_SAMPLES

    options = options or source_options(args)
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


def file_as_stored(source: str, capture: firmware_bridge.Capture) -> str | None:
    """Return the source's name for a shell, if it is a file that holds just the capture's bytes."""
    size = len(capture.samples) // 8 if capture.bits == 1 else len(capture.samples)
    is_file = source != "-" and os.path.isfile(source)
    is_plain = capture.format in ("packed", "samples") and capture.bits in (1, 8)
    return file_name(source) if is_file and is_plain and os.path.getsize(source) == size else None
