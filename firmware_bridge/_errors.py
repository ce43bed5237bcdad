"""Errors, split by whose fault they are: the caller's options, or the source."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Remedy(NamedTuple):
    """These flags may read an input that was refused. They are tried before they are shown."""

    flags: dict[str, Any]
    purpose: str = ""
    """This comes before "give", as in "if leading zeros are left out"."""


class OptionError(ValueError):
    """An option is out of range, or contradicts another or the source."""


class SourceError(Exception):
    """The source cannot be opened, read or decoded."""

    from_driver: Exception | None = None
    """If the source is a function or a file object, this is what it raised."""


class WidthError(SourceError):
    """A number does not fit in a sample, and no mask says which of its bits to take."""


class LineError(SourceError):
    """Text is not what its format expects, and other flags might read it."""

    def __init__(self, problem: str, remedies: Iterable[Remedy] = ()) -> None:
        super().__init__(problem)
        self.remedies = tuple(remedies)


class LinkClosed(Exception):
    """The other end has gone: end of file, a closed socket, a hang-up."""


class LinkFailed(LinkClosed):
    """The link broke. That is an error unless it may be reopened."""


class BoardFailed(LinkFailed):
    """The board itself reports a failure."""


class GeneratorChanged(LinkFailed):
    """Another generator is now behind the same device."""
