"""Reading a capture from each of many files, all in the same way."""

import dataclasses
import os
import re
from collections.abc import Iterator, Sequence

import firmware_bridge
from firmware_bridge import Capture, Options
from stream_lrs._errors import InputError
from stream_lrs._outputs.terminal import tell

# Fewer random bytes than this can pass for text, or begin as a container does.
_RECOGNISABLE_BYTES = 512
_PROBED_FILES = 16


def files_in(folder: str) -> list[str]:
    """List a folder's files by name, with numbers in their own order: 2 before 10."""

    def natural(path: str) -> list[str | int]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split("([0-9]+)", path))]

    with os.scandir(folder) as entries:
        paths = [each.path for each in entries if each.is_file() and each.name[0] != "."]
    return sorted(paths, key=natural)


def captures_named(names: Sequence[str]) -> list[str]:
    """List the files, and those in the folders, but for our own baselines and reports there."""
    paths = []
    for name in names:
        try:
            paths += [each for each in files_in(name) if not _is_our_output(each)]
        except (NotADirectoryError, FileNotFoundError):
            paths.append(name)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return list(dict.fromkeys(paths))


def _is_our_output(path: str) -> bool:
    with open(path, "rb") as file:
        head = file.read(_RECOGNISABLE_BYTES)
    return b'"kind": "stream-lrs baseline"' in head or b"<title>Entropy assessment<" in head


def load_each(paths: Sequence[str], given: Options, count: int) -> Iterator[Capture]:
    """Load up to `count` samples of each file.

    The format is recognised only once, since a fault must not change it.
    """
    chosen = dataclasses.replace(given, format=given.format or _format_if_short(paths, given))
    first = firmware_bridge.load(paths[0], chosen, limit=count, if_endless=count, samples_only=True)
    for note in first.notes:
        if not note.startswith("took the first"):
            tell(f"{paths[0]}: {note}")
    assert first.options is not None
    options = dataclasses.replace(first.options, bits=given.bits)
    for path in paths:
        capture = firmware_bridge.load(path, options, limit=count, take=count, samples_only=True)
        yield capture if capture.packed else dataclasses.replace(capture, bits=first.bits)


def _format_if_short(paths: Sequence[str], given: Options) -> str | None:
    """Choose a format for short binary files from what all of them hold, or else return None."""
    heads = []
    for path in paths[:_PROBED_FILES]:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            heads.append(file.read(_RECOGNISABLE_BYTES))
    is_text = all(
        re.fullmatch(rb"(\xef\xbb\xbf)?[ -~\t\r\n]*|\xff\xfe(.\0)*", x, re.S) for x in heads
    )
    is_container = all(re.match(rb"\x1f\x8b|\x93NUMPY|RIFF|BZh|\xfd7zXZ", x) for x in heads)
    if len(heads[0]) == _RECOGNISABLE_BYTES or is_text or is_container or given.mode:
        return None
    widest = max(b"".join(heads), default=0).bit_length()
    return "samples" if given.mask or widest <= (given.bits or 7) else "packed"
