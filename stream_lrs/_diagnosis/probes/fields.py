"""The fixed fields, stuck or weak bits, and counters of records.

A quick screen and the strongest lag propose lengths. Of their divisors, the shortest is kept that
explains about as much as any.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._checks.bit_period import BitPeriod
from stream_lrs._checks.bit_position import BitPosition
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.probes.records import FEWEST_ROWS, ROWS_FOR_A_BIT, Records
from stream_lrs._heuristics.finding import Finding, Severity
from stream_lrs._measures.places import weak_bits
from stream_lrs._phrases import is_or_are, listed, quantity
from stream_lrs._settings import MIN_WINDOW

# A common multiple of the word sizes from 8 to 64 bits.
_WORD_BYTES = 24
# The bits of evidence that a field needs. 10^8 fields are tried, and none may show by chance.
_PENALTY = 44
# The fraction of a counter's steps that must be equal, since it may wrap early or skip.
_STEADY = 0.7
_FIELD_CAUSE = "a header, padding or line end left in the data, or a buffer that is not filled"
_COUNTER_CAUSE = "a sequence number or time stamp left in the data"

_Bytes = NDArray[np.uint8]
_Rates = NDArray[np.float64]


class RecordLayout(NamedTuple):
    """The last three have a row for each byte of a record. Bits are numbered from the lowest."""

    saved: float
    """The fields save so many bits in each byte."""
    records: int
    ones: NDArray[np.float64]
    leaning: NDArray[np.bool_]
    counting: NDArray[np.bool_]


class Fields(NamedTuple):
    findings: list[Finding]
    rest: CaptureView | None
    """This has fair bits for the fields. It is None if they only lean, which has many causes."""


class FieldSearch:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._view = records.view
        self._data = records.data
        self._width = records.width
        self._unit = records.unit

    def find(self, file: str | None) -> Fields | None:
        """`file` is the name, ready for a shell, of one that holds just these bytes."""
        sizes = self._records.lengths([self._screened(), _WORD_BYTES])
        layouts = [self._layout(size) for size in sizes]
        if not (most := max(each.saved for each in layouts)):
            return None
        layout = next(each for each in layouts if each.saved >= 0.95 * most)
        mask = np.packbits(layout.leaning, axis=1, bitorder="little")[:, 0]
        mask[layout.counting] = (1 << self._width) - 1
        stuck = layout.leaning & (abs(layout.ones - 0.5) == 0.5)
        certain = stuck.any() or layout.counting.any()
        otherwise_uniform = self._is_uniform(mask)
        # The memory of raw noise can make any place lean.
        if not (certain or otherwise_uniform):
            return None
        severity = Severity.NO_CLAIM if certain and otherwise_uniform else Severity.NATURE
        advice = self._advice(mask, file) if certain else None
        found = [self._counter(layout)] if layout.counting.any() else []
        if layout.leaning.any():
            found.append(self._fixed(layout, stuck if stuck.any() else layout.leaning))
        rows = self._records.rows(len(mask), len(self._data))
        fixed = np.packbits(stuck, axis=1, bitorder="little")[:, 0]
        if (np.bitwise_or.reduce(rows ^ rows[-1]) & fixed).any():
            message = f"{found[-1].message}, in the last {layout.records:,} records but not in all"
            found[-1] = found[-1]._replace(message=message)
            advice = None
        if stuck.any() and (weak := int((layout.leaning & ~stuck).sum())):
            also = f", with {quantity(weak, 'weak bit')} beside"
            found[-1] = found[-1]._replace(message=found[-1].message + also)
        found = [each._replace(severity=severity, advice=advice) for each in found]
        return Fields(found, self._refilled(mask) if certain else None)

    def _screened(self) -> int:
        """Every length has a multiple in the upper half of a range, where its fields show too."""

        def steady_part(size: int) -> float:
            rows = self._records.rows(size, 0)
            steps = rows[1:FEWEST_ROWS] - rows[: FEWEST_ROWS - 1]
            steady = (steps == steps[0]).all(axis=0) if self._width == 8 else False
            if len(rows) == ROWS_FOR_A_BIT:
                steady |= np.bitwise_or.reduce(rows ^ rows[0]) != (1 << self._width) - 1
            return int(np.count_nonzero(steady)) / size

        # A single bit takes more records to show than a byte does.
        limits = (
            self._records.longest,
            min(self._records.longest, len(self._data) // ROWS_FOR_A_BIT),
        )
        sizes = {size for limit in limits for size in range(limit // 2 + 1, limit + 1)}
        best = max(sorted(sizes), key=steady_part)
        return best if steady_part(best) else 1

    def _layout(self, size: int) -> RecordLayout:
        rows = self._records.rows(size)
        width = self._width
        count = len(rows)
        # The rows are the last whole records.
        record_samples = size * width // self._view.bits
        stop = len(self._data) // size * record_samples
        ones = self._view.rates_of_ones(stop - count * record_samples, stop, size, width)
        groups = ones.T if self._view.bits > 1 else [ones.ravel()]
        saved = count * _divergence(ones, np.array([_usual_rate(each) for each in groups]))
        leaning = saved > _PENALTY
        counting = self._counting(rows)
        # A byte that never changes is one field, which needs fewer records to show.
        leaning |= ((abs(ones - 0.5) == 0.5).all(axis=1) & (saved.sum(axis=1) > _PENALTY))[:, None]
        leaning[counting] = False
        total = float(_divergence(ones[leaning], 0.5).sum()) + width * int(counting.sum())
        return RecordLayout(total / size, count, ones, leaning, counting)

    def _counting(self, rows: _Bytes) -> NDArray[np.bool_]:
        steps = np.diff(rows[-256:], axis=0) & (1 << self._width) - 1
        usual = np.partition(steps, len(steps) // 2, axis=0)[len(steps) // 2]
        rate = (steps == usual).mean(axis=0)
        surprise = (len(steps) - 1) * _divergence(rate, 2.0**-self._width)
        steady = (rate >= _STEADY) & (surprise > _PENALTY)
        counting: NDArray[np.bool_] = steady & (usual > 0)
        if counting.any():
            # Its higher bytes change now and then.
            counting |= steady & (rows != rows[0]).any(axis=0)
        return counting

    def _is_uniform(self, mask: _Bytes) -> bool:
        """Say whether the bits outside the fields are uniform."""
        kept = ~np.unpackbits(mask[:, None], 1)[:, -self._width :].astype(bool)
        all_bits = np.unpackbits(self._records.rows(len(mask))[:, :, None], 2)
        bits = all_bits[:, :, -self._width :][:, kept]
        if bits.size < MIN_WINDOW:
            return True
        # Few bits read low by chance, and get the benefit of that doubt.
        rest = CaptureView(bits.ravel(), 1, packed=False)
        return all(x.rate <= rest.settings.theta + 1.5 / math.sqrt(x.trials) for x in rest.scores)

    def _refilled(self, mask: _Bytes) -> CaptureView:
        view = self._view
        data = self._data
        noise = np.frombuffer(np.random.default_rng(0).bytes(len(data)), np.uint8)
        data = data ^ (noise & np.tile(mask, -(-len(data) // len(mask)))[: len(data)])
        if view.bits == 1:
            data = np.unpackbits(
                data, bitorder="little" if view.settings.order.lsb_first else "big"
            )
        return CaptureView(data, view.bits, packed=view.packed, order=view.settings.order)

    def _counter(self, layout: RecordLayout) -> Finding:
        places = np.flatnonzero(layout.counting).tolist()
        size = len(layout.counting)
        what = f"there is a counter in {self._place(places, size)}"
        return Finding("counter", what, _COUNTER_CAUSE, len(places) / size)

    def _fixed(self, layout: RecordLayout, marked: NDArray[np.bool_]) -> Finding:
        size = len(marked)
        lean = abs(layout.ones - 0.5)
        stuck = bool((lean[marked] == 0.5).all())
        saved = _divergence(layout.ones[layout.leaning], 0.5)
        explains = float(saved.sum()) / marked.size
        kind = BitPosition.name
        cause = BitPosition.cause
        if period := self._odd_period(marked):
            count = int(marked.sum()) * period // marked.size
            verdict = "stuck" if stuck else "weak"
            what = f"{count} bits in every {period} are {verdict}"
            if count == 1:
                what = f"one bit in every {period} is {verdict}"
            return Finding(BitPeriod.name, what, BitPeriod.cause, explains)
        if size * self._width > 64:
            kind = "fixed_field" if stuck else kind
            cause = _FIELD_CAUSE
        ones = layout.ones
        order = self._view.settings.order
        # A printed number has its highest byte first.
        if order.word_bits == marked.size and not order.lsb_first:
            ones = ones[::-1]
            marked = marked[::-1]
        whole = marked.all(axis=1)
        if stuck and (whole == marked.any(axis=1)).all():
            places = np.flatnonzero(whole).tolist()
            values = {int(x) for x in ones[whole] @ 2 ** np.arange(self._width)}
            what = f"{self._place(places, size)} {is_or_are(places)} {_fixed_as(values)}"
            return Finding(kind, what, cause, explains)
        numbers = np.flatnonzero(marked).tolist()
        bits = (ones[marked] > 0.5).astype(int).tolist()
        what = weak_bits(numbers, marked.size, bits, stuck=stuck)
        if not stuck:
            what += f": in up to {0.5 + lean[layout.leaning].max():.1%} of {layout.records:,} words"
        return Finding(kind, what, cause, explains)

    def _odd_period(self, marked: NDArray[np.bool_]) -> int | None:
        """Return the period in bits of the stream, if that is no whole number of bytes."""
        if self._view.bits > 1:
            return None
        row = (marked if self._view.settings.order.lsb_first else marked[:, ::-1]).ravel()
        periods = (len(row) // parts for parts in (8, 4, 2))
        period = next((each for each in periods if (row == np.roll(row, each)).all()), 8)
        return period if period % 8 and 8 % period else None

    def _place(self, places: list[int], size: int) -> str:
        said = f"{listed(self._unit, places)} of each {size:,}"
        if len(places) > 1 or size <= 8:
            return said
        suffix = {1: "st", 2: "nd", 3: "rd"}.get(0 if size % 100 // 10 == 1 else size % 10, "th")
        return f"every {size:,}{suffix} {self._unit} ({said})"

    def _advice(self, mask: _Bytes, file: str | None) -> str | None:
        kept = np.flatnonzero(mask == 0)
        size = len(mask)
        if size == 1 and file and (others := ~int(mask[0]) & (1 << self._width) - 1):
            return f"If that is as it should be, use --format samples --mask {others:#x}"
        if not len(kept) or (mask[mask > 0] != 255).any():
            return None
        advice = "If that is as it should be, have the sender leave it out"
        if file is None:
            return advice
        # Each line of od begins with a space, so the first byte is the second field.
        edges = np.flatnonzero(np.diff(mask == 0, prepend=False, append=False)).reshape(-1, 2)
        fields = ",".join(f"{first + 2}-{last + 1}" for first, last in edges.tolist())
        return (
            f"{advice}; `od -An -v -tx1 -w{size} {file} | cut -d' ' -f{fields} | "
            "stream-lrs inspect - --format hex` does so for this file"
        )


def _fixed_as(values: set[int]) -> str:
    if len(values) > 1:
        return "fixed"
    return "always 0" if values == {0} else f"always {max(values):#04x}"


def _usual_rate(ones: _Rates) -> float:
    """Estimate the rate of a place with no field, from the fairer places that are not stuck."""
    moving = ones[(ones > 0) & (ones < 1)]
    return float(moving[abs(moving - 0.5).argsort()[len(moving) // 4]]) if len(moving) else 0.5


def _divergence(rates: _Rates, chance: _Rates | float) -> _Rates:
    """Work out finding.divergence for many rates at once."""
    rates = rates.clip(1e-12, 1 - 1e-12)
    saved: _Rates = rates * np.log2(rates / chance)
    return saved + (1 - rates) * np.log2((1 - rates) / (1 - chance))
