"""Where a figure came from: our version, the date, the inputs and the board."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata

from firmware_bridge import Capture


@dataclass(frozen=True)
class Input:
    name: str
    sha256: str
    """This is of the whole file, or where there is none, of the samples one a byte."""
    samples: int
    board: str | None
    """This is a USB board's ID and serial number, or the driver behind /dev/hwrng."""


@dataclass(frozen=True)
class Origin:
    version: str
    date: str
    inputs: tuple[Input, ...]


def input_of(capture: Capture, name: str, path: str | None = None) -> Input:
    """`path` is the regular file that the capture was read from, if any."""
    if path is None:
        digest = hashlib.sha256(capture.samples)
    else:
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    return Input(name, digest.hexdigest(), len(capture.samples), capture.board)


def origin_of(inputs: Iterable[Input]) -> Origin:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return Origin(metadata.version("stream-lrs"), now, tuple(inputs))
