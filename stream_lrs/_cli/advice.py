"""The `monitor` command lines that other commands print, ready to paste into a shell."""

import dataclasses
import os
import shlex

from firmware_bridge import Options


def monitor_command(source: str, options: Options, claim: float | None = None) -> str:
    if source.startswith("-") and source != "-":
        source = f"./{source}"
    words = ["stream-lrs", "monitor", source]
    for field in dataclasses.fields(options):
        value = getattr(options, field.name)
        if value != field.default:
            words.append(f"--{field.name.replace('_', '-')}")
            if value is not True:
                words.append(hex(value) if field.name == "mask" else str(value))
    if claim is not None:
        words += ["--claim", str(claim)]
    return " ".join(map(_quoted, words))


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
