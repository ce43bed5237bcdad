"""The command lines that one command prints for another, ready to paste into a shell."""

import dataclasses
import os
import shlex

from firmware_bridge import Options
from stream_lrs._service.opening import non_default
from stream_lrs._service.pace import as_power
from stream_lrs._settings import DEFAULT_WINDOW

NO_VALIDATION = "This does not validate the source: that takes a design review and a laboratory."


def monitor_command(
    source: str,
    options: Options,
    claim: float | None = None,
    expect: str | None = None,
    credit: float | None = None,
    window: int = DEFAULT_WINDOW,
) -> str:
    words = ["stream-lrs", "monitor", _as_path(source), *_flags_of(options)]
    if claim is not None:
        words += ["--claim", str(claim)]
    if credit not in (None, claim):
        words += ["--credit", str(credit)]
    if expect is not None:
        words += ["--expect", expect]
    return " ".join(map(_quoted, words)) + _window_flag(window)


def baseline_command(source: str, baseline: str, window: int = DEFAULT_WINDOW) -> str:
    words = ["stream-lrs", "monitor", _as_path(source), "--baseline", _as_path(baseline)]
    return " ".join(map(_quoted, words)) + _window_flag(window)


def inspect_command(source: str, options: Options, baseline: str | None) -> str:
    """Leave out the options that only say how to follow a source, since `inspect` has none."""
    options = dataclasses.replace(
        options,
        stall_timeout=Options.stall_timeout,
        rate=Options.rate,
        reconnect=Options.reconnect,
        endless=Options.endless,
    )
    words = ["stream-lrs", "inspect", _as_path(source), *_flags_of(options)]
    if baseline is not None:
        words += ["--baseline", _as_path(baseline)]
    return " ".join(map(_quoted, words))


def quoted_flags(options: Options) -> str:
    return " ".join(map(_quoted, _flags_of(options)))


def _flags_of(options: Options) -> list[str]:
    words = []
    for name, value in non_default(options).items():
        words.append(f"--{name.replace('_', '-')}")
        if str(value).startswith("-"):
            words[-1] += f"={value}"
        elif value is not True:
            words.append(hex(value) if name == "mask" else str(value))
    return words


def _window_flag(window: int) -> str:
    return "" if window == DEFAULT_WINDOW else f" --window {as_power(window)}"


def file_name(path: str) -> str:
    return _quoted(_as_path(path))


def _as_path(name: str) -> str:
    return f"./{name}" if name.startswith("-") and name != "-" else name


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # Within plain quotes, a control character would still reach the terminal.
    escaped = (
        char
        if char.isprintable() and char not in "\\'"
        else "".join(f"\\{byte:03o}" for byte in os.fsencode(char))
        for char in word
    )
    return f"$'{''.join(escaped)}'"
