"""The t-tuple estimate, SP 800-90B 6.3.5, from the counting engine."""

from stream_lrs._assess.series import CannotRun, Series


def min_entropy(series: Series) -> float:
    if series.tuples.t_tuple is None:
        raise CannotRun(series.tuples.reasons["t_tuple"])
    return series.tuples.t_tuple
