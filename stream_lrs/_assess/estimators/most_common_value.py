"""The most common value estimate, SP 800-90B 6.3.1."""

from stream_lrs._assess.series import Series
from stream_lrs._estimate.confidence import min_entropy_with_margin


def min_entropy(series: Series) -> float:
    series.require(2)
    return min_entropy_with_margin(max(series.value_counts) / len(series), len(series))
