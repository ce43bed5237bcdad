"""A monitor's settings. Each is declared once, as a field of Settings.

The command's flags, the config file's keys and the embedded forms' keywords all come from there.
"""

import dataclasses
import enum
import numbers
import types
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, cast, get_args

from stream_lrs._baseline import DEFAULT_TOLERANCE, Baseline, read_baseline
from stream_lrs._errors import SettingError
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
KEY_HOLD_WINDOWS = 2

Expect = Literal["uniform", "raw"]


def default_claim(bits: int) -> float:
    return round(DEFAULT_CLAIM_PER_BIT * bits, 9)


class InputOrder(NamedTuple):
    """This says how the input's bits came, and how samples were made of them."""

    lsb_first: bool = False
    word_bits: int | None = None
    """This is the width of numbers that were printed as text."""
    link_bits: int | None = None
    """One sample takes so many bits on the link, if that is fixed."""
    discard: int = 0
    framed: bool = False
    """A CRC vouches for the link."""
    mask: int | None = None
    """Samples may be these bits of wider readings, which then come with them."""


PLAIN_ORDER = InputOrder()


class Syntax(enum.Enum):
    """This says how a setting is written on the command line."""

    SWITCH = enum.auto()
    NUMBER = enum.auto()
    COUNT = enum.auto()
    ORDERS = enum.auto()
    TEXT = enum.auto()


class Declaration(NamedTuple):
    default: object
    syntax: Syntax
    metavar: str | None
    help: str
    resolve: Callable[[Any, Any], object]
    """This takes the given value and the fields above it, and returns the one in force."""
    choices: tuple[str, ...] | None
    flag: str | None
    """This is the flag's name, where that is not the field's."""
    of_output: bool
    """It is only for the forms that hand on bytes."""


def _setting(
    default: object,
    syntax: Syntax,
    metavar: str | None,
    text: str,
    resolve: Callable[[Any, Any], object] = lambda given, _: given,
    *,
    choices: tuple[str, ...] | None = None,
    flag: str | None = None,
    of_output: bool = False,
) -> Any:
    declaration = Declaration(default, syntax, metavar, text, resolve, choices, flag, of_output)
    return dataclasses.field(metadata={"declaration": declaration})


def _whole(name: str, lowest: int, highest: int) -> Callable[[Any, Any], int]:
    return lambda given, _: checked_integer(name, given, lowest, highest)


def _is_within(value: object, lowest: float, highest: float) -> bool:
    return isinstance(value, numbers.Real) and bool(lowest <= cast(float, value) <= highest)


def _baseline(given: Any, above: "Settings") -> Baseline | None:
    if given is None:
        return None
    baseline = read_baseline(given)
    if baseline.bits != above.bits:
        raise SettingError(f"the baseline is for {baseline.bits}-bit samples, not {above.bits}-bit")
    return baseline


def _tolerance(given: Any, above: "Settings") -> float:
    if given is None:
        return DEFAULT_TOLERANCE
    if above.baseline is None:
        raise SettingError("a tolerance needs a baseline")
    if not _is_within(given, 0, 1) or given in (0, 1):
        raise SettingError(
            f"tolerance must be a fraction above 0 and below 1, such as 0.1, got {given!r}"
        )
    return float(given)


def _expect(given: Any, above: "Settings") -> object:
    if above.baseline is not None and not given:
        return above.baseline.expect
    if given not in (None, *get_args(Expect)):
        raise SettingError(f"expect must be 'uniform' or 'raw', got {given!r}")
    return given


def _claim(given: Any, above: "Settings") -> float:
    if given is None and above.baseline is not None:
        given = above.baseline.tested_claim
    elif given is None and above.full_entropy:
        raise SettingError(
            "key bytes need a claim or a baseline, since the default claim is no evidence: "
            "`stream-lrs assess SOURCE --save-baseline FILE` gives both"
        )
    elif given is None:
        given = default_claim(above.bits)
    if not _is_within(given, MIN_CLAIM, above.bits):
        raise SettingError(
            f"claim must be from {MIN_CLAIM} to {above.bits}, the bits in a sample, got {given!r}"
        )
    return float(given)


