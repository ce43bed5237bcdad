"""Bytes and samples out of devices, sockets and files.

Data goes one way: link -> reader thread -> decoder -> events. `open_stream` follows a source,
`load` reads a whole capture, and `Emulator` stands in for a board.
"""

from typing import TYPE_CHECKING

from firmware_bridge._decoders.hints import format_hint
from firmware_bridge._decoders.words import guess_words
from firmware_bridge._devices import Device, find_devices
from firmware_bridge._errors import OptionError, SourceError, WidthError
from firmware_bridge._events import (
    Data,
    End,
    FrameGap,
    Gap,
    Marked,
    Notice,
    Resumed,
    Stalled,
    SwitchGap,
)
from firmware_bridge._format_table import FORMATS
from firmware_bridge._kit import kit_files
from firmware_bridge._links.driver import SourceLike
from firmware_bridge._load import Capture, load
from firmware_bridge._load_lines import load_lines
from firmware_bridge._options import FLOW_CONTROLS, Options
from firmware_bridge._profiles import PROFILES
from firmware_bridge._stream import Stream, open_stream

__all__ = [
    "FLOW_CONTROLS",
    "FORMATS",
    "PROFILES",
    "Capture",
    "Data",
    "Device",
    "Emulator",
    "End",
    "FrameGap",
    "Gap",
    "Marked",
    "Notice",
    "OptionError",
    "Options",
    "Resumed",
    "SourceError",
    "SourceLike",
    "Stalled",
    "Stream",
    "SwitchGap",
    "WidthError",
    "find_devices",
    "format_hint",
    "guess_words",
    "kit_files",
    "load",
    "load_lines",
    "open_stream",
]

if TYPE_CHECKING:
    from firmware_bridge._emulator.emulator import Emulator
else:

    def __getattr__(name: str) -> object:
        # Most programs never emulate a board, so they do not wait for it to load.
        if name != "Emulator":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from firmware_bridge._emulator.emulator import Emulator

        return Emulator

    def __dir__() -> list[str]:
        return __all__
