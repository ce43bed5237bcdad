"""How well a window's samples can be guessed.

Each predictor learns from the window's beginning, and is scored on the rest, so no guess has seen
its sample. The rate is one that an attacker really reaches, so it bounds the entropy from above.
"""

from typing import NamedTuple

import numpy as np

from stream_lrs._counting.tables import tuple_length
from stream_lrs._counting.tape import ReadingFact, Tape
from stream_lrs._kernels.health import lags
from stream_lrs._measures import readings
from stream_lrs._measures.linear import FIT_SAMPLES, LinearPredictor
from stream_lrs._settings import Settings

MAX_LAG = 1024
_TRAINING_SAMPLES = 1 << 16
_TRAINING_SHARE = 16


class Score(NamedTuple):
    guess: str
    """This says what each sample was guessed to be."""
    hits: int
    trials: int

    @property
    def rate(self) -> float:
        return self.hits / self.trials


def longest_lag(samples: int) -> int:
    return min(MAX_LAG, samples // 2)


def scores(settings: Settings, tape: Tape, start: int, stop: int) -> list[Score]:
    """Score the predictors that need no exact counts. The first always guesses the same value."""
    samples = stop - start
    bits = settings.bits
    learned = start + min(samples // 2, max(_TRAINING_SAMPLES, samples // _TRAINING_SHARE))
    trials = stop - learned

    training = tape.table(start, learned)
    test = tape.table(learned - tuple_length(bits) + 1, stop)
    found = [Score(by_context(w), hits, trials) for w, hits in enumerate(test.hits_from(training))]

    longest = longest_lag(learned - start)
    matches = lags.count_matches(*tape.span(start, learned), longest)
    equal = matches / (learned - start - np.arange(1.0, longest + 1))
    lag = 1 + int((abs(equal - 0.5) if bits == 1 else equal).argmax())
    hits = lags.count_at(*tape.span(learned - lag, stop), lag)
    if bits == 1 and equal[lag - 1] < 0.5:
        found.append(Score(f"the opposite of the one {lag:,} before", trials - hits, trials))
    else:
        found.append(Score(f"the one {lag:,} before", hits, trials))

    if bits > 1:
        predictor = LinearPredictor(settings)
        predictor.fit(tape, max(start, learned - FIT_SAMPLES), learned)
        hits = predictor.hits(tape, learned, stop)
        found.append(Score("a weighted sum of those before", hits, trials))
    return found


def of_readings(tape: Tape, start: int, stop: int) -> list[Score]:
    """Score the predictor of whole readings, if there are any, once it has had time to learn."""
    first = max(start, min(stop // 2, readings.FIT_READINGS))
    hits = tape.count_of(ReadingFact.GUESSED, first, stop)
    return [] if hits is None else [Score(readings.GUESS, hits, stop - first)]


def by_context(w: int) -> str:
    if w == 0:
        return "the commonest value"
    return f"what most often followed the same {'sample' if w == 1 else f'{w:,} samples'} before"
