"""`stream-lrs assess`: the estimators of SP 800-90B on a capture, and a claim for `monitor`."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from firmware_bridge import FORMATS, Capture, Options
from stream_lrs._cli import values
from stream_lrs._cli.advice import monitor_command
from stream_lrs._cli.capture import add_capture_arguments, load_capture
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError
from stream_lrs._health.settings import MIN_CLAIM, MIN_WINDOW
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import tell
from stream_lrs._validation import checked_alphas

if TYPE_CHECKING:
    from stream_lrs._assess.results import Assessment, EstimatorResult

_TITLES = {
    "most_common_value": "most common value",
    "markov": "Markov",
    "t_tuple": "t-tuple",
    "lrs": "LRS",
    "multi_mcw": "MultiMCW",
    "multi_mmc": "MultiMMC",
    "lz78y": "LZ78Y",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run the ten non-IID estimators of SP 800-90B on a capture of up to 2^27 (134 million) "
        "bits, and print the `monitor` command that checks the result."
    )
    add_capture_arguments(parser)
    values.add_alpha(parser)
    add = parser.add_argument
    add("--conditioned", action="store_true", help="assess the bit string alone (NIST's -c)")
    add("--truncate", action="store_true", help="cut the bit string to 10^6 bits (NIST's -t)")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._assess.battery import assess

    alphas = checked_alphas(args.alpha)
    capture = load_capture(args)
    with Progress("assessing") as progress:
        result = assess(
            capture.samples,
            capture.bits,
            alphas,
            conditioned=args.conditioned,
            truncate=args.truncate,
            progress=lambda done, total: progress.update("assessing", done, total),
        )

    objection = _objection_to_a_claim(result)
    claim = command = None
    if objection is None:
        claim = math.floor(result.assessed * 1000) / 1000
        command = _command_for(args.source, source_options(args), capture, claim)
    if args.json:
        print(json.dumps(result.to_dict() | {"claim": claim, "monitor_command": command}))
    else:
        print(*_report(result), *(("", command) if command else ()), sep="\n")
    sys.stdout.flush()
    if result.samples < MIN_WINDOW:
        raise InputError(f"no claim: {objection}")
    for note in result.notes:
        tell(note)
    if objection:
        tell(f"no claim: {objection}")
    return Exit.HEALTHY


def _objection_to_a_claim(result: "Assessment") -> str | None:
    if result.samples < MIN_WINDOW:
        return f"{result.samples:,} samples are too few; it takes {MIN_WINDOW:,}"
    if result.assessed < MIN_CLAIM:
        return f"the figure is below {MIN_CLAIM}, the least that `monitor` tests"
    if result.unexplained_repeat:
        return "with one this low, `monitor` would call such repeats healthy"
    return None


def _report(result: "Assessment") -> Iterator[str]:
    units = "a sample" + " (bit string: a bit)" * (result.results[-1].data == "bitstring")
    yield (
        f"{result.samples:,} samples of {result.bits} bit{'s' * (result.bits > 1)}; "
        f"min-entropy in bits {units}"
    )
    yield ""
    yield from _table(result)
    yield ""
    for mark, label, figure in (
        ("*", "assessed min-entropy (SP 800-90B)", result.assessed),
        ("+", "with the generalized LRS for LRS", result.assessed_generalized),
    ):
        yield f"{mark} {label:34} {figure:.6f} bits a sample"


def _table(result: "Assessment") -> Iterator[str]:
    headings = {"samples": "samples", "bitstring": "bit string"}
    rows: dict[str, list[EstimatorResult]] = {}
    for each in result.results:
        rows.setdefault(each.estimator, []).append(each)

    def cell(each: "EstimatorResult") -> str:
        if each.min_entropy is None:
            return "-"
        marks = "*" * (each == result.deciding) + "+" * (each == result.deciding_generalized)
        return f"{each.min_entropy:.6f} {marks}"

    def line(title: str, cells: list[str], remark: str = "") -> str:
        return f"{title:27}{''.join(f'{each:14}' for each in cells)}{remark}".rstrip()

    yield line("estimator", [headings[each.data] for each in rows["lrs"]])
    for name, row in rows.items():
        title = _TITLES.get(name, name.replace("generalized_lrs_", "generalized LRS, order "))
        reasons = dict.fromkeys(each.reason for each in row if each.reason)
        yield line(title, [cell(each) for each in row], "; ".join(reasons))


def _command_for(source: str, options: Options, capture: Capture, claim: float) -> str:
    """`monitor` never guesses, so what was recognised is spelled out."""
    options = dataclasses.replace(
        options,
        # A board's own framing is no --format, and a mask settles the width.
        format=capture.format if capture.format in FORMATS else None,
        bits=None if options.mask else capture.bits,
    )
    return monitor_command(source, options, claim)
