"""`stream-lrs completion`: a script that completes the commands and flags in a shell."""

import argparse

from stream_lrs._cli.status import Exit

_PATHS = ("SOURCE", "FILE", "DIR", "PICTURE")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell to print it for")


def run(args: argparse.Namespace) -> int:
    import shtab

    from stream_lrs._cli.main import whole_parser

    parser = whole_parser()
    _mark_paths(parser, shtab.FILE)
    print(shtab.complete(parser, args.shell))
    return Exit.HEALTHY


def _mark_paths(parser: argparse.ArgumentParser, completer: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _mark_paths(command, completer)
        elif action.metavar in _PATHS or not (action.option_strings or action.choices):
            vars(action)["complete"] = completer
