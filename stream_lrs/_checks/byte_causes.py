"""The words for odd byte values, and their likely causes. The test and the finder share them."""

from collections.abc import Collection

from stream_lrs._phrases import is_or_are, plural
from stream_lrs._settings import Settings

LINK_CAUSE = "a link or driver that drops, inserts or doubles certain bytes, such as line ends"
SOURCE_CAUSE = "the source itself, such as a converter that counts in steps or has missing codes"
LF = 0x0A
CR = 0x0D

_FLOW_CONTROL_CAUSE = "software flow control (XON/XOFF) on a serial link; turn it off at both ends"
_XON_XOFF = {0x11, 0x13}
# What a terminal takes for itself under IXON, ICRNL or IGNCR, INLCR, and ISIG; see termios(3).
_EATEN = (_XON_XOFF, {CR}, {LF}, {0x03, 0x1A, 0x1C})
_MOST_NAMED = 8


def are_eaten(values: Collection[int]) -> bool:
    """Say whether these are exactly the values that some settings of a terminal remove."""
    return set(values) == set().union(*(each for each in _EATEN if each.issubset(values)))


def cause_of_lack(values: Collection[int], settings: Settings) -> str:
    few = len(values) <= _MOST_NAMED
    # No link eats many values of a sample.
    if settings.order.framed or not (settings.packed or few):
        return SOURCE_CAUSE
    return _FLOW_CONTROL_CAUSE if few and _XON_XOFF.issubset(values) else LINK_CAUSE


def rare_bytes(values: Collection[int], *, missing: bool) -> str:
    named = ", ".join(f"{value:#04x}" for value in sorted(values))
    subject = f"byte {plural('value', len(values))} {named}"
    if len(values) > _MOST_NAMED:
        subject = f"{len(values)} byte values"
    return f"{subject} {is_or_are(values)} {'missing' if missing else 'too rare'}"


def common_byte(value: int, rate: float) -> str:
    # A byte that is most of the stream is not named: a stuck value may be key material.
    return "one byte value" if rate > 0.5 else f"byte value {value:#04x}"
