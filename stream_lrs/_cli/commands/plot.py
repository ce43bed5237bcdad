"""`stream-lrs plot`: a picture of an event log, or of a capture."""

import argparse
import os

from stream_lrs._cli import pictures, values
from stream_lrs._cli.capture import add_capture_arguments
from stream_lrs._cli.commands.estimate import estimate_capture
from stream_lrs._cli.overwriting import refuse_overwriting
from stream_lrs._cli.status import Exit
from stream_lrs._outputs.terminal import printable, tell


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
    args.output = output
    refuse_overwriting(args)
    pictures.check_can_draw(output)
    from stream_lrs._outputs import plots
    from stream_lrs._outputs.event_log import read_log

    if args.format is None and _is_event_log(args.source):
        figure = plots.entropy_over_time(read_log(args.source, tell), printable(name))
    else:
        figure = plots.entropy_by_length(estimate_capture(args), printable(name))
    pictures.save(figure, output)
    print(printable(output))
    return Exit.HEALTHY


def _is_event_log(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return b'"event":' in file.read(8192)
