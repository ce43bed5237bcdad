"""Checks of settings that the estimator and the monitor share."""

import operator
from collections.abc import Iterable
from typing import SupportsIndex

from stream_lrs._errors import SettingError

DEFAULT_ALPHAS = (2, 4)
MAX_ORDER = 16


def checked_integer(name: str, value: SupportsIndex, lowest: int, highest: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise SettingError(f"{name} must be a whole number, got {value!r}") from None
    if not lowest <= number <= highest:
        raise SettingError(f"{name} must be from {lowest:,} to {highest:,}, got {number:,}")
    return number


def checked_bits(bits: int) -> int:
    return checked_integer("bits", bits, 1, 8)


def checked_alphas(alphas: Iterable[int]) -> tuple[int, ...]:
    if not isinstance(alphas, Iterable):
        raise SettingError(f"alphas must be a sequence of orders, such as (2, 4), got {alphas!r}")
    orders = {checked_integer("an order (alpha)", alpha, 2, MAX_ORDER) for alpha in alphas}
    if not orders:
        raise SettingError("at least one order (alpha) is needed")
    return tuple(sorted(orders))
