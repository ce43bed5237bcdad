"""The LRS estimate, SP 800-90B 6.3.6, and the paper's replacement, from the counting engine."""

from stream_lrs._assess.series import CannotRun, Series


def min_entropy(series: Series) -> float:
    if series.tuples.nist_lrs is None:
        raise CannotRun(series.tuples.reasons["nist_lrs"])
    return series.tuples.nist_lrs


def generalized_min_entropy(series: Series, alpha: int) -> float:
    order = series.tuples.orders[alpha]
    if order.min_entropy is None:
        raise CannotRun(order.reason)
    return order.min_entropy
