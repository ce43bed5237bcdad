"""One run of `assess`, on one capture or on many."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from firmware_bridge import Capture, SourceError
from stream_lrs._advice.advice import Advice, advice_for
from stream_lrs._advice.origin import input_of
from stream_lrs._assess.battery import STANDARD_LENGTH, assess, with_iid_tests
from stream_lrs._assess.results import Assessment
from stream_lrs._baseline import FEWEST_SAMPLES
from stream_lrs._cli.advice import quoted_flags
from stream_lrs._cli.capture import file_as_stored, live_reading, load_capture
from stream_lrs._cli.claim_report import ClaimReport
from stream_lrs._cli.estimator_table import figures_of
from stream_lrs._cli.live_reading import ReadingLimits
from stream_lrs._errors import InputError
from stream_lrs._outputs.files import write_whole
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import tell
from stream_lrs._settings import MIN_WINDOW
from stream_lrs._validation import checked_alphas

_LIMITS = ReadingLimits(samples=1 << 21, seconds=90, fewest=FEWEST_SAMPLES)


class _Assessed(NamedTuple):
    advice: Advice
    report: ClaimReport
    table: Iterable[str]
    reload: Callable[[], dict[str, Capture]]
    """This gives the captures that the HTML report plants its faults in."""


def assess_and_report(args: argparse.Namespace) -> None:
    checked_alphas(args.alpha)
    with contextlib.ExitStack() as stack:
        is_many = args.more or os.path.isdir(args.source)
        assessed = (_of_many if is_many else _of_one)(args, stack)
        advice, report, table, _ = assessed
        too_short = not is_many and advice.assessment.samples < MIN_WINDOW
        failures = _write_files(args, assessed, with_page=not too_short)

    if args.json:
        print(json.dumps(advice.to_dict() | {"monitor_command": report.command}))
    else:
        print(*report.headline, "", *table, sep="\n")
        if report.command is not None:
            print("", *report.notes, "", report.command, sep="\n")
    sys.stdout.flush()
    if too_short:
        refused = "no claim" if args.save_baseline is None else "no baseline: there is no claim"
        raise InputError(f"{refused}: {advice.reasons[0]}")
    for note in (*report.warnings, *failures[:-1]):
        tell(note)
    if failures:
        raise InputError(failures[-1])
    headline_was_seen = not args.json and sys.stdout.isatty()
    if advice.claim is None and not headline_was_seen:
        tell(f"no claim: {_why_no_claim(args, advice)}")


def _why_no_claim(args: argparse.Namespace, advice: Advice) -> str:
    """Give only the first clause of a reason that the headline has in full."""
    reason = advice.reasons[0]
    return reason if args.json else f"{reason.partition(', ')[0]}; see the output's first line"


def _write_files(args: argparse.Namespace, assessed: _Assessed, *, with_page: bool) -> list[str]:
    """Say what could not be written. The figures, which may have taken an hour, still follow."""
    advice, report, _, reload = assessed
    failures = []
    if args.save_baseline is not None and advice.claim is None:
        failures.append(f"no baseline: there is no claim: {_why_no_claim(args, advice)}")
    elif args.save_baseline is not None:
        try:
            report.save_baseline(args.save_baseline)
        except InputError as error:
            failures.append(f"no baseline: {error}")
    if args.report is not None and with_page:
        from stream_lrs._advice.report import report_of

        try:
            flags = quoted_flags(advice.options)
            page = report_of(advice, reload(), report.baseline, report.command, flags)
            write_whole(args.report, page)
        except (InputError, SourceError) as error:
            failures.append(f"no report: {error}")
    return failures


def _of_many(args: argparse.Namespace, stack: contextlib.ExitStack) -> _Assessed:
    from stream_lrs._advice.report import captures_to_plant_in
    from stream_lrs._cli.many_captures import files_and_advice, table_of

    progress = stack.enter_context(Progress("reading"))
    files, advice = files_and_advice(args, lambda capture: _assessed(capture, args), progress)
    progress.line = "finishing"
    return _Assessed(
        advice,
        ClaimReport(advice, str(advice.limiting_capture), None),
        table_of(advice),
        lambda: {name: files.load(name) for name in captures_to_plant_in(advice)},
    )


def _of_one(args: argparse.Namespace, stack: contextlib.ExitStack) -> _Assessed:
    is_file = args.source != "-" and os.path.isfile(args.source)
    reading = live_reading(args, _LIMITS)
    capture = load_capture(
        args,
        numbers=args.mask is not None,
        # A file that is too long is refused, rather than cut.
        if_endless=None if is_file else _LIMITS.samples,
        watcher=reading,
    )
    if args.export is not None:
        _export(capture, args.export)
    progress = stack.enter_context(Progress("assessing"))

    # The estimators differ so much in cost that their count foretells no time.
    def show_estimators(done: int, total: int) -> None:
        progress.line = f"assessing: {done} of {total} estimators are done"

    def show_shuffles(unsettled: str, rounds: int) -> None:
        progress.line = f"shuffling for {unsettled}: round {rounds:,} of at most 10,000"

    result = _assessed(capture, args, show_estimators)
    if args.iid:
        result = with_iid_tests(result, np.frombuffer(capture.samples, np.uint8), show_shuffles)
    progress.line = "trying the monitor's tests"
    rate = reading.rate.value
    given = input_of(capture, args.source, args.source if is_file else None)
    file = file_as_stored(args.source, capture)
    with_baseline = args.save_baseline is not None
    advice = advice_for(capture, result, given, rate, file, with_baseline=with_baseline)
    report = ClaimReport(advice, args.source, rate)
    return _Assessed(advice, report, figures_of(result), lambda: {args.source: capture})


def _assessed(
    capture: Capture, args: argparse.Namespace, progress: Callable[[int, int], None] | None = None
) -> Assessment:
    flags = {"conditioned": args.conditioned, "truncate": args.truncate}
    return assess(capture.samples, capture.bits, args.alpha, progress=progress, **flags)


def _export(capture: Capture, path: str) -> None:
    write_whole(path, capture.samples)
    exact = "" if len(capture.samples) == STANDARD_LENGTH else "; NIST's server takes 1,000,000"
    tell(f"wrote {len(capture.samples):,} samples of width {capture.bits} to {path}{exact}")
