"""Immutable containers for results and events, and their conversion to JSON's types."""

import dataclasses
import enum
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenMap(Mapping[_Key, _Value]):
    """A read-only mapping that, unlike a mapping proxy, can be hashed and pickled."""

    def __init__(self, items: Mapping[_Key, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: _Key) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class FrozenCounts(Sequence[int]):
    """A sequence like a tuple of ints, without an object for each: a long repeat has millions."""

    def __init__(self, counts: NDArray[Any]) -> None:
        self._counts = counts

    @overload
    def __getitem__(self, index: int) -> int: ...
    @overload
    def __getitem__(self, index: slice) -> "FrozenCounts": ...
    def __getitem__(self, index: int | slice) -> "int | FrozenCounts":
        if isinstance(index, slice):
            return FrozenCounts(self._counts[index])
        return int(self._counts[index])

    def __iter__(self) -> Iterator[int]:
        yield from self._counts.tolist()

    def __len__(self) -> int:
        return len(self._counts)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, FrozenCounts):
            return bool(np.array_equal(self._counts, other._counts))
        return tuple(self) == other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self[:8]))
        return f"({shown}, ... {len(self)} in all)" if len(self) > 8 else f"({shown})"


def plain(value: Any) -> Any:
    """Convert `value` to the dicts, lists, strings and numbers that `json.dumps` takes."""
    if isinstance(value, enum.Enum):
        return value.value
    if value is None or isinstance(value, str | int | float):
        return value
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, FrozenCounts):
        return list(value)
    return [plain(item) for item in value]
