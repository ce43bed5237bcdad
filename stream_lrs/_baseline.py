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
# This is the least that `monitor` tests.
_LEAST_CLAIM = 0.001
_MOST_SAMPLES = 1 << 40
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
    """Of several captures, this is the highest forecast that could be taken for whitening."""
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


def for_all(baselines: Sequence[Baseline], plainly_raw: Sequence[bool]) -> Baseline:
    """Return a baseline whose every limit is as low as any of these has it, at any tolerance.

    A capture is `plainly_raw` if its whole readings could not be taken for whitened ones. Then it
    need not count as the strongest, which would turn off the alarm for whitening.
    """

    def weakest(figures: Sequence[RecordedFigure]) -> RecordedFigure:
        level = min(each.level for each in figures)
        lowest = min(each.level - _SPREADS * each.spread for each in figures)
        return RecordedFigure(level, (level - lowest) / _SPREADS)

    shortest = min(baselines, key=lambda each: each.samples)
    all_have_readings = all(each.with_readings for each in baselines)
    may_look_whitened = [
        each
        for each, is_raw in zip(baselines, plainly_raw, strict=True)
        if not (is_raw and all_have_readings)
    ]
    windows = {}
    with_readings = {}
    strongest = {}
    for length in shortest.windows:
        recorded = [each.windows[length] for each in baselines]
        figures = [weakest([each.figure(name) for each in recorded]) for name in Levels._fields]
        levels, spreads = zip(*figures, strict=True)
        windows[length] = RecordedLevels(Levels(*levels), Levels(*spreads))
        forecasts = [x.windows[length].figure("forecast_min_entropy") for x in may_look_whitened]
        if forecasts:
            strongest[length] = max(forecasts, key=lambda x: x.level + _SPREADS * x.spread)
        if all_have_readings:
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
    return baseline_from(raw, os.fsdecode(path))


def baseline_from(raw: bytes, path: str) -> Baseline:
    try:
        record = json.loads(raw) if len(raw) <= MAX_BYTES else None
    except (ValueError, RecursionError):
        record = None
    if not (isinstance(record, dict) and record.get("kind") == _KIND):
        raise SettingError(
            f"{path} is no baseline, or is damaged: `stream-lrs assess --save-baseline` writes one"
        )
    version = record.get("version")
    if type(version) is not int or not 1 <= version <= VERSION:
        raise SettingError(
            f"{path}: baseline version {version!r:.40} is not one that this release "
            f"reads (up to {VERSION}); upgrade stream-lrs"
        )
    try:
        return _from_record(record)
    except (KeyError, ValueError, OverflowError) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise SettingError(f"the baseline {path} is damaged: {what}") from None


def _from_record(record: dict[str, Any]) -> Baseline:
    bits = _whole(record["bits"], "bits", 1, 8)
    samples = _whole(record["samples"], "samples", 1, _MOST_SAMPLES)
    lengths = window_lengths(max(FEWEST_SAMPLES, samples))
    windows = {
        length: _levels(figures) for length, figures in _by_length(record, "windows", lengths)
    }
    claim = _amount(record["claim"], "claim", _LEAST_CLAIM, bits)
    level = windows[lengths[-1]].level
    # The forecast bounds the entropy from above, so no capture gives one far below its claim.
    if not all(level) or level.forecast_min_entropy < claim / 2:
        raise ValueError(f"its levels are too low for a source that meets its claim of {claim:g}")
    if record["decoded_format"] not in ("packed", "samples"):
        raise ValueError("decoded_format is neither packed nor samples")
    structure = {
        kind: _amount(each, "a structure's extent", 0, math.inf)
        for kind, each in _table(record["structure"], "structure").items()
    }
    if record["version"] == 1:
        # It did not say what the source is, but a capture with no flaw at all shows it.
        flawless = level.forecast_min_entropy >= _UNIFORM * bits and not structure
        record |= {"tested_claim": claim, "expect": "uniform" if flawless else None}
    elif record["expect"] not in ("uniform", "raw"):
        raise ValueError("expect is neither uniform nor raw")
    if (tested_claim := _amount(record["tested_claim"], "tested_claim", 0, bits)) < claim:
        raise ValueError("tested_claim is below claim")
    return Baseline(
        claim=claim,
        tested_claim=tested_claim,
        expect=record["expect"],
        bits=bits,
        decoded_format=record["decoded_format"],
        options=_options(record["options"], bits),
        samples=samples,
        windows=windows,
        structure=structure,
        order_2_only=record["version"] == 1,
        with_readings=_optional_figures(record, "with_readings", lengths),
        strongest=_optional_figures(record, "strongest", lengths),
        origin=_origin(record.get("origin", {})),
    )


def _by_length(record: dict[str, Any], name: str, lengths: list[int]) -> list[tuple[int, object]]:
    table = _table(record[name], name)
    if table.keys() != set(map(str, lengths)):
        longest = f"2^{lengths[-1].bit_length() - 1}"
        raise ValueError(
            f"{name} must have figures for each power of two from 2^10 to {longest} samples"
        )
    return [(length, table[str(length)]) for length in lengths]


def _optional_figures(
    record: dict[str, Any], name: str, lengths: list[int]
) -> dict[int, RecordedFigure]:
    if name not in record:
        return {}
    return {length: _figure(each) for length, each in _by_length(record, name, lengths)}


def _levels(given: object) -> RecordedLevels:
    figures = [_figure(_table(given, "a window")[name]) for name in Levels._fields]
    levels, spreads = zip(*figures, strict=True)
    return RecordedLevels(Levels(*levels), Levels(*spreads))


def _figure(given: object) -> RecordedFigure:
    table = _table(given, "a figure")
    return RecordedFigure(*(_amount(table[x], f"a {x}", 0, 8) for x in RecordedFigure._fields))


def _options(given: object, bits: int) -> dict[str, Any]:
    """Check what can be checked without a source. Opening one checks the rest."""
    options = _table(given, "options")
    for name, value in options.items():
        if not isinstance(value, str | int | float):
            raise ValueError(f"the option {name!r:.40} is neither text nor a number")
        if not isinstance(value, str) and abs(value) >= 2**64:
            raise ValueError(f"the option {name!r:.40} is too large")
    if options.get("bits", bits) != bits:
        raise ValueError(f"the option bits is not {bits}")
    if "mask" in options and _whole(options["mask"], "mask", 1, 2**64 - 1).bit_count() != bits:
        raise ValueError(f"the mask does not select {bits} bits")
    return options


def _origin(given: object) -> dict[str, Any]:
    origin = _table(given, "origin")
    if not isinstance(inputs := origin.get("inputs", []), list):
        raise ValueError("inputs is no list")
    if not all(isinstance(_table(each, "an input")["board"], str | None) for each in inputs):
        raise ValueError("a board's name is not text")
    return origin


def _table(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a JSON object, got {value!r:.40}")
    return value


def _whole(value: object, name: str, least: int, most: int) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError(
            f"{name} must be a whole number from {least} to {most:,}, got {value!r:.40}"
        )
    return value


def _amount(value: object, name: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{name} must be a number, got {value!r:.40}")
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, got {value:g}")
    return float(value)