def _credit(given: Any, above: "Settings") -> float:
    """Allow no more than is tested, nor than was assessed."""
    most = above.claim
    what = "the claim"
    if above.baseline is not None and above.baseline.claim < most:
        most = above.baseline.claim
        what = "what the baseline's capture was assessed at"
    if given is None:
        return most
    if not _is_within(given, MIN_CLAIM, most):
        raise SettingError(f"credit must be from {MIN_CLAIM} to {most:g}, {what}, got {given!r}")
    return float(given)


def _false_alarm(given: Any, _: "Settings") -> float:
    if not _is_within(given, MIN_FALSE_ALARM, MAX_FALSE_ALARM):
        raise SettingError(
            f"the false-alarm probability must be from 2^-100 to {MAX_FALSE_ALARM}, got {given!r}"
        )
    return float(given)


def _step(given: Any, above: "Settings") -> int:
    window = above.window
    if given is None:
        return window
    least = -(-window // MAX_STEPS_PER_WINDOW)
    return checked_integer(f"step, for a window of {window:,},", given, least, window)


@dataclasses.dataclass(frozen=True)
class Settings:
    """These are the values in force. `checked_settings` makes them from those that were given."""

    packed: bool
    bits: int
    order: InputOrder
    baseline: Baseline | None = _setting(
        None,
        Syntax.TEXT,
        "FILE",
        "hold the source to this file of `assess --save-baseline`; it gives claim and format",
        _baseline,
    )
    tolerance: float = _setting(
        None,
        Syntax.NUMBER,
        "F",
        "the fraction of its baseline that a figure may lose (default: 0.1)",
        _tolerance,
    )
    keys: bool = _setting(
        False,
        Syntax.SWITCH,
        None,
        "write key bytes to standard output: what passes, hashed, and XORed with the kernel's "
        "generator; it needs --claim or --baseline",
        of_output=True,
    )
    full_entropy: bool = _setting(
        False,
        Syntax.SWITCH,
        None,
        "with --pipe or --serve: hash what passes, but do not mix it; for audits, and to feed a "
        "generator",
        lambda given, above: given or above.keys,
        of_output=True,
    )
    claim: float = _setting(
        None,
        Syntax.NUMBER,
        "H",
        "the claimed min-entropy, in bits a sample (default: 0.9 of a sample's width)",
        _claim,
    )
    credit: float = _setting(
        None,
        Syntax.NUMBER,
        "H",
        "credit a sample with this much toward key bytes, if less than the claim that is tested",
        _credit,
        of_output=True,
    )
    expect: Expect | None = _setting(
        None,
        Syntax.TEXT,
        None,
        "uniform: any structure of words is an alarm; raw: only if it leaves less than the "
        "claim (default: the baseline's, or uniform for a claim of 0.9 of the width or more)",
        _expect,
        choices=get_args(Expect),
    )
    window: int = _setting(
        DEFAULT_WINDOW,
        Syntax.COUNT,
        "N",
        "the samples in a window, 2^10 to 2^26 (default: 2^20)",
        _whole("window", MIN_WINDOW, MAX_WINDOW),
    )
    step: int = _setting(None, Syntax.COUNT, "N", "slide the window by N samples", _step)
    alphas: tuple[int, ...] = _setting(
        DEFAULT_ALPHAS,
        Syntax.ORDERS,
        "2,4",
        "the orders of the generalized LRS estimate, 2 to 16 (default: 2,4)",
        lambda given, _: checked_alphas(given),
        flag="alpha",
    )
    false_alarm: float = _setting(
        DEFAULT_FALSE_ALARM,
        Syntax.NUMBER,
        "P",
        "the probability of a false alarm at each sample (default: 2^-50)",
        _false_alarm,
    )
    threads: int = _setting(
        1, Syntax.COUNT, "N", "count N windows at once", _whole("threads", 1, MAX_THREADS)
    )
    fast: bool = _setting(
        False,
        Syntax.SWITCH,
        None,
        "while healthy, run the costly tests on one window in 16; output waits for that window",
    )
    count_every: int = _setting(
        1,
        Syntax.COUNT,
        "N",
        "for speed: while healthy, count the long tuples of only one window in N; "
        "not with a baseline or key bytes, which need every count",
        _whole("count_every", 1, MAX_COUNT_EVERY),
    )
    state_file: Any = _setting(
        None,
        Syntax.TEXT,
        "FILE",
        "remember how each run of the source began, and a latched failure, across restarts",
    )

    @property
    def light_windows(self) -> int:
        """Count the light windows between fully tested ones."""
        # Only a short window's reviews see a slight fade, and light windows would put those off.
        needs_reviews = self.baseline is not None and self.window < DEFAULT_WINDOW
        return FAST_EVERY - 1 if self.fast and not needs_reviews else 0

    @property
    def has_reviews(self) -> bool:
        """Say whether the window is so far from the default that it would see other faults."""
        return not DEFAULT_WINDOW <= self.window < 2 * DEFAULT_WINDOW

    @property
    def window_budget(self) -> float:
        """Count the samples whose false-alarm budget a whole window spends. Reviews take half."""
        return self.step / 2 if self.has_reviews else self.step

    @property
    def counts_every_window(self) -> bool:
        """A baseline is a record of the counts' figures, and key bytes wait for every test."""
        return self.baseline is not None or self.full_entropy

    @property
    def held_samples(self) -> int:
        """Count the further samples that must pass before key bytes get out."""
        return KEY_HOLD_WINDOWS * min(self.window, DEFAULT_WINDOW) if self.full_entropy else 0

    @property
    def theta(self) -> float:
        """Return the greatest probability that the claim allows a sample."""
        return float(2.0**-self.claim)

    @property
    def uniform(self) -> bool:
        """Say whether any structure is a fault. Where nobody has said, a high claim says so."""
        return self.expect == "uniform" if self.expect else self.claim >= default_claim(self.bits)

    @property
    def reading_mask(self) -> int | None:
        return None if self.packed else self.order.mask

    @property
    def fills_bytes(self) -> bool:
        return 8 % self.bits == 0

    @property
    def input_bits(self) -> int:
        """Return the bits of input that carry one sample."""
        return self.bits if self.packed else 8

    @property
    def highest_bit_first(self) -> bool:
        """Say whether the tape begins each byte or sample of the input with its highest bit."""
        return (self.packed or self.bits == 1) and not self.order.lsb_first

    def bit_number(self, place: int, size: int) -> int:
        """Number a place on the tape as a bit of a printed number, or of a little-endian word."""
        if size == self.order.word_bits and self.highest_bit_first:
            return size - 1 - place
        return place ^ 7 if self.highest_bit_first else place

    def values_on_tape(self, width: int) -> list[int]:
        """List what each `width` bits of the tape were in the input."""
        values = range(1 << width)
        if not self.highest_bit_first:
            return list(values)
        return [int(f"{value:0{width}b}"[::-1], 2) for value in values]


DECLARATIONS: dict[str, Declaration] = {
    field.name: field.metadata["declaration"]
    for field in dataclasses.fields(Settings)
    if field.metadata
}


def checked_settings(
    packed: bool, bits: int, order: InputOrder = PLAIN_ORDER, **given: Any
) -> Settings:
    """Check the given settings, and fill in the rest from the baseline or the defaults."""
    for name in given.keys() - DECLARATIONS:
        raise TypeError(f"there is no setting {name!r}")
    resolved = types.SimpleNamespace(packed=packed, bits=checked_bits(bits), order=order)
    for name, declaration in DECLARATIONS.items():
        value = declaration.resolve(given.get(name, declaration.default), resolved)
        setattr(resolved, name, bool(value) if declaration.syntax is Syntax.SWITCH else value)
    return Settings(**vars(resolved))
