"""`--config`: a TOML file whose keys are the flags' names. It supplies defaults, so flags win."""

import argparse
import codecs
import difflib
import shlex
import tomllib
from typing import Any

from stream_lrs._errors import SettingError

VERSION = 1
MAX_BYTES = 1 << 20

# In a file, `retest` would clear every failure at the next restart.
_NOT_SETTINGS = ("help", "config", "retest")


def defaults_from(path: str, parser: argparse.ArgumentParser) -> dict[str, Any]:
    table = _read(path)
    version = table.pop("version", VERSION)
    if str(version) != str(VERSION):
        raise SettingError(
            f"{path}: config version {version!r} is not one that this release reads ({VERSION})"
        )
    actions = {
        action.dest.replace("_", "-"): action
        for action in parser._actions
        if action.dest not in _NOT_SETTINGS
    }
    defaults = {}
    for key, value in table.items():
        action = actions.get(key.replace("_", "-"))
        if action is None:
            raise SettingError(f"{path}: unknown key {key!r}; {_suggestion(key, value, actions)}")
        if action.dest in defaults:
            raise SettingError(f"{path}: {key!r} is set twice, with - and with _")
        try:
            defaults[action.dest] = _convert(action, value)
        except argparse.ArgumentTypeError as error:
            raise SettingError(f"{path}: {key}: {error}") from None
    return defaults


def _read(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"cannot read the config file {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise SettingError(
            f"{path} is longer than {MAX_BYTES:,} bytes, the limit for a config file"
        )
    encoding = "utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    try:
        return tomllib.loads(raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise SettingError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise SettingError(f"{path} is not valid TOML: {error}") from None


def _suggestion(key: str, value: object, actions: dict[str, argparse.Action]) -> str:
    if isinstance(value, dict):
        return "the file has no sections, so put the keys at the top"
    if close := difflib.get_close_matches(key.lower().replace("_", "-"), actions, n=1):
        return f"did you mean {close[0]!r}?"
    return "the keys are the flags of `stream-lrs monitor --help`"


def _convert(action: argparse.Action, value: object) -> object:
    """Parse a value as its flag does, so that a file accepts just what the command line does."""
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise argparse.ArgumentTypeError(f"must be true or false, got {value!r}")
        return value
    if isinstance(value, list) and action.dest in ("alpha", "on_alarm", "on_change"):
        words = map(str, value)
        value = ",".join(words) if action.dest == "alpha" else shlex.join(words)
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "\0" in str(value):
        raise argparse.ArgumentTypeError(f"must be a number or a string, got {value!r}")
    try:
        return action.type(str(value)) if callable(action.type) else str(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a valid value") from None
