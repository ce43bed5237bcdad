"""`stream-lrs assess`: the estimators of SP 800-90B on a capture, and a claim for `monitor`."""

import argparse
import os

from stream_lrs._cli import values
from stream_lrs._cli.capture import add_capture_arguments
from stream_lrs._cli.status import Exit
from stream_lrs._errors import SettingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run the ten non-IID estimators of SP 800-90B on a capture of up to 2^27 (134 million) "
        "bits, and print a `monitor` command with a claim that the monitor's own tests hold. Of a "
        "device or port it takes 2^21 samples, or, if that is slow, 100,000 or more in about 90 s. "
        "Of several files, or a folder, it advises one claim for all. To see what slower sampling "
        "would give, --channel 1 --channels N takes every Nth sample."
    )
    add_capture_arguments(parser)
    values.add_alpha(parser)
    add = parser.add_argument
    add("more", nargs="*", metavar="MORE", help="more files or folders of the same design")
    add("--conditioned", action="store_true", help="assess the bit string alone (NIST's -c)")
    add("--truncate", action="store_true", help="cut the bit string to 10^6 bits (NIST's -t)")
    add("--iid", action="store_true", help="also run the IID tests, which can take minutes")
    add("--export", metavar="FILE", help="write the samples one a byte, as NIST's tool takes them")
    add("--save-baseline", metavar="FILE", help="record the capture for `monitor --baseline`")
    add("--report", metavar="FILE", help="write one HTML page for a reviewer")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._cli.assess_run import assess_and_report

    for flag in ("export", "save_baseline", "report"):
        if (path := getattr(args, flag)) is not None:
            _check_output_path(f"--{flag.replace('_', '-')}", path)
    assess_and_report(args)
    return Exit.HEALTHY


def _check_output_path(flag: str, path: str) -> None:
    """Refuse a path that cannot be a file, before a capture that may take an hour."""
    if not os.path.isdir(os.path.dirname(path) or ".") or os.path.isdir(path or "."):
        raise SettingError(f"{flag} {path} must be a file in a folder that exists")
