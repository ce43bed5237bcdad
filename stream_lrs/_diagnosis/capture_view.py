"""A whole capture, in the forms that the monitor's tests and the probes read."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tape import ReadingFact, Tape
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._kernels.assess import tallies
from stream_lrs._measures import forecast, long_lag
from stream_lrs._measures.places import count_places
from stream_lrs._measures.readings import ReadingPredictor
from stream_lrs._measures.relations import Kind
from stream_lrs._measures.window import WindowStats
from stream_lrs._settings import (
    DEFAULT_WINDOW,
    PLAIN_ORDER,
    InputOrder,
    checked_settings,
    default_claim,
)

SIGMAS = 6.0
"""A finding must be this far beyond chance: one try in a billion. A capture gets about 10^4."""
_ECHO_BITS = 1 << 21


class CaptureView:
    """With `packed`, the samples were cut from a stream of bits, which matters to the tests.

    `readings` are the whole numbers that the order's mask cut them from.
    """

    def __init__(
        self,
        samples: NDArray[np.uint8],
        bits: int,
        *,
        packed: bool,
        order: InputOrder = PLAIN_ORDER,
        readings: NDArray[np.int64] | None = None,
    ) -> None:
        self.samples = samples
        self.bits = bits
        self.packed = packed
        self.settings = checked_settings(packed, bits, order)
        self.tape = Tape(bits)
        reordered = np.array(self.settings.values_on_tape(bits), np.uint8)
        self.tape.append_samples(reordered[samples] if packed and bits > 1 else samples)
        if readings is not None:
            assert order.mask is not None
            self.tape.note(ReadingFact.GUESSED, ReadingPredictor(order.mask).play(readings))

    def __len__(self) -> int:
        return len(self.samples)

    def window(self, start: int, stop: int) -> WindowStats:
        return WindowStats(self.settings, self.tape, start, stop)

    @cached_property
    def last_window(self) -> WindowStats:
        return self.window(max(0, len(self) - DEFAULT_WINDOW), len(self))

    def rates_of_ones(self, start: int, stop: int, units: int, width: int) -> NDArray[np.float64]:
        """Measure each bit of records of so many bytes or samples, each `width` bits wide.

        Row i is for the ith unit of a record, and its column 0 for the lowest bit.
        """
        rates = count_places(self.tape, start, stop, units * width).rates.reshape(units, width)
        return rates[:, ::-1] if self.settings.highest_bit_first else rates

    @cached_property
    def scores(self) -> list[forecast.Score]:
        return forecast.scores(self.settings, self.tape, 0, len(self))

    @cached_property
    def best_score(self) -> forecast.Score:
        """This is the best of all our predictors, on samples that it did not learn from."""
        last = self.last_window.predictions
        scores = [
            *self.scores,
            *forecast.of_readings(self.tape, 0, len(self)),
            last.best_score,
        ]
        if (echo := self.echo) is not None:
            # Choosing one lag among millions gains it far less than the margin that `echo` asks.
            which = "the one" if echo.lag > 0 else "the opposite of the one"
            scores.append(
                forecast.Score(f"{which} {abs(echo.lag):,} before", echo.hits, echo.trials)
            )
        tried = last.relation
        if self.bits == 1 and tried is not None and tried.relation.kind is Kind.SCRAMBLER:
            scores.append(forecast.Score("an XOR of earlier ones", *tried.guessed_bits()))
        return max(scores, key=lambda score: score.rate)

    @cached_property
    def entropy(self) -> float:
        return entropy_of(max(2.0**-self.bits, *(score.rate for score in self.scores)))

    @property
    def nearly_uniform(self) -> bool:
        return self.entropy >= default_claim(self.bits)

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """Count each value."""
        return np.array(tallies.value_counts(self.samples)[: 1 << self.bits], np.int64)

    @cached_property
    def echo(self) -> long_lag.LongLag | None:
        """Find a lag that stands out at the end, where a saved alarm has its fault."""
        length = max(self.settings.window, _ECHO_BITS // self.bits)
        span = self.tape.span(max(0, len(self) - length), len(self))
        found = long_lag.strongest(span, long_lag.CLOSE_LOOK)
        if found is None:
            return None
        by_chance = 2.0**-self.bits + SIGMAS / math.sqrt(found.trials << self.bits + 1)
        return None if found.rate < by_chance else long_lag.shortest_like(span, found)

    @cached_property
    def as_bytes(self) -> NDArray[np.uint8] | None:
        """Return the bytes as they came, if the samples fill bytes."""
        if self.bits == 1:
            whole = self.samples[: len(self) // 8 * 8]
            return np.packbits(whole, bitorder="little" if self.settings.order.lsb_first else "big")
        return self.samples if self.bits == 8 else None
