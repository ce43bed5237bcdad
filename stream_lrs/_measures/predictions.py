"""How well the predictors guess one window's samples."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream_lrs._counting.tables import tuple_length
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._kernels.health import contexts, lags
from stream_lrs._measures import forecast, long_lag, relations
from stream_lrs._measures.counts import WindowCounts
from stream_lrs._once import once

CONTEXT_PARTS = 16
_CHEAP_SLOT_BITS = 20
_MOST_SLOT_BITS = 24
# The context predictor stops learning once it knows the context of this fraction of the samples.
_LEARNED = 0.98
# Or of this fraction, if that has stopped rising: contexts that share a slot evict each other.
_NEARLY_LEARNED = 0.9


class WindowPredictions:
    """Each predictor runs when it is first asked for, and only once."""

    def __init__(self, counts: WindowCounts) -> None:
        self._counts = counts
        self._span = counts.span
        self._samples = counts.stop - counts.start
        self._guessed: list[tuple[int, int]] = []
        self._long_lags: dict[long_lag.Search, long_lag.LongLag | None] = {}

    @once
    def lag_fractions(self) -> NDArray[np.float64]:
        """Entry i is the fraction of the samples that equal the one i + 1 before."""
        longest = forecast.longest_lag(self._samples)
        matches = lags.count_matches(*self._span, longest)
        return matches / (self._samples - np.arange(1.0, longest + 1))

    def strongest_lag(self, search: long_lag.Search) -> long_lag.LongLag | None:
        if search not in self._long_lags:
            self._long_lags[search] = long_lag.strongest(self._span, search)
        return self._long_lags[search]

    @once
    def relation(self) -> relations.TriedRelation | None:
        highest_bit_first = self._counts.settings.highest_bit_first
        return relations.best_relation(self._span, highest_bit_first=highest_bit_first)

    def context_guesses(self) -> Iterator[tuple[int, int]]:
        """Yield (hits, guesses) for each part, from contexts of the stable estimate's length."""
        packed, _, first, _ = self._span
        for part in range(CONTEXT_PARTS):
            if part == len(self._guessed):
                start = first + self._samples * part // CONTEXT_PARTS
                stop = first + self._samples * (part + 1) // CONTEXT_PARTS
                self._guessed.append(self._favourites.play(packed, start, stop))
            yield self._guessed[part]

    @once
    def best_score(self) -> forecast.Score:
        """This is the best of the predictors that see only samples."""
        counts = self._counts
        bits = self._span.bits
        pairs = counts.pairs
        scores = forecast.scores(counts.settings, counts.tape, counts.start, counts.stop)
        best = max(scores, key=lambda score: score.rate)
        # Long contexts are slow to try, so only where they agree more often than that.
        if pairs.w >= tuple_length(bits) and pairs.least_ratio > max(2.0**-bits, best.rate):
            best = max(best, self._context_score(), key=lambda score: score.rate)
        return best

    @property
    def forecast_entropy(self) -> float:
        """This is the forecast from the samples alone, so it is the same however they came."""
        return entropy_of(max(2.0**-self._span.bits, self.best_score.rate))

    @once
    def forecast_with_readings(self) -> float | None:
        """This is the forecast by all of the predictors, if the samples came with readings."""
        counts = self._counts
        for score in forecast.of_readings(counts.tape, counts.start, counts.stop):
            return entropy_of(max(2.0**-self._span.bits, self.best_score.rate, score.rate))
        return None

    def _context_score(self) -> forecast.Score:
        part = -(-self._samples // CONTEXT_PARTS)
        most_hits = 0
        guesses_before = 0
        for hits, guesses in self.context_guesses():
            most_hits = max(most_hits, hits)
            enough = _LEARNED if guesses > guesses_before else _NEARLY_LEARNED
            if guesses >= enough * part:
                break
            guesses_before = guesses
        return forecast.Score(forecast.by_context(self._counts.pairs.w), most_hits, part)

    @once
    def _favourites(self) -> contexts.Favourites:
        # Two slots a sample lose fewer guesses to collisions; one must do where memory matters.
        needed = (self._samples - 1).bit_length()
        slot_bits = min(_MOST_SLOT_BITS, max(needed, min(needed + 1, _CHEAP_SLOT_BITS)))
        return contexts.Favourites(self._span.bits, self._counts.pairs.w, slot_bits)
