"""`stream-lrs assess`: the estimators of SP 800-90B on a capture, and a claim for `monitor`."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from firmware_bridge import Options
from stream_lrs._baseline import FEWEST_SAMPLES
from stream_lrs._cli import values
from stream_lrs._cli.advice import NO_VALIDATION
from stream_lrs._cli.capture import (
    add_capture_arguments,
    file_as_stored,
    live_reading,
    load_capture,
)
from stream_lrs._cli.live_reading import ReadingLimits
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.files import write_whole
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import tell
from stream_lrs._phrases import quantity
from stream_lrs._settings import MIN_WINDOW
from stream_lrs._validation import checked_alphas

if TYPE_CHECKING:
    from stream_lrs._assess.iid.results import IidResult
    from stream_lrs._assess.results import Assessment, EstimatorResult

_LIMITS = ReadingLimits(samples=1 << 21, seconds=90, fewest=FEWEST_SAMPLES)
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
        "bits, and print a `monitor` command with a claim that the monitor's own tests hold. Of a "
        "device or port it takes 2^21 samples, or, if that is slow, 100,000 or more in about 90 s."
    )
    add_capture_arguments(parser)
    values.add_alpha(parser)
    add = parser.add_argument
    add("--conditioned", action="store_true", help="assess the bit string alone (NIST's -c)")
    add("--truncate", action="store_true", help="cut the bit string to 10^6 bits (NIST's -t)")
    add("--iid", action="store_true", help="also run the IID tests, which can take minutes")
    add("--export", metavar="FILE", help="write the samples one a byte, as NIST's tool takes them")
    add("--save-baseline", metavar="FILE", help="record the capture for `monitor --baseline`")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from stream_lrs._advice.advice import advice_for
    from stream_lrs._assess.battery import STANDARD_LENGTH, assess, with_iid_tests
    from stream_lrs._cli.claim_report import ClaimReport

    alphas = checked_alphas(args.alpha)
    for flag, path in (("--export", args.export), ("--save-baseline", args.save_baseline)):
        if path is not None:
            _check_output_path(flag, path)
    reading = live_reading(args, _LIMITS)
    capture = load_capture(
        args,
        numbers=args.mask is not None,
        # A file that is too long is refused, rather than cut.
        if_endless=None if os.path.isfile(args.source) else _LIMITS.samples,
        watcher=reading,
    )
    if args.export is not None:
        write_whole(args.export, capture.samples)
        exact = "" if len(capture.samples) == STANDARD_LENGTH else "; NIST's server takes 1,000,000"
        what = f"{len(capture.samples):,} samples of width {capture.bits}"
        tell(f"wrote {what} to {args.export}{exact}")
    with Progress("assessing") as progress:
        result = assess(
            capture.samples,
            capture.bits,
            alphas,
            conditioned=args.conditioned,
            truncate=args.truncate,
            progress=lambda done, total: progress.update("assessing", done, total),
        )
        if args.iid:

            def show(unsettled: str, rounds: int) -> None:
                progress.line = f"shuffling for {unsettled}: round {rounds:,} of at most 10,000"

            result = with_iid_tests(result, np.frombuffer(capture.samples, np.uint8), show)
        progress.line = "trying the monitor's tests"
        rate = reading.rate.value
        advice = advice_for(capture, result, rate, file_as_stored(args.source, capture))
        report = ClaimReport(advice, args.source, capture.options or Options(), rate)
        failure = None
        if args.save_baseline is not None:
            try:
                report.save_baseline(args.save_baseline)
            except InputError as error:
                failure = InputError(f"no baseline: {error}")

    if args.json:
        print(json.dumps(advice.to_dict() | {"monitor_command": report.command}))
    else:
        print(*report.headline, "", *_report(result), sep="\n")
        if report.command is not None:
            print("", *report.notes, "", report.command, sep="\n")
    sys.stdout.flush()
    if result.samples < MIN_WINDOW:
        raise failure or InputError(f"no claim: {advice.reasons[0]}")
    for note in (*result.notes, *report.warnings):
        tell(note)
    if failure:
        raise failure
    headline_was_seen = not args.json and sys.stdout.isatty()
    if advice.claim is None and not headline_was_seen:
        tell(f"no claim: {advice.reasons[0]}")
    return Exit.HEALTHY


def _check_output_path(flag: str, path: str) -> None:
    """Refuse a path that cannot be a file, before a capture that may take an hour."""
    if not os.path.isdir(os.path.dirname(path) or ".") or os.path.isdir(path or "."):
        raise SettingError(f"{flag} {path} must be a file in a folder that exists")


def _report(result: "Assessment") -> Iterator[str]:
    units = "a sample"
    if result.results[-1].data == "bitstring":
        units += " (bit string: a bit)"
    yield (
        f"{result.samples:,} samples of {quantity(result.bits, 'bit')}; min-entropy in bits {units}"
    )
    yield ""
    yield from _table(result)
    yield ""
    for mark, label, figure in (
        ("*", "assessed min-entropy (SP 800-90B)", result.assessed),
        ("+", "with the generalized LRS for LRS", result.assessed_generalized),
    ):
        yield f"{mark} {label:34} {figure:.6f} bits a sample"
    alone = [x.min_entropy for x in result.results if x.data == "samples" and _is_standard(x)]
    figures = [x for x in alone if x is not None]
    if result.deciding.data == "bitstring" and figures:
        yield f"The bit string decided it. The samples alone give {min(figures):.6f}."
    if result.iid is not None:
        yield ""
        yield from _iid_report(result.iid)


def _is_standard(result: "EstimatorResult") -> bool:
    return not result.estimator.startswith("generalized")


def _iid_report(iid: "IidResult") -> Iterator[str]:
    words = {True: "passed", False: "FAILED", None: "not run"}
    tests = (("independence", iid.chi_square_independence), ("fit", iid.chi_square_goodness_of_fit))
    for name, test in tests:
        if test is not None:
            figures = (
                f"score {test.score:.4f}, {test.df:,} degrees of freedom, p = {test.p_value:.4g}"
            )
            yield f"{f'chi-square, {name}':27}{words[test.passed]:9}{test.reason or figures}"
    if (repeat := iid.lrs) is not None:
        figures = f"a repeat of {repeat.length:,}, p = {repeat.probability:.4g}"
        yield f"{'LRS test':27}{words[repeat.passed]:9}{figures}"
    if (shuffles := iid.permutation) is not None:
        figures = f"{shuffles.rounds:,} seeded shuffles"
        yield f"{'permutation tests':27}{words[shuffles.passed]:9}{figures}"
    if iid.passed:
        yield f"IID estimate: {iid.min_entropy:.6f} bits a sample, if the design too makes it IID."
    else:
        yield f"No IID estimate: {iid.reason}."
    yield "Ideal data fails by chance in up to 2.6% of captures; far more often if short and wide."
    yield NO_VALIDATION


def _table(result: "Assessment") -> Iterator[str]:
    headings = {"samples": "samples", "bitstring": "bit string"}
    rows: dict[str, list[EstimatorResult]] = {}
    for each in result.results:
        rows.setdefault(each.estimator, []).append(each)

    def cell(each: "EstimatorResult") -> str:
        if each.min_entropy is None:
            return "-"
        marks = ""
        if each == result.deciding:
            marks += "*"
        if each == result.deciding_generalized:
            marks += "+"
        return f"{each.min_entropy:.6f} {marks}"

    def line(title: str, cells: list[str], remark: str = "") -> str:
        return f"{title:27}{''.join(f'{each:14}' for each in cells)}{remark}".rstrip()

    yield line("estimator", [headings[each.data] for each in rows["lrs"]])
    for name, row in rows.items():
        title = _TITLES.get(name, name.replace("generalized_lrs_", "generalized LRS, order "))
        reasons = dict.fromkeys(each.reason for each in row if each.reason)
        yield line(title, [cell(each) for each in row], "; ".join(reasons))
