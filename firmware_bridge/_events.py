"""What `Stream.poll` returns."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Data:
    """This is decoded input: a bit stream if `Stream.packed`, and otherwise one sample a byte."""

    # It may be key material, so a logged event must not show it.
    payload: bytes = field(repr=False)
    numbers: bytes = field(default=b"", repr=False)
    """These are the whole numbers that the samples were cut from, as little-endian int64.

    They are empty unless `open_stream` was asked for them, and the samples are parts of numbers.
    """

    def __setstate__(self, state: list[bytes] | dict[str, bytes]) -> None:
        # Earlier releases pickled a list of the payload alone.
        vars(self).update({"payload": state[0]} if isinstance(state, list) else state)


@dataclass(frozen=True, slots=True)
class Gap:
    """The next data does not follow on from the last."""

    reason: str
    board_failed: bool = False
    """The board itself reported a failure."""


@dataclass(frozen=True, slots=True)
class FrameGap(Gap):
    """The `framed` format has a gap, and its frames say exactly what happened."""

    lost: int = 0
    """This many samples were lost. Those that a reset cut short cannot be counted."""
    rebooted: bool = False
    failing: bool = False
    """The board's tests have failed, and stay so until a later FrameGap says otherwise."""


@dataclass(frozen=True, slots=True)
class SwitchGap(Gap):
    """The kernel has put another generator behind /dev/hwrng."""


@dataclass(frozen=True, slots=True)
class Marked:
    """All input that came before a call of `Stream.mark` has now been handed over."""


@dataclass(frozen=True, slots=True)
class Resumed:
    """A lost link is open again, and input has arrived on it."""


@dataclass(frozen=True, slots=True)
class Stalled:
    """No sample has arrived for `seconds`. Each silence is reported once."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Notice:
    """The user should know this, though it is no fault by itself."""

    message: str


@dataclass(frozen=True, slots=True)
class End:
    """Nothing more will come."""


Event = Data | Gap | Marked | Resumed | Stalled | Notice | End
