"""Pick the command, run it, and turn errors into one line and an exit status.

Only the chosen command is imported, which keeps `--help` quick on small boards.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError, shortage
from stream_lrs._outputs.terminal import discard_output, tell

COMMANDS = {
    "monitor": "test a stream window by window, and raise alarms",
    "estimate": "estimate the min-entropy of a capture",
    "assess": "run the estimators of SP 800-90B on a capture, to learn what to claim",
    "plot": "draw an event log or a capture",
    "demo": "watch an emulated serial board degrade",
    "devices": "list the generators that are plugged in, and how to monitor each",
    "emulate": "serve an emulated board, to rehearse alarms without hardware",
}

_EPILOG = "exit status: 0 healthy, 1 an alarm was raised, 2 wrong usage, 3 unusable source or input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see {self.prog} --help)")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"stream-lrs {version('stream-lrs')}")
        parser.exit()


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="stream-lrs",
        description="Estimate and monitor the min-entropy of a hardware random number generator.",
        epilog=_EPILOG,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # An abbreviation that works today would break when a later flag shares its prefix.
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False
        )
        if argv and argv[0] == name:
            module = importlib.import_module(f"stream_lrs._cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    if getattr(args, "config", None) is None:
        return args
    from stream_lrs._cli.config import defaults_from

    command = commands.choices[args.command]
    command.set_defaults(**defaults_from(args.config, command))
    return parser.parse_args(argv)


def _run(argv: Sequence[str]) -> int:
    args = _parse(argv)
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
        return _run(sys.argv[1:] if argv is None else argv)
    except SettingError as error:
        tell(str(error))
        return Exit.USAGE
    except InputError as error:
        tell(str(error))
    except (MemoryError, RuntimeError, ImportError) as error:
        if (message := shortage(error)) is None:
            raise
        tell(message)
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(str(error))
        discard_output(sys.stdout.fileno())
    return Exit.UNUSABLE
