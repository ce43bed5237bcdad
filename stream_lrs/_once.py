"""An attribute that is computed when it is first read."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class once(Generic[_Value]):
    """A cached_property without the lock, which all instances share in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _: type) -> _Value:
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value
        return value
