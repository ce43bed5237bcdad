"""What a monitor reports. Events are frozen, and none holds a sample's value.

Every event has `event`, its name in JSON, and `offset`, the samples read when it was decided.
Entropies are in bits a sample. docs/events.md describes each field.
"""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from stream_lrs._frozen import plain

__all__ = [
    "Alarm",
    "Cutoffs",
    "Event",
    "Failed",
    "Healthy",
    "Interim",
    "Notice",
    "OrderFigures",
    "Reconnected",
    "Recovered",
    "Restart",
    "Start",
    "State",
    "Summary",
    "Window",
]


class State(enum.StrEnum):
    STARTING = "starting"
    HEALTHY = "healthy"
    ALARMED = "alarmed"
    FAILED = "failed"


@dataclass(frozen=True)
class Cutoffs:
    """Where each test fires on a full window. None: no count is rare enough for it to fire."""

    repetition_count: int
    adaptive_proportion: int | None
    theta_hat: float
    tuple_frequency: tuple[float | None, ...]
    longest_repeat: int
    lag: float | None
    replay: int
    # The bits of evidence that win a bet. None: the test is not for this width or kind of source.
    bias: float | None = None
    short_memory: float | None = None
    linear_prediction: float | None = None
    bit_position: float | None = None
    repeated_word: float | None = None
    byte_value: float | None = None
    linear_relation: int | None = None
    """The rows that must fall short of full rank."""
    baseline: float | None = None
    """The tolerance, if there is a baseline."""
    repeated_start: int | None = None


@dataclass(frozen=True)
class OrderFigures:
    """The paper's figures at one order; None where v < u."""

    theta_hat: float | None
    min_entropy: float | None


@dataclass(frozen=True)
class Event:
    event: ClassVar[str]
    offset: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `stream-lrs monitor --json` prints."""
        return {"event": self.event, **plain(self)}


@dataclass(frozen=True)
class Start(Event):
    """The settings in force, and the cutoffs derived from them."""

    event = "start"
    bits: int
    claim: float
    window: int
    step: int
    alphas: tuple[int, ...]
    false_alarm: float
    cutoffs: Cutoffs
    credit: float | None = None
    """Each sample is taken to bring so much. This and the next three need full entropy."""
    block_bytes: int | None = None
    output_ratio: float | None = None
    """So many bytes are hashed for each that comes out."""
    output_bits_per_sample: float | None = None
    fast: bool = False
    """The costly tests take only some of a healthy source's windows."""
    held_samples: int | None = None
    """With full entropy, so many later samples must pass too before a sample is hashed."""
    mixed: bool = False
    """Each byte of output is XORed with one of the kernel's generator."""


@dataclass(frozen=True)
class _Figures(Event):
    start: int
    samples: int
    stable_min_entropy: float | None
    theta_hat: float | None
    """The θ̂ behind the stable estimate."""
    orders: Mapping[int, OrderFigures]
    longest_repeat: int | None
    state: State
    forecast_min_entropy: float | None = field(default=None, kw_only=True)
    """From the rate at which the best predictor guessed samples that it had not seen."""
    baseline_margin: float | None = field(default=None, kw_only=True)
    """How much more of its baseline level the closest figure may lose. Negative: too much."""
    lacks: tuple[str, ...] = field(default=(), kw_only=True)
    """The figures that are None or empty because they were skipped, or would tell of key bytes."""
    stable_w: int | None = field(default=None, kw_only=True)
    stable_order: int | None = field(default=None, kw_only=True)
    """The length and the order that decided the stable estimate."""


@dataclass(frozen=True)
class Window(_Figures):
    """The verdict on samples [start, offset), and the state that followed."""

    event = "window"
    passed: bool
    light: bool = field(default=False, kw_only=True)
    """With `fast`, only the cheap tests have seen it."""


@dataclass(frozen=True)
class Interim(_Figures):
    """An estimate of the latest samples between windows. It is no verdict."""

    event = "interim"


@dataclass(frozen=True)
class Alarm(Event):
    """A test fired. Until the source recovers, that test is not reported again."""

    event = "alarm"
    test: str
    value: float
    cutoff: float
    message: str
    cause: str


@dataclass(frozen=True)
class Healthy(Event):
    """A start-up test passed."""

    event = "healthy"


@dataclass(frozen=True)
class Recovered(Event):
    """A start-up test passed after an alarm."""

    event = "recovered"


@dataclass(frozen=True)
class Failed(Event):
    """A fault lasted or recurred, or the monitor itself cannot go on."""

    event = "failed"
    message: str


@dataclass(frozen=True)
class Restart(Event):
    """A start-up test begins here, or goes on across a gap."""

    event = "restart"
    trigger: Literal["gap", "stall", "on_demand"]
    message: str
    lost_samples: int | None = None
    """Known only for the `framed` format."""


@dataclass(frozen=True)
class Reconnected(Event):
    event = "reconnected"


@dataclass(frozen=True)
class Notice(Event):
    event = "notice"
    message: str


@dataclass(frozen=True)
class Summary(Event):
    """The last event. `verdict` speaks of the `tested` samples only."""

    event = "summary"
    verdict: Literal["healthy", "alarm", "untested"]
    state: State
    tested: int
    untested: int
    windows: int
    failed_windows: int
    alarms: Mapping[str, int]
    lowest_stable_min_entropy: float | None
