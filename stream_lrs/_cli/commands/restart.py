"""`stream-lrs restart`: the restart tests, on one file or a folder of them."""

import argparse
import dataclasses
import json
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stream_lrs._advice.folders import files_in
from stream_lrs._cli import values
from stream_lrs._cli.advice import NO_VALIDATION
from stream_lrs._cli.capture import add_capture_arguments, load_capture
from stream_lrs._cli.capture_files import load_each
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import printable

if TYPE_CHECKING:
    from stream_lrs._assess.restart import RestartResult

FEWER_RESTARTS = "`stream-lrs compare` takes as few as 2, of 16 bytes each"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run the restart tests of SP 800-90B. FILE holds the first 1,000 samples after each of "
        "1,000 restarts, one restart after another; or it is a folder with a file for each restart."
    )
    add_capture_arguments(parser)
    add = parser.add_argument
    add("--claim", type=values.number, required=True, metavar="H", help="the assessed entropy")
    add("--iid", action="store_true", help="for a source that passed `assess --iid`")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._assess.restart import SIDE, restart

    if os.path.isdir(args.source):
        names = files_in(args.source)
        samples, bits = _first_of_each(names, args, SIDE)
    else:
        capture = load_capture(args, samples_only=True)
        names = []
        samples = capture.samples
        bits = capture.bits
        if len(samples) == 8 * SIDE * SIDE and capture.format == "packed":
            raise InputError("that is 8,000,000 bits: for 1,000,000 bytes, give --bits 8")
        if len(samples) < SIDE * SIDE:
            raise InputError(
                f"the restart tests take exactly {SIDE * SIDE:,} samples, {SIDE:,} from each of "
                f"{SIDE:,} restarts; got {len(samples):,}. {FEWER_RESTARTS}"
            )
    with Progress("testing the rows and the columns"):
        result = restart(samples, bits, args.claim, iid=args.iid)
    kind, number = result.greatest_count_in.split()
    if names and kind == "row" and not result.sanity_passed:
        reason = f"{result.reason}; that restart is {printable(names[int(number) - 1])}"
        result = dataclasses.replace(result, reason=reason)
    print(json.dumps(result.to_dict()) if args.json else "\n".join(_report(result)))
    return Exit.HEALTHY if result.passed else Exit.ALARM


def _first_of_each(paths: list[str], args: argparse.Namespace, count: int) -> tuple[bytes, int]:
    if len(paths) != count:
        message = f"{args.source} holds {len(paths):,} files, and the tests take {count:,} restarts"
        if len(paths) < count:
            message += f"; {FEWER_RESTARTS}"
        raise InputError(message)
    if args.samples is not None:
        raise SettingError(
            f"--samples is for one file: of a folder's, the first {count:,} are taken"
        )
    captures = list(load_each(paths, source_options(args), count))
    for path, capture in zip(paths, captures, strict=True):
        if len(capture.samples) < count:
            raise InputError(
                f"{path} holds {len(capture.samples):,} samples, and a restart takes {count:,}; "
                + FEWER_RESTARTS
            )
    samples = b"".join(each.samples for each in captures)
    return samples, max(captures[0].bits, max(samples).bit_length())


def _report(result: "RestartResult") -> Iterator[str]:
    yield (
        f"sanity check: {'passed' if result.sanity_passed else 'FAILED'}; the greatest count of "
        f"one value is {result.greatest_count:,}, in {result.greatest_count_in} "
        f"(cutoff {result.cutoff:,})"
    )
    for name, direction in (("rows", result.rows), ("columns", result.columns)):
        if direction is not None:
            deciding = min(direction.estimates, key=direction.estimates.__getitem__)
            yield f"{name}: {direction.min_entropy:.6f} bits a sample, by {deciding}"
    yield ""
    if result.passed:
        yield f"Passed. Act on this figure: {result.min_entropy:.6f} bits a sample."
        yield NO_VALIDATION
    else:
        yield f"FAILED: {result.reason}."
