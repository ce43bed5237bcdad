"""The figures that people judge a capture by: the chi-square of `ent`, and the commonest values."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_lrs._assess.iid.chi_square import score_of, verdict
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._kernels.assess import tallies

_LISTED = 5


class Histogram(NamedTuple):
    unit: str
    total: int
    score: float
    df: int
    p_value: float
    commonest: list[tuple[int, int]]

    def to_dict(self) -> dict[str, Any]:
        return {
            "chi_square": {"score": self.score, "df": self.df, "p_value": self.p_value},
            "commonest": [{"value": value, "count": count} for value, count in self.commonest],
        }

    @property
    def text(self) -> str:
        form = "#04x" if self.unit == "bytes" else "d"
        values = ", ".join(f"{value:{form}} {n / self.total:.3%}" for value, n in self.commonest)
        return (
            f"Chi-square of the {self.total:,} {self.unit}, as ent counts: {self.score:,.2f}, "
            f"which uniform data exceeds {self.p_value:.2%} of the time. The commonest are "
            f"{values}; uniform is {1 / (self.df + 1):.3%}."
        )


def histogram_of(view: CaptureView, readings: NDArray[np.int64] | None = None) -> Histogram:
    unit = "samples"
    counts = view.counts
    if view.as_bytes is not None:
        unit = "bytes"
        counts = np.array(tallies.value_counts(view.as_bytes), np.int64)
    total = int(counts.sum())
    test = verdict(score_of(counts, np.full(len(counts), total / len(counts))), len(counts) - 1)
    order = np.argsort(-counts, kind="stable")[:_LISTED].tolist()
    commonest = [(value, int(counts[value])) for value in order if counts[value]]
    if readings is not None:
        values, counts = np.unique(readings, return_counts=True)
        order = np.argsort(-counts, kind="stable")[:_LISTED].tolist()
        unit = "samples"
        commonest = [(int(values[at]), int(counts[at])) for at in order]
    return Histogram(unit, total, test.score, test.df, test.p_value, commonest)
