"""How to open and decode a source."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from firmware_bridge._errors import OptionError
from firmware_bridge._format_table import FORMATS
from firmware_bridge._pattern import compiled
from firmware_bridge._profiles import profile_named

FLOW_CONTROLS = ("none", "rtscts", "xonxoff")
MAX_WORD_BITS = 256
# The least read, of 256 bytes, then comes twice a second.
MIN_RATE = 4096


class _Unset(int):
    """This is a 0 that `is` tells from the caller's own 0, which overrides a recorded value."""

    def __reduce__(self) -> str:
        return "_UNSET"


_UNSET = _Unset()


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is the command-line flag of the same name; see docs/sources.md and formats.md."""

    format: str | None = None
    bits: int | None = None
    lsb_first: bool = False
    mask: int | None = None
    word_bits: int | None = None
    column: int | Literal["all"] | None = None
    channel: int | None = None
    channels: int | None = None
    device: str | None = None
    mode: str | None = None
    baud: int | None = None
    framing: str | None = None
    flow_control: str | None = None
    reconnect: bool = True
    stall_timeout: float = 60.0
    discard: int = _UNSET
    skip_bad_lines: bool = False
    endless: bool = False
    match: str | None = None
    rate: int | None = None

    def __post_init__(self) -> None:
        _check_choice("--format", self.format, FORMATS)
        _check_choice("--flow-control", self.flow_control, FLOW_CONTROLS)
        _check_range("--bits", self.bits, 1, 8, "; --mask takes up to 8 bits of a wider sample")
        _check_range("--word-bits", self.word_bits, 1, MAX_WORD_BITS)
        _check_range("--channels", self.channels, 1, 1024)
        _check_range("--channel", self.channel, 1, self.channels or 1024)
        _check_range("--baud", self.baud, 1, 100_000_000)
        _check_range("--discard", 0 if self.discard is _UNSET else self.discard, 0, 1 << 40)
        _check_range("--rate", self.rate, MIN_RATE, 1 << 40)
        if self.column != "all":
            _check_range("--column", self.column, 1, 1024, ", or give `all`")
        timeout = self.stall_timeout
        if not (isinstance(timeout, int | float) and math.isfinite(timeout) and timeout >= 0):
            raise OptionError(f"--stall-timeout must be seconds, or 0 for off; got {timeout!r}")
        if self.framing is not None and not re.fullmatch("[5-8][NEOMSneoms][12]", self.framing):
            raise OptionError(
                "--framing must be data bits (5 to 8), parity (N, E, O, M or S) and stop bits "
                f"(1 or 2), as in 8N1; got {self.framing!r}"
            )
        if self.device is not None:
            profile_named(self.device).mode(self.mode)
        if self.mask is not None:
            self._check_mask(self.mask)
        if self.match is not None:
            compiled(self.match)

    def _check_mask(self, mask: int) -> None:
        if not isinstance(mask, int) or not 0 < mask < 1 << 64:
            raise OptionError(f"--mask must be a positive number below 2^64, got {mask!r}")
        selected = mask.bit_count()
        if selected > 8:
            raise OptionError(f"--mask {mask:#x} selects {selected} bits; a sample has at most 8")
        if self.bits not in (None, selected):
            raise OptionError(
                f"--mask {mask:#x} selects {selected} bits but --bits is {self.bits}: omit --bits"
            )


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise OptionError(f"unknown {flag} {value!r}: choose from {', '.join(choices)}")


def _check_range(flag: str, value: object, lowest: int, highest: int, remedy: str = "") -> None:
    if value is not None and not (type(value) is int and lowest <= value <= highest):
        raise OptionError(f"{flag} must be from {lowest} to {highest:,}, got {value!r}{remedy}")
