"""The MultiMCW prediction estimate, SP 800-90B 6.3.7: the most common value of late."""

from stream_lrs._assess.prediction import from_record
from stream_lrs._assess.series import Series
from stream_lrs._kernels.assess import multi_mcw

_WINDOWS = (63, 255, 1023, 4095)


def min_entropy(series: Series) -> float:
    series.require(_WINDOWS[-1] + 1)
    record = multi_mcw.predict(series.samples, _WINDOWS)
    return from_record(series, len(series) - _WINDOWS[0], *record)
