"""`stream-lrs restart`: the restart tests, on one file or a folder of them."""

import argparse
import dataclasses
import json
import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import firmware_bridge
from stream_lrs._cli import values
from stream_lrs._cli.advice import NO_VALIDATION
from stream_lrs._cli.capture import add_capture_arguments, load_capture
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import printable, tell

if TYPE_CHECKING:
    from stream_lrs._assess.restart import RestartResult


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
        names = _files_in(args.source, SIDE)
        samples, bits = _first_of_each(names, args, SIDE)
    else:
        capture, names = load_capture(args), []
        samples, bits = capture.samples, capture.bits
        if len(samples) == 8 * SIDE * SIDE and capture.format == "packed":
            raise InputError("that is 8,000,000 bits: for 1,000,000 bytes, give --bits 8")
    with Progress("testing the rows and the columns"):
        result = restart(samples, bits, args.claim, iid=args.iid)
    kind, number = result.greatest_count_in.split()
    if names and kind == "row" and not result.sanity_passed:
        reason = f"{result.reason}; that restart is {printable(names[int(number) - 1])}"
        result = dataclasses.replace(result, reason=reason)
    print(json.dumps(result.to_dict()) if args.json else "\n".join(_report(result)))
    return Exit.HEALTHY if result.passed else Exit.ALARM


def _files_in(folder: str, wanted: int) -> list[str]:
    """By name, with numbers in their own order: 2 before 10."""

    def natural(path: str) -> list[str | int]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split("([0-9]+)", path))]

    with os.scandir(folder) as entries:
        paths = [each.path for each in entries if each.is_file() and each.name[0] != "."]
    if len(paths) != wanted:
        raise InputError(
            f"{folder} holds {len(paths):,} files, and the tests take {wanted:,} restarts"
        )
    return sorted(paths, key=natural)


def _first_of_each(paths: list[str], args: argparse.Namespace, count: int) -> tuple[bytes, int]:
    """The format is recognised once, so that one faulty restart cannot be read in another way."""
    if args.samples is not None:
        raise SettingError(
            f"--samples is for one file: of a folder's, the first {count:,} are taken"
        )
    given = source_options(args)
    first = firmware_bridge.load(paths[0], given, limit=count, take=count)
    for note in first.notes:
        tell(f"{paths[0]}: {note}")
    assert first.options is not None
    options, rows = dataclasses.replace(first.options, bits=given.bits), []
    for path in paths:
        capture = firmware_bridge.load(path, options, limit=count, take=count)
        if len(capture.samples) < count:
            raise InputError(
                f"{path} holds {len(capture.samples):,} samples, and a restart takes {count:,}"
            )
        rows.append(capture.samples)
    samples = b"".join(rows)
    return samples, max(first.bits, max(samples).bit_length())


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
