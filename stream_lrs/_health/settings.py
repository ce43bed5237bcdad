"""A monitor's settings, checked and with the defaults filled in."""

import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypedDict, get_args

from stream_lrs._errors import SettingError
from stream_lrs._health.baseline import DEFAULT_TOLERANCE, Baseline, read_baseline
from stream_lrs._health.conditioner import block_bytes
from stream_lrs._validation import DEFAULT_ALPHAS, checked_alphas, checked_bits, checked_integer

DEFAULT_WINDOW = 1 << 20
DEFAULT_FALSE_ALARM = 2.0**-50
DEFAULT_CLAIM_PER_BIT = 0.9

# SP 800-90B 4.3, item 4: a start-up test takes at least this many consecutive samples.
MIN_WINDOW = 1024
MAX_WINDOW = 1 << 26
MAX_STEPS_PER_WINDOW = 4096
MIN_CLAIM = 0.001
# Below this, the replay test's fingerprints would collide more often than its share allows.
MIN_FALSE_ALARM = 2.0**-100
MAX_FALSE_ALARM = 0.01
MAX_THREADS = 64
MAX_COUNT_EVERY = 1 << 20
FAST_EVERY = 16

Expect = Literal["uniform", "raw"]


def default_claim(bits: int) -> float:
    return round(DEFAULT_CLAIM_PER_BIT * bits, 9)


class Tuning(TypedDict, total=False):
    """The settings that do not depend on the input's format; Monitor describes them."""

    claim: float | None
    expect: Expect | None
    window: int
    step: int | None
    alphas: Iterable[int]
    false_alarm: float
    threads: int
    baseline: "str | os.PathLike[str] | Baseline | None"
    tolerance: float | None
    count_every: int
    fast: bool


class InputOrder(NamedTuple):
    """How the input's bits came, and were put in a row. Only messages need to know."""

    lsb_first: bool = False
    word_bits: int | None = None
    """Of numbers that were printed as text."""
    link_bits: int | None = None
    """What one sample takes on the link, if that is fixed."""
    discard: int = 0
    framed: bool = False
    """Whether a CRC vouches for the link."""


PLAIN_ORDER = InputOrder()


@dataclass(frozen=True)
class Settings:
    packed: bool
    bits: int
    claim: float
    window: int
    step: int
    alphas: tuple[int, ...]
    false_alarm: float
    threads: int
    count_every: int = 1
    baseline: Baseline | None = None
    tolerance: float = DEFAULT_TOLERANCE
    order: InputOrder = PLAIN_ORDER
    expect: Expect | None = None
    credit: float | None = None
    """With --full-entropy: the entropy that each sample is taken to bring."""
    fast: bool = False

    @property
    def light_windows(self) -> int:
        """Between fully tested ones. Every window must meet a baseline, which takes its counts."""
        return FAST_EVERY - 1 if self.fast and self.baseline is None else 0

    @property
    def block_bytes(self) -> int | None:
        """The input of each hash."""
        return None if self.credit is None else block_bytes(self.credit, self.input_bits)

    @property
    def theta(self) -> float:
        """The greatest probability that the claim allows a sample."""
        return float(2.0**-self.claim)

    @property
    def uniform(self) -> bool:
        """Whether any structure is a fault. Where nobody has said, so high a claim says it."""
        return self.expect == "uniform" if self.expect else self.claim >= default_claim(self.bits)

    @property
    def input_bits(self) -> int:
        """The bits of input that carry one sample."""
        return self.bits if self.packed else 8

    @property
    def highest_bit_first(self) -> bool:
        """Whether the tape begins each byte or sample of the input with its highest bit."""
        return (self.packed or self.bits == 1) and not self.order.lsb_first

    def bit_number(self, place: int, size: int) -> int:
        """Of that place on the tape, in a printed number or else in a little-endian word."""
        if size == self.order.word_bits and self.highest_bit_first:
            return size - 1 - place
        return place ^ 7 if self.highest_bit_first else place

    def values_on_tape(self, width: int) -> list[int]:
        """What each `width` bits of the tape were in the input."""
        order = -1 if self.highest_bit_first else 1
        return [int(f"{value:0{width}b}"[::order], 2) for value in range(1 << width)]


