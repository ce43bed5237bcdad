"""What a good capture of a source looked like, and its file. docs/baseline.md has the format."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from stream_lrs._errors import SettingError

VERSION = 3
MAX_BYTES = 1 << 22
DEFAULT_TOLERANCE = 0.1
FEWEST_SAMPLES = 100_000
AMPLE_SAMPLES = 1_000_000

_BY_LENGTH = ("with_readings", "strongest")
_KIND = "stream-lrs baseline"
# A fall of fewer standard deviations is never an alarm, however small the tolerance.
_SPREADS = 8
# As fractions of a sample's width, by the forecast.
_NEARLY_UNIFORM = 0.9
_UNIFORM = 0.98


def window_lengths(samples: int) -> list[int]:
    """List the windows that a capture has figures for. An ample one stands for 2^20 samples."""
    powers = (1 << power for power in range(10, 21))
    return [length for length in powers if length <= samples or samples >= AMPLE_SAMPLES]


class Levels(NamedTuple):
    """These are the entropies of one window, or their deviations from window to window."""

    stable_min_entropy: float
    stable_upper_bound: float
    """This takes the stable estimate's ratio less its margin, so chance cannot lower it far."""
    forecast_min_entropy: float


class RecordedFigure(NamedTuple):
    level: float
    spread: float

    def floor(self, tolerance: float) -> float:
        return self.level - max(tolerance * self.level, _SPREADS * self.spread)


class RecordedLevels(NamedTuple):
    level: Levels
    spread: Levels

    def figure(self, name: str) -> RecordedFigure:
        return RecordedFigure(getattr(self.level, name), getattr(self.spread, name))

    def floor(self, figure: str, tolerance: float) -> float:
        return self.figure(figure).floor(tolerance)


class BaselineMargin(NamedTuple):
    """This says how close a figure is to an alarm."""

    fraction: float
    """It may still lose this fraction of its level."""
    figure: str
    level: float
    value: float
    floor: float


