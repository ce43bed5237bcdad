"""Pick the command, run it, and turn errors into one line and an exit status.

Only the chosen command is imported, which keeps `--help` quick on small boards.
"""

import argparse
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Collection, Sequence
from typing import NoReturn

from stream_lrs._cli.overwriting import refuse_overwriting
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError, shortage
from stream_lrs._outputs.terminal import discard_output, tell

# Each command's summary, and the meanings of its exit statuses other than 2, wrong usage.
COMMANDS = {
    "monitor": (
        "test a stream window by window, and raise alarms",
        "0 healthy, 1 an alarm was raised, 3 an unusable source, or too little to test",
    ),
    "assess": (
        "learn what to claim from a capture, by SP 800-90B, and save a baseline",
        "0 the figures were printed, even without a claim, 3 unusable or too short input, or no "
        "baseline or report could be saved",
    ),
    "inspect": (
        "say what is odd about a capture or a source, and what to do next",
        "0 it was inspected, whatever was found, 3 unusable or too short input",
    ),
    "estimate": (
        "estimate the min-entropy of a capture",
        "0 the figures were printed, 3 unusable input, or too little for any estimate",
    ),
    "compare": (
        "say whether captures from different boots, or devices, are alike",
        "0 nothing was found, 1 they are too alike, 3 unusable, too short or too few captures",
    ),
    "restart": (
        "run the restart tests of SP 800-90B",
        "0 they passed, 1 they failed, 3 unusable input, or not 1,000 samples of 1,000 restarts",
    ),
    "conditioning": (
        "work out the entropy that a hash or other conditioner puts out, by SP 800-90B",
        "0 the figures were printed",
    ),
    "plot": ("draw an event log or a capture", "0 drawn, 3 unusable input or output"),
    "demo": (
        "watch an emulated serial board degrade",
        "0 the board was first healthy and then tripped the θ̂ alarm, 3 it ended before that",
    ),
    "devices": (
        "list the generators that are plugged in, and how to monitor each",
        "0 listed, even if there is none",
    ),
    "firmware": (
        "write the C kit for a board of your own: health tests, and a framed link",
        "0 written, 3 it could not be",
    ),
    "emulate": (
        "serve an emulated board, to rehearse alarms without hardware",
        "0 it ran until it was stopped or its data ended, 3 it could not be served",
    ),
    "completion": ("print the script that completes these commands in a shell", "0 printed"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see {self.prog} --help)")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"stream-lrs {version('stream-lrs')}")
        parser.exit()


def whole_parser() -> argparse.ArgumentParser:
    """Build the parser with every command's flags, for the man page and shell completion."""
    return _parsers(COMMANDS)[0]


def _parsers(chosen: Collection[str]) -> tuple[_Parser, dict[str, _Parser]]:
    """Build the program's parser and each command's. Only the `chosen` commands get their flags."""
    parser = _Parser(
        prog="stream-lrs",
        description="Estimate and monitor the min-entropy of a hardware random number generator.",
        epilog="COMMAND --help gives each command's flags and exit statuses.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, statuses) in COMMANDS.items():
        meanings = sorted([*re.split(r", (?=\d [a-z])", statuses), "2 wrong usage"])
        # An abbreviation that works today would break when a later flag shares its prefix.
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"exit status: {'; '.join(meanings)}",
            allow_abbrev=False,
        )
        if name in chosen:
            module = importlib.import_module(f"stream_lrs._cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser, commands.choices


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser, commands = _parsers(argv[:1])
    args = parser.parse_args(argv)
    if getattr(args, "config", None) is None:
        return args
    from stream_lrs._cli.config import defaults_from

    command = commands[args.command]
    command.set_defaults(**defaults_from(args.config, command))
    return parser.parse_args(argv)


def _run(argv: Sequence[str]) -> int:
    args = _parse(argv)
    refuse_overwriting(args)
    import firmware_bridge

    try:
        status: int = args.run(args)
    except firmware_bridge.OptionError as error:
        raise SettingError(str(error)) from error
    except firmware_bridge.SourceError as error:
        raise InputError(str(error)) from error
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] in ("monitor", "demo"):
        # Before the slow imports. Until the run begins, its start-up test answers the request.
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    # No linear algebra runs here, and OpenBLAS's idle threads cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stderr is None:
        # Python would print what is meant for it on standard output, among the data.
        discard_output(2)
        sys.stderr = open(2, "w", errors="backslashreplace", closefd=False)  # noqa: SIM115
    if sys.stdout is None:
        tell("standard output is closed")
        return Exit.USAGE
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except SettingError as error:
        tell(str(error))
        return Exit.USAGE
    except InputError as error:
        tell(str(error))
    except (MemoryError, RuntimeError, ImportError) as error:
        message = shortage(error)
        if message is None:
            raise
        tell(message)
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(str(error))
        discard_output(sys.stdout.fileno())
    return Exit.UNUSABLE