def checked_settings(
    packed: bool,
    bits: int,
    *,
    claim: float | None = None,
    expect: Expect | None = None,
    window: int = DEFAULT_WINDOW,
    step: int | None = None,
    alphas: Iterable[int] = DEFAULT_ALPHAS,
    false_alarm: float = DEFAULT_FALSE_ALARM,
    threads: int = 1,
    baseline: str | os.PathLike[str] | Baseline | None = None,
    tolerance: float | None = None,
    count_every: int = 1,
    fast: bool = False,
    full_entropy: bool = False,
    credit: float | None = None,
) -> Settings:
    bits = checked_bits(bits)
    if full_entropy and claim is None and baseline is None:
        raise SettingError(
            "full entropy needs a claim or a baseline, since the default claim is no evidence: "
            "`stream-lrs assess SOURCE --save-baseline FILE` gives both"
        )
    if baseline is not None:
        baseline = read_baseline(baseline)
        if baseline.bits != bits:
            raise SettingError(f"the baseline is for {baseline.bits}-bit samples, not {bits}-bit")
        claim = baseline.tested_claim if claim is None else claim
        expect = expect or baseline.expect
    elif tolerance is not None:
        raise SettingError("a tolerance needs a baseline")
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise SettingError(
            f"tolerance must be a fraction above 0 and below 1, such as 0.1, got {tolerance!r}"
        )
    if expect not in (None, *get_args(Expect)):
        raise SettingError(f"expect must be 'uniform' or 'raw', got {expect!r}")
    claim = default_claim(bits) if claim is None else claim
    if not (isinstance(claim, numbers.Real) and MIN_CLAIM <= claim <= bits):
        raise SettingError(
            f"claim must be from {MIN_CLAIM} to {bits}, the bits in a sample, got {claim!r}"
        )
    if not (
        isinstance(false_alarm, numbers.Real) and MIN_FALSE_ALARM <= false_alarm <= MAX_FALSE_ALARM
    ):
        raise SettingError(
            f"the false-alarm probability must be from 2^-100 to {MAX_FALSE_ALARM}, "
            f"got {false_alarm!r}"
        )
    credit = _checked_credit(credit, float(claim), baseline)
    window = checked_integer("window", window, MIN_WINDOW, MAX_WINDOW)
    least_step = -(-window // MAX_STEPS_PER_WINDOW)
    step = window if step is None else step
    return Settings(
        packed=packed,
        bits=bits,
        claim=float(claim),
        window=window,
        step=checked_integer(f"step, for a window of {window:,},", step, least_step, window),
        alphas=checked_alphas(alphas),
        false_alarm=float(false_alarm),
        threads=checked_integer("threads", threads, 1, MAX_THREADS),
        count_every=checked_integer("count_every", count_every, 1, MAX_COUNT_EVERY),
        fast=bool(fast),
        baseline=baseline,
        tolerance=float(tolerance),
        expect=expect,
        credit=credit if full_entropy else None,
    )


def _checked_credit(credit: float | None, claim: float, baseline: Baseline | None) -> float:
    """No more than is tested, nor than was assessed."""
    most, what = claim, "the claim"
    if baseline is not None and baseline.claim < claim:
        most, what = baseline.claim, "what the baseline's capture was assessed at"
    if credit is not None and not (
        isinstance(credit, numbers.Real) and MIN_CLAIM <= credit <= most
    ):
        raise SettingError(f"credit must be from {MIN_CLAIM} to {most:g}, {what}, got {credit!r}")
    return most if credit is None else float(credit)
