"""Refuses a command whose outputs would land on its inputs, or on each other."""

import argparse
import itertools
import os
import stat

from stream_lrs._errors import SettingError
from stream_lrs._outputs.terminal import discard_output

_INPUTS = {"baseline": "the baseline", "config": "the config file"}
_OUTPUTS = ("log", "state_file", "export", "save_baseline", "report", "output", "serve")


def refuse_overwriting(args: argparse.Namespace) -> None:
    given = vars(args)
    inputs = {name: _identity(given[key]) for key, name in _INPUTS.items() if given.get(key)}
    if "source" in given:
        inputs["the input"] = _identity(0 if args.source in (None, "-") else args.source)
    named = {
        f"--{key.replace('_', '-')} {given[key]}": _identity(given[key])
        for key in _OUTPUTS
        if given.get(key)
    }
    outputs = {"standard error": _identity(2), "standard output": _identity(1), **named}
    for (output, written), (name, read) in itertools.product(outputs.items(), inputs.items()):
        if written is not None and written == read:
            if output == "standard error":
                discard_output(2)
            raise SettingError(f"{output} would overwrite {name}: give it a file of its own")
    for (first, written), (second, also) in itertools.combinations(named.items(), 2):
        if written is not None and written == also:
            raise SettingError(f"{first} and {second} are one file: give each its own")


def _identity(file: str | int) -> object:
    """Identify a file under any name or link. Return None if it may be both read and written."""
    try:
        found = os.stat(file)
    except (OSError, ValueError):
        if isinstance(file, str) and "\0" not in file:
            return os.path.realpath(file)
        return None
    is_terminal = isinstance(file, int) and _is_own_terminal(file)
    if is_terminal or stat.S_ISSOCK(found.st_mode) or os.path.samestat(found, os.stat(os.devnull)):
        return None
    return found.st_dev, found.st_ino


def _is_own_terminal(descriptor: int) -> bool:
    """Say whether this is the user's terminal: unlike a board's port, it is standard input too."""
    return os.isatty(0) and os.path.sameopenfile(0, descriptor)
