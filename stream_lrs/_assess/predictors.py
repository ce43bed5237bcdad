"""The estimators of SP 800-90B that predict each sample, 6.3.7 to 6.3.10.

Each returns the min-entropy in bits a sample, or raises `CannotRun`.
"""

import math

from stream_lrs._assess.estimators import solve_falling
from stream_lrs._assess.series import Series
from stream_lrs._estimate.confidence import entropy_of, min_entropy_with_margin
from stream_lrs._kernels.assess import lag_predictor
from stream_lrs._kernels.assess import lz78y as lz78y_kernel
from stream_lrs._kernels.assess import multi_mcw as mcw_kernel
from stream_lrs._kernels.assess import multi_mmc as mmc_kernel

_MCW_WINDOWS = (63, 255, 1023, 4095)
_MMC_MAX_ENTRIES = 100_000
_LZ78Y_MAX_CONTEXTS = 65_536
# The longest context, and the sample that follows it, come before the first prediction.
_LZ78Y_UNPREDICTED = 17
_CONFIDENCE = 0.99


def multi_mcw(series: Series) -> float:
    """Estimate by predicting the most common value of the recent samples (6.3.7)."""
    series.require(_MCW_WINDOWS[-1] + 1)
    record = mcw_kernel.predict(series.samples, _MCW_WINDOWS)
    return _entropy_of_record(series, len(series) - _MCW_WINDOWS[0], *record)


def lag(series: Series) -> float:
    """Estimate by predicting the sample from 1 to 128 places back (6.3.8)."""
    series.require(3)
    return _entropy_of_record(series, len(series) - 1, *lag_predictor.predict(series.samples))


def multi_mmc(series: Series) -> float:
    """Estimate by predicting with Markov models of orders 1 to 16 (6.3.9)."""
    series.require(4)
    return _entropy_of_record(
        series, len(series) - 2, *mmc_kernel.predict(series.samples, _MMC_MAX_ENTRIES)
    )


def lz78y(series: Series) -> float:
    """Estimate by predicting from a dictionary of the contexts seen first (6.3.10)."""
    series.require(_LZ78Y_UNPREDICTED + 2)
    record = lz78y_kernel.predict(series.samples, _LZ78Y_MAX_CONTEXTS)
    return _entropy_of_record(series, len(series) - _LZ78Y_UNPREDICTED, *record)


def _entropy_of_record(series: Series, predictions: int, correct: int, longest_run: int) -> float:
    """Turn a predictor's record into min-entropy: the closing steps of all four clauses.

    The result is the lowest of what the share of right predictions, their longest run and a blind
    guess allow.
    """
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
    """Apply Feller's approximation. The standard's x is held as x - 1, so no digits are lost."""
    q = 1 - p
    excess = 0.0
    for _ in range(64):
        excess = q * math.exp(run * math.log(p) + (run + 1) * math.log1p(excess))
    return (
        math.log1p(-p * excess / q) - math.log1p(-run * excess) - (trials + 1) * math.log1p(excess)
    )
