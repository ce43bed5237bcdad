"""The flags that say how to open and decode a source, shared by every command that reads one."""

import argparse
import dataclasses

from firmware_bridge import FLOW_CONTROLS, FORMATS, PROFILES, Options
from stream_lrs._cli import values


def add_source_arguments(parser: argparse.ArgumentParser, *, live: bool) -> None:
    """Add a source's flags. `live` is for a command that follows it, rather than loading it."""
    default = "packed, or the board's own" if live else "recognised from the input"
    add = parser.add_argument_group("format").add_argument
    add("--format", metavar="F", help=f"{', '.join(FORMATS)} (default: {default})")
    add("--bits", type=int, metavar="N", help="the width of a sample, 1 to 8")
    add("--lsb-first", action="store_true", help="the earliest bit of each byte is its lowest")
    add(
        "--mask", type=values.mask, metavar="M", help="take these bits, up to 8, of each word: 0xff"
    )
    add(
        "--word-bits",
        type=int,
        metavar="N",
        help="test every bit of numbers of this width, printed without leading zeros",
    )
    add("--column", type=_column, metavar="N", help="the column of text to read, from 1, or `all`")
    add(
        "--match", metavar="REGEX", help="read only this pattern's group, on the lines that have it"
    )
    add("--skip-bad-lines", action="store_true", help="count damaged lines of text, and read on")
    add("--channel", type=int, metavar="N", help="the interleaved channel or generator, from 1")
    add("--channels", type=int, metavar="N", help="how many channels are interleaved")

    add = parser.add_argument_group("board and link").add_argument
    add("--device", metavar="BOARD", help=f"{', '.join(PROFILES)} (default: by USB ID)")
    add("--mode", help="the board's mode, such as raw (default: normal); see `stream-lrs devices`")
    add("--baud", type=int, metavar="N", help="a serial port's speed (default: 115200)")
    add("--framing", metavar="8N1", help="data bits, parity and stop bits (default: 8N1)")
    add("--flow-control", metavar="KIND", help=f"{', '.join(FLOW_CONTROLS)} (default: none)")
    add(
        "--discard",
        type=int,
        default=Options.discard,
        metavar="BYTES",
        help="ignore this much after each open",
    )
    if live:
        add(
            "--stall-timeout",
            type=float,
            default=Options.stall_timeout,
            metavar="SECONDS",
            help="raise an alarm after this long without a sample; 0 is never (default: 60)",
        )
        add(
            "--rate",
            type=values.count,
            metavar="N",
            help="read at most N samples a second, from a source that can wait",
        )
        add(
            "--no-reconnect",
            action="store_true",
            help="end when the source closes, instead of opening it again",
        )
        add("--endless", action="store_true", help="raise the `device` alarm if the input ends")


def source_options(args: argparse.Namespace) -> Options:
    names = [field.name for field in dataclasses.fields(Options) if field.name != "reconnect"]
    given = {name: getattr(args, name) for name in names if hasattr(args, name)}
    return Options(**given, reconnect=not getattr(args, "no_reconnect", False))


def _column(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor `all`") from None
