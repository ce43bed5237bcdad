"""Reading a capture from each of many files, all in the same way."""

import dataclasses
import os
import re
from collections.abc import Iterator, Sequence

import firmware_bridge
from firmware_bridge import Capture, Options
from stream_lrs._outputs.terminal import tell

# Fewer random bytes than this can pass for text, or begin as a container does.
_RECOGNISABLE_BYTES = 512
_PROBED_FILES = 16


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
