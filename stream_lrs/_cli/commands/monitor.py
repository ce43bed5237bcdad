"""This declares the flags of `stream-lrs monitor`. The run itself is in monitor_run."""

import argparse
import textwrap
from collections.abc import Callable, Iterable

from stream_lrs._cli import values
from stream_lrs._cli.source_options import add_source_arguments
from stream_lrs._settings import DECLARATIONS, Syntax

_PARSERS: dict[Syntax, Callable[[str], object]] = {
    Syntax.NUMBER: values.number,
    Syntax.COUNT: values.count,
    Syntax.ORDERS: values.orders,
    Syntax.TEXT: str,
}

_DESCRIPTION = """\
Test a stream of random samples window by window, and raise an alarm when it
has less entropy than is claimed for it.

Test a capture of bits that should be uniform:

  stream-lrs monitor capture.bin

Watch a board whose noise `stream-lrs assess --save-baseline` has recorded:

  stream-lrs monitor /dev/ttyACM0 --baseline board.json --log events.jsonl

Take one key of 32 bytes from that board:

  stream-lrs monitor /dev/ttyACM0 --baseline board.json --keys --bytes 32 > key
"""
_HELP_COLUMNS = 78

# The help lists these flags in groups of their own, wherever they were declared.
_COMMON = (
    "source",
    "baseline",
    "claim",
    "format",
    "bits",
    "mode",
    "keys",
    "bytes",
    "state_file",
    "log",
    "json",
    "config",
    "help",
)
_SPEED = ("fast", "threads", "count_every", "rate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [SOURCE] [FLAG ...]"
    parser.description = _DESCRIPTION
    parser.epilog = textwrap.fill(parser.epilog or "", _HELP_COLUMNS)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    common = parser.add_argument_group("what most people need")
    tests = parser.add_argument_group("tuning the tests")
    speed = parser.add_argument_group("speed")
    _add_flags(parser, tests)
    _move_flags(parser, _COMMON, common)
    _move_flags(parser, _SPEED, speed)


def _move_flags(
    parser: argparse.ArgumentParser, names: Iterable[str], group: "argparse._ArgumentGroup"
) -> None:
    """List these flags under `group` in the help. How they are parsed does not change."""
    actions = {action.dest: action for action in parser._actions}
    for action in (actions[name] for name in names):
        for each in parser._action_groups:
            if action in each._group_actions:
                each._group_actions.remove(action)
        group._group_actions.append(action)


def _add_flags(parser: argparse.ArgumentParser, tests: "argparse._ArgumentGroup") -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a file, FIFO, /dev/hwrng or serial port, tcp://HOST:PORT, unix://PATH or "
        "rfc2217://HOST:PORT (default: -, standard input)",
    )
    parser.add_argument(
        "--config", metavar="FILE", help="a TOML file of flags; those given here win"
    )

    _add_settings(tests, of_output=False)
    add_source_arguments(parser, live=True)

    def switch(flag: str, text: str) -> None:
        add(flag, action=argparse.BooleanOptionalAction, default=False, help=text)

    output = parser.add_argument_group("handing on tested bytes")
    add = output.add_argument
    switch("--pipe", "copy the input that passes to standard output; events go to standard error")
    _add_settings(output, of_output=True)
    add(
        "--bytes",
        type=values.count,
        metavar="N",
        help="with --keys or --pipe: write exactly N bytes and end with status 0, or write none",
    )
    add(
        "--serve",
        metavar="PATH",
        help="hand out key bytes on this Unix socket, by the Entropy Gathering Daemon's protocol",
    )
    switch("--drop-surplus", "keep testing, and drop what the reader is not ready for")

    add = parser.add_argument_group("reports").add_argument
    switch("--json", "print each event as a line of JSON")
    switch("--quiet", "leave out the estimates: print only alarms and changes of state")
    add(
        "--name",
        help="call the source this in the log, the hooks and the metrics (default: SOURCE)",
    )
    add("--log", metavar="FILE", help="append the events to this JSON Lines file")
    add(
        "--metrics",
        type=values.address,
        metavar="[HOST:]PORT",
        help="serve Prometheus metrics, on loopback unless a host is given",
    )

    add = parser.add_argument_group(
        "on an alarm", "SIGUSR1 starts an on-demand test, which clears a failure if it passes."
    ).add_argument
    add(
        "--retest",
        action="store_true",
        help="begin with the on-demand test, to clear a failure in the state file",
    )
    switch("--exit-on-alarm", "end at the first alarm")
    add(
        "--on-alarm",
        metavar="COMMAND",
        help="run this at each alarm, with no shell and the event as its input",
    )
    add("--on-change", metavar="COMMAND", help="run this in the same way at each change of state")
    add(
        "--on-alarm-timeout",
        type=values.number,
        default=30.0,
        metavar="SECONDS",
        help="kill either command after this long (default: 30)",
    )
    add(
        "--save-alarms",
        metavar="DIR",
        help="save the input behind each fault here, less any that was made into key bytes",
    )
    add(
        "--save-limit",
        type=int,
        default=10,
        metavar="N",
        help="save at most N such files (default: 10)",
    )


def _add_settings(group: "argparse._ArgumentGroup", *, of_output: bool) -> None:
    for name, setting in DECLARATIONS.items():
        if setting.of_output != of_output:
            continue
        flag = f"--{(setting.flag or name).replace('_', '-')}"
        if setting.syntax is Syntax.SWITCH:
            action = argparse.BooleanOptionalAction
            group.add_argument(flag, action=action, default=setting.default, help=setting.help)
            continue
        group.add_argument(
            flag,
            type=_PARSERS[setting.syntax],
            choices=setting.choices,
            default=setting.default,
            metavar=setting.metavar,
            help=setting.help,
        )


def run(args: argparse.Namespace) -> int:
    from stream_lrs._cli.monitor_run import MonitorRun

    return MonitorRun(args).run()
