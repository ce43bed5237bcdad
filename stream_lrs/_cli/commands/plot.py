"""`stream-lrs plot`: a picture of an event log, or of a capture."""

import argparse
import os

from stream_lrs._cli import values
from stream_lrs._cli.capture import add_capture_arguments
from stream_lrs._cli.commands.estimate import estimate_capture
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.terminal import printable, tell

_PICTURE_TYPES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Draw entropy over time from an event log (monitor --log or --json), "
        "or the estimate against tuple length from a capture."
    )
    add_capture_arguments(parser)
    values.add_alpha(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="PICTURE",
        help="a .png, .svg or .pdf file (default: FILE's name with .png added, in this folder)",
    )


def run(args: argparse.Namespace) -> int:
    name = "stdin" if args.source == "-" else os.path.basename(args.source)
    output = args.output or f"{name}.png"
    if not output.lower().endswith(_PICTURE_TYPES):
        raise SettingError(f"--output must end in {', '.join(_PICTURE_TYPES)}; got {output!r}")
    try:
        from stream_lrs._outputs import plots
    except ModuleNotFoundError:
        raise SettingError("plot needs matplotlib: install the `plot` extra") from None
    from stream_lrs._outputs.event_log import read_log

    if args.format is None and _is_event_log(args.source):
        figure = plots.entropy_over_time(read_log(args.source, tell), printable(name))
    else:
        figure = plots.entropy_by_length(estimate_capture(args), printable(name))
    try:
        figure.savefig(output, dpi=110)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    print(printable(output))
    return Exit.HEALTHY


def _is_event_log(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return b'"event":' in file.read(8192)
