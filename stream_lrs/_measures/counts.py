"""The counts of one window's tuples, and the estimates that follow from them."""

from typing import NamedTuple

from stream_lrs._counting.counts import count_span
from stream_lrs._counting.tables import TupleTable
from stream_lrs._counting.tape import Span, Tape
from stream_lrs._estimate.lrs import theta_hat_and_entropy
from stream_lrs._estimate.stable import StableEstimate, stable_estimate
from stream_lrs._estimate.stable_length import PairRatio, exact_ratio, table_ratio
from stream_lrs._once import once
from stream_lrs._settings import Settings
from stream_lrs.events import OrderFigures

_SHORT_TUPLES = 16


class Exact(NamedTuple):
    """This is what is kept of a window's counts, which for a loop take 20 bytes a sample."""

    pairs: PairRatio
    orders: dict[int, OrderFigures]
    most_common: list[int]
    """These are the counts of the commonest tuples of 1, 2, ... samples."""
    longest_repeat: int
    repeat_offsets: tuple[int, int] | None


def count_exactly(settings: Settings, span: Span) -> Exact:
    """Count tuples of every length. Any thread may call this."""
    counts = count_span(span, settings.alphas)
    k = 1 << settings.bits
    orders = {
        alpha: OrderFigures(*theta_hat_and_entropy(counts, alpha, k)) for alpha in settings.alphas
    }
    most_common = counts.most_common[1 : _SHORT_TUPLES + 1].tolist()
    return Exact(
        exact_ratio(counts, k), orders, most_common, counts.longest_repeat, counts.repeat_offsets
    )


class WindowCounts:
    """Each count is made when it is first asked for.

    If it is `quick`, its estimates rest on the table of short tuples, and need no exact count.
    """

    def __init__(
        self, settings: Settings, tape: Tape, start: int, stop: int, *, quick: bool = False
    ) -> None:
        self.quick = quick
        self.settings = settings
        self.tape = tape
        self.start = start
        self.stop = stop
        self.span = tape.span(start, stop)
        self._k = 1 << settings.bits

    @once
    def exact(self) -> Exact:
        return count_exactly(self.settings, self.span)

    @once
    def table(self) -> TupleTable:
        return self.tape.table(self.start, self.stop)

    @once
    def pairs(self) -> PairRatio:
        return table_ratio(self.table, self._k) if self.quick else self.exact.pairs

    @once
    def stable(self) -> StableEstimate:
        return stable_estimate(self.pairs, self.table, self._k)
