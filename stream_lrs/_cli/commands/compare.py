"""`stream-lrs compare`: whether captures from different boots or devices are alike."""

import argparse
import json
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import firmware_bridge
from firmware_bridge import Capture
from stream_lrs._advice.folders import files_in
from stream_lrs._cli import values
from stream_lrs._cli.capture_files import load_each
from stream_lrs._cli.source_options import add_source_arguments, source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import printable, tell
from stream_lrs._phrases import quantity

if TYPE_CHECKING:
    from stream_lrs._compare.results import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Say whether captures from different boots, or different devices, are more alike than "
        "chance allows. It takes 2 to 10,000 captures, of 16 bytes or more."
    )
    add = parser.add_argument
    add(
        "captures",
        nargs="+",
        metavar="FILE",
        help="a file for each capture, or folders of them; or one log with a capture on each line",
    )
    add("--samples", type=values.count, metavar="N", help="compare only the first N samples")
    add("--json", action="store_true", help="print one JSON object")
    add_source_arguments(parser, live=False)


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from stream_lrs._compare.comparison import check_count, check_length, compare_rows
    from stream_lrs._counting.samples import MAX_SAMPLES

    if args.samples is not None and args.samples < 1:
        raise SettingError(f"--samples must be positive, got {args.samples}")
    with Progress("reading"):
        if len(args.captures) == 1 and not os.path.isdir(args.captures[0]):
            captures = _lines_of(args)
            check_count(len(captures))
        else:
            paths = _paths(args.captures)
            check_count(len(paths))
            most = min(MAX_SAMPLES // len(paths), args.samples or MAX_SAMPLES)
            captures = dict(zip(paths, load_each(paths, source_options(args), most), strict=True))
            if args.samples != most and any(len(x.samples) == most for x in captures.values()):
                tell(f"took the first {most:,} samples of each capture")
    rows = [np.frombuffer(each.samples[: args.samples], np.uint8) for each in captures.values()]
    first = next(iter(captures.values()))
    bits = max(first.bits, *(int(row.max()).bit_length() for row in rows))
    for name, row in zip(captures, rows, strict=True):
        check_length(name, len(row) * bits // 8 if first.packed else len(row))
    with Progress(f"comparing {len(rows):,} captures"):
        result = compare_rows(rows, bits, list(captures), packed=first.packed)
    print(json.dumps(result.to_dict()) if args.json else "\n".join(map(printable, _report(result))))
    return Exit.ALARM if result.findings else Exit.HEALTHY


def _lines_of(args: argparse.Namespace) -> dict[str, Capture]:
    from stream_lrs._compare.comparison import LEAST_BYTES, MOST_CAPTURES

    (source,) = args.captures
    lines = firmware_bridge.load_lines(
        source, source_options(args), least_bytes=LEAST_BYTES, limit=MOST_CAPTURES
    )
    if len(lines) < 2:
        raise InputError(
            f"{source} has under 2 lines with {LEAST_BYTES} bytes of data: give a log with a "
            "capture on each line, several files, or a folder"
        )
    tell(f"took {len(lines):,} lines of {next(iter(lines.values())).format} as a capture each")
    for note in next(iter(lines.values())).notes:
        tell(note)
    return {f"line {number:,}": capture for number, capture in lines.items()}


def _paths(given: list[str]) -> list[str]:
    paths = []
    for each in given:
        paths += files_in(each) if os.path.isdir(each) else [each]
    seen: dict[str, str] = {}
    for path in paths:
        real = os.path.realpath(path)
        if real in seen:
            raise SettingError(f"{seen[real]} and {path} are one file, which is like itself")
        seen[real] = path
    return paths


def _report(result: "Comparison") -> Iterator[str]:
    yield (
        f"{result.captures:,} captures of {result.samples:,} samples or more, of "
        f"{quantity(result.bits, 'bit')}"
    )
    for finding in result.findings:
        yield f"FOUND {finding.kind}: {finding.message}."
    if result.states_ruled_out is None:
        yield f"Min-entropy left: about {result.min_entropy:.3g} bits a sample."
        return
    # With so many states, two captures are equal once in 20 comparisons.
    unseen = math.comb(result.captures, 2) * 20
    ruled_out = quantity(result.states_ruled_out, "state")
    yield "Nothing found: the captures are no more alike than chance allows."
    yield (
        f"That shows little. So few captures rule out only a source of {ruled_out} or fewer. "
        f"One with {unseen:,} states, "
        f"which is {math.log2(unseen):.0f} bits, would pass 19 times in 20; a key needs 128."
    )
