"""The MultiMMC prediction estimate, SP 800-90B 6.3.9: Markov models of orders 1 to 16."""

from stream_lrs._assess.prediction import from_record
from stream_lrs._assess.series import Series
from stream_lrs._kernels.assess import multi_mmc

_MAX_ENTRIES = 100_000


def min_entropy(series: Series) -> float:
    series.require(4)
    return from_record(series, len(series) - 2, *multi_mmc.predict(series.samples, _MAX_ENTRIES))
