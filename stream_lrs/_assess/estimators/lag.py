"""The lag prediction estimate, SP 800-90B 6.3.8: the sample from 1 to 128 places back."""

from stream_lrs._assess.prediction import from_record
from stream_lrs._assess.series import Series
from stream_lrs._kernels.assess import lag_predictor


def min_entropy(series: Series) -> float:
    series.require(3)
    return from_record(series, len(series) - 1, *lag_predictor.predict(series.samples))
