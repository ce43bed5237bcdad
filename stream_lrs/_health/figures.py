"""What a window's event says of its samples."""

from collections.abc import Mapping
from typing import TypedDict

from stream_lrs.events import OrderFigures


class Figures(TypedDict):
    """The fields that Window and Interim share, but for the state."""

    offset: int
    start: int
    samples: int
    stable_min_entropy: float | None
    theta_hat: float | None
    stable_w: int | None
    stable_order: int | None
    orders: Mapping[int, OrderFigures]
    longest_repeat: int | None
    forecast_min_entropy: float | None
    baseline_margin: float | None
    lacks: tuple[str, ...]
