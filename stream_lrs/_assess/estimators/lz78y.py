"""The LZ78Y prediction estimate, SP 800-90B 6.3.10: a dictionary of the contexts seen first."""

from stream_lrs._assess.prediction import from_record
from stream_lrs._assess.series import Series
from stream_lrs._kernels.assess import lz78y

_MAX_CONTEXTS = 65_536
# The longest context, and the sample that follows it, come before the first prediction.
_UNPREDICTED = 17


def min_entropy(series: Series) -> float:
    series.require(_UNPREDICTED + 2)
    record = lz78y.predict(series.samples, _MAX_CONTEXTS)
    return from_record(series, len(series) - _UNPREDICTED, *record)
