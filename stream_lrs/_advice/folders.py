"""Which files are meant by the names of files and folders."""

import os
import re
from collections.abc import Callable, Iterable

from stream_lrs._errors import InputError

# Our own baselines and reports have one of these near their start.
_OUR_MARKS = (b'"kind": "stream-lrs baseline"', b"<title>Entropy assessment<")
_HEAD_BYTES = 512


def files_in(folder: str) -> list[str]:
    """List a folder's files by name, with numbers in their own order: 2 before 10."""
    return [each for each in _entries_of(folder) if os.path.isfile(each)]


def captures_named(names: Iterable[str], on_note: Callable[[str], None]) -> list[str]:
    """List each file once, and those in the folders, but for our own outputs there."""
    paths: dict[str, str] = {}
    for name in names:
        try:
            found = _captures_in(name, on_note) if os.path.isdir(name) else [name]
            for path in found:
                paths.setdefault(os.path.realpath(path), path)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return list(paths.values())


def _entries_of(folder: str) -> list[str]:
    def natural(path: str) -> list[str | int]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split("([0-9]+)", path))]

    with os.scandir(folder) as entries:
        return sorted((each.path for each in entries if each.name[0] != "."), key=natural)


def _captures_in(folder: str, on_note: Callable[[str], None]) -> list[str]:
    """A capture that is left out may be the weakest, so none is left out in silence."""
    paths = []
    for path in _entries_of(folder):
        if os.path.isdir(path):
            on_note(f"{path} is a folder, and is left out: name it too if it holds captures")
        elif os.path.exists(path) and not os.path.isfile(path):
            on_note(f"{path} is no regular file, and is left out")
        elif not _is_our_output(path):
            paths.append(path)
    return paths


def _is_our_output(path: str) -> bool:
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    return any(mark in head for mark in _OUR_MARKS)
