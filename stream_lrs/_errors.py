"""Errors, split by whose fault they are: the caller's settings, or the data."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_lrs.events import Alarm, State


class SettingError(ValueError):
    """A setting is out of range or contradicts another. The command line exits with 2."""


class InputError(ValueError):
    """The data cannot be used as given. The command line exits with 3."""


class StateFileError(InputError):
    """The state file cannot be read, locked or written."""


class HealthError(OSError):
    """Tested bytes were asked of a source that is in alarm, or that can no longer be tested.

    `state` is the source's state now. `alarm` is the first of the fault, if there has been one.
    """

    def __init__(
        self, *args: object, state: "State | None" = None, alarm: "Alarm | None" = None
    ) -> None:
        super().__init__(*args)
        self.state = state
        self.alarm = alarm


def shortage(error: BaseException) -> str | None:
    """Say what ran out and what to do about it, if that is what `error` means."""
    unmapped = isinstance(error, ImportError) and "failed to map segment" in str(error)
    if isinstance(error, MemoryError) or unmapped:
        return "out of memory: raise the limit, or use a smaller --window or a shorter input"
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return "cannot start a thread: raise the limit on tasks or on memory, or lower --threads"
    return None
