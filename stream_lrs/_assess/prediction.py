"""From a predictor's record to min-entropy: the closing steps of SP 800-90B 6.3.7 to 6.3.10."""

import math

from stream_lrs._assess.bisection import solve_falling
from stream_lrs._assess.series import Series
from stream_lrs._estimate.confidence import entropy_of, min_entropy_with_margin

_CONFIDENCE = 0.99


def from_record(series: Series, predictions: int, correct: int, longest_run: int) -> float:
    """The lowest of what the share of right predictions, their longest run and a guess allow."""
    if correct:
        p_global = 2 ** -min_entropy_with_margin(correct / predictions, predictions)
    else:
        p_global = 1 - (1 - _CONFIDENCE) ** (1 / predictions)
    run = longest_run + 1
    # At run / (run + 1) such a run is likelier than 1/e, so the local bound lies below.
    p = solve_falling(
        lambda p: _log_chance_of_no_run(p, run, predictions),
        math.log(_CONFIDENCE),
        max(p_global, 1 / len(series.value_counts)),
        run / (run + 1),
    )
    return entropy_of(p)


def _log_chance_of_no_run(p: float, run: int, trials: int) -> float:
    """Feller's approximation, with the standard's x held as x - 1 so that no digits are lost."""
    q = 1 - p
    excess = 0.0
    for _ in range(64):
        excess = q * math.exp(run * math.log(p) + (run + 1) * math.log1p(excess))
    return (
        math.log1p(-p * excess / q) - math.log1p(-run * excess) - (trials + 1) * math.log1p(excess)
    )