@dataclass(frozen=True)
class Baseline:
    claim: float
    """So much may be credited. It is at most the assessed figure."""
    tested_claim: float
    expect: Literal["uniform", "raw"] | None
    bits: int
    decoded_format: Literal["packed", "samples"]
    """This is what Monitor takes as its `format`."""
    options: Mapping[str, Any]
    """These say how to open and decode the source, by the names of firmware_bridge.Options."""
    samples: int
    windows: Mapping[int, RecordedLevels]
    """These are kept for each length of window, since the estimates depend on it."""
    structure: Mapping[str, float]
    """This gives the extent of each structure that is the source's nature."""
    order_2_only: bool = False
    """Its stable estimates are of order 2, as in version 1."""
    with_readings: Mapping[int, RecordedFigure] = field(default_factory=dict)
    """This is the forecast by whole readings too, for each length, if the capture had them."""
    strongest: Mapping[int, RecordedFigure] = field(default_factory=dict)
    """Of several captures, this is the forecast of the strongest. All else is of the weakest."""
    origin: Mapping[str, Any] = field(default_factory=dict)

    @property
    def boards(self) -> list[str]:
        """List the boards that it was taken from, as far as they are known."""
        return sorted({each["board"] for each in self.origin.get("inputs", ()) if each["board"]})

    @property
    def longest_window(self) -> int:
        return max(self.windows)

    @property
    def forecast(self) -> float:
        return self.windows[self.longest_window].level.forecast_min_entropy

    @property
    def nearly_uniform(self) -> bool:
        return self.forecast >= _NEARLY_UNIFORM * self.bits

    def turned_uniform(self, forecast: float, samples: int) -> float | None:
        """Return the cutoff that a forecast has reached, if the capture was far below it."""
        length = max((n for n in self.windows if n <= samples), default=min(self.windows))
        usual = self.windows[length].figure("forecast_min_entropy")
        level, spread = self.strongest.get(length, usual)
        # At least half of a window is scored. Uniform data reads low by up to three deviations.
        chance = 2.0 ** (-_UNIFORM * self.bits)
        cutoff = -math.log2(chance + 3 * math.sqrt(chance * (1 - chance) * 2 / samples))
        far = level + _SPREADS * spread < cutoff and not self.nearly_uniform
        return cutoff if far and forecast >= cutoff else None

    def margin_of(
        self, now: Levels, samples: int, tolerance: float, with_readings: float | None = None
    ) -> BaselineMargin:
        """Return the least margin. A window between two recorded lengths gets the lower floor.

        A forecast `with_readings` is judged only against one that was made in the same way.
        """
        shorter = max((n for n in self.windows if n <= samples), default=min(self.windows))
        longer = min(n for n in self.windows if n >= samples)

        def against(figure: str, value: float, *recorded: RecordedFigure) -> BaselineMargin:
            floor, level = min((each.floor(tolerance), each.level) for each in recorded)
            fraction = (value - floor) / level if level else 0.0
            return BaselineMargin(fraction, figure, level, value, floor)

        stable, bound, forecast = (
            against(name, value, *(self.windows[n].figure(name) for n in (shorter, longer)))
            for name, value in now._asdict().items()
        )
        if stable.fraction < 0 <= bound.fraction:
            stable = stable._replace(fraction=0.0)
        if with_readings is not None and self.with_readings:
            recorded = (self.with_readings[n] for n in (shorter, longer))
            forecast = min(forecast, against(forecast.figure, with_readings, *recorded))
        return min(stable, forecast)

    def unseen_loss(self, samples: int, tolerance: float) -> float:
        """Return the fraction that both figures may lose in such a window without an alarm."""
        samples = min(samples, self.longest_window)
        level = self.windows[max(n for n in self.windows if n <= samples)].level
        if not all(level):
            return 1.0
        return min(1.0, self.margin_of(level, samples, tolerance).fraction)

    def to_json(self) -> str:
        windows = {
            str(length): {
                figure: {"level": round(level, 6), "spread": round(spread, 6)}
                for figure, level, spread in zip(Levels._fields, *recorded, strict=True)
            }
            for length, recorded in self.windows.items()
        }
        record = {"kind": _KIND, "version": VERSION, **vars(self), "windows": windows}
        del record["order_2_only"]
        for name in _BY_LENGTH:
            if figures := record.pop(name):
                record[name] = {
                    str(length): {"level": round(level, 6), "spread": round(spread, 6)}
                    for length, (level, spread) in figures.items()
                }
        return json.dumps(record, indent=1) + "\n"


def for_all(baselines: Sequence[Baseline]) -> Baseline:
    """Return a baseline whose every limit is as low as any of these has it, at any tolerance."""

    def weakest(figures: Sequence[RecordedFigure]) -> RecordedFigure:
        level = min(each.level for each in figures)
        lowest = min(each.level - _SPREADS * each.spread for each in figures)
        return RecordedFigure(level, (level - lowest) / _SPREADS)

    shortest = min(baselines, key=lambda each: each.samples)
    windows = {}
    with_readings = {}
    strongest = {}
    for length in shortest.windows:
        recorded = [each.windows[length] for each in baselines]
        figures = [weakest([each.figure(name) for each in recorded]) for name in Levels._fields]
        levels, spreads = zip(*figures, strict=True)
        windows[length] = RecordedLevels(Levels(*levels), Levels(*spreads))
        forecasts = [each.figure("forecast_min_entropy") for each in recorded]
        strongest[length] = max(forecasts, key=lambda each: each.level + _SPREADS * each.spread)
        if all(each.with_readings for each in baselines):
            with_readings[length] = weakest([each.with_readings[length] for each in baselines])
    kinds = {kind for each in baselines for kind in each.structure}
    return replace(
        shortest,
        claim=min(each.claim for each in baselines),
        tested_claim=min(each.tested_claim for each in baselines),
        expect="uniform" if all(each.expect == "uniform" for each in baselines) else "raw",
        windows=windows,
        structure={
            kind: max(x.structure.get(kind, 0) for x in baselines) for kind in sorted(kinds)
        },
        with_readings=with_readings,
        strongest=strongest,
    )


def read_baseline(path: "str | os.PathLike[str] | Baseline") -> Baseline:
    if isinstance(path, Baseline):
        return path
    if not isinstance(path, str | os.PathLike):
        raise SettingError(f"baseline must be the path of a file, got {path!r}")
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise SettingError(f"cannot read the baseline {path}: {reason}") from None
    try:
        record = json.loads(raw) if len(raw) <= MAX_BYTES else None
    except (ValueError, RecursionError):
        record = None
    if not (isinstance(record, dict) and record.get("kind") == _KIND):
        raise SettingError(
            f"{path} is no baseline, or is damaged: `stream-lrs assess --save-baseline` writes one"
        )
    if record.get("version") not in range(1, VERSION + 1):
        raise SettingError(
            f"{path}: baseline version {record.get('version')!r} is not one that this release "
            f"reads (up to {VERSION}); upgrade stream-lrs"
        )
    try:
        return _from_record(record)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise SettingError(f"the baseline {path} is damaged: {what}") from None


def _from_record(record: dict[str, Any]) -> Baseline:
    def levels(figures: dict[str, Any], part: str) -> Levels:
        return Levels(*(_amount(figures[name][part], 8) for name in Levels._fields))

    windows = {
        int(length): RecordedLevels(levels(figures, "level"), levels(figures, "spread"))
        for length, figures in record["windows"].items()
    }
    lengths = window_lengths(max(FEWEST_SAMPLES, int(record["samples"])))
    if sorted(windows) != lengths:
        longest = f"2^{lengths[-1].bit_length() - 1}"
        raise ValueError(
            f"it must have figures for each power of two from 2^10 to {longest} samples"
        )
    with_readings, strongest = (_by_length(record, name, lengths) for name in _BY_LENGTH)
    origin = dict(record.get("origin", {}).items())
    if not all(isinstance(each["board"], str | None) for each in origin.get("inputs", ())):
        raise ValueError("a board's name is not text")
    # The forecast bounds the entropy from above, so no capture gives one far below its claim.
    claim = _amount(record["claim"], 8)
    level = windows[lengths[-1]].level
    if not all(level) or level.forecast_min_entropy < claim / 2:
        raise ValueError(f"its levels are too low for a source that meets its claim of {claim:g}")
    if record["bits"] not in range(1, 9):
        raise ValueError("bits is not from 1 to 8")
    if record["decoded_format"] not in ("packed", "samples"):
        raise ValueError("decoded_format is neither packed nor samples")
    if record["version"] == 1:
        # It did not say what the source is, but a capture with no flaw at all shows it.
        flawless = (
            level.forecast_min_entropy >= _UNIFORM * record["bits"] and not record["structure"]
        )
        record |= {"tested_claim": claim, "expect": "uniform" if flawless else None}
    elif record["expect"] not in ("uniform", "raw"):
        raise ValueError("expect is neither uniform nor raw")
    if (tested_claim := _amount(record["tested_claim"], 8)) < claim:
        raise ValueError("tested_claim is below claim")
    options = dict(record["options"].items())
    if not all(isinstance(value, str | int) for value in options.values()):
        raise ValueError("an option is neither text nor a whole number")
    return Baseline(
        claim=claim,
        tested_claim=tested_claim,
        expect=record["expect"],
        bits=int(record["bits"]),
        decoded_format=record["decoded_format"],
        options=options,
        samples=int(record["samples"]),
        windows=windows,
        structure={kind: _amount(each, math.inf) for kind, each in record["structure"].items()},
        order_2_only=record["version"] == 1,
        with_readings=with_readings,
        strongest=strongest,
        origin=origin,
    )


def _by_length(record: dict[str, Any], name: str, lengths: list[int]) -> dict[int, RecordedFigure]:
    figures = {
        int(length): RecordedFigure(_amount(each["level"], 8), _amount(each["spread"], 8))
        for length, each in record.get(name, {}).items()
    }
    if figures and sorted(figures) != lengths:
        raise ValueError(f"{name} must have the same lengths as windows")
    return figures


def _amount(value: object, most: float) -> float:
    if not (isinstance(value, int | float) and math.isfinite(value) and 0 <= value <= most):
        raise ValueError(f"{value!r:.40} is out of range")
    return float(value)
