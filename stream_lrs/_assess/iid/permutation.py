"""The permutation tests, SP 800-90B 5.1: is each statistic typical of the shuffled samples?

A statistic passes once 6 shuffles have given as much or more, and 6 as little or less; if 10,000 do
not, it fails. Round n is always the same shuffle, so the result does not depend on the threads.
"""

import itertools
import os
import statistics
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from stream_lrs._assess.iid.ranks import Ranks
from stream_lrs._assess.iid.results import Permutation, Statistic
from stream_lrs._assess.iid.statistics import STATISTICS, Ordering, least_above_median
from stream_lrs._frozen import FrozenMap
from stream_lrs._kernels.assess import permutation

ROUNDS = 10_000

_ON_EACH_SIDE = 6
_SLOW = "compression"
# A statistic fails early if 100 shuffles, with 20 or more different results, leave it over 12 of
# their standard deviations away. Even in a tail as long as a maximum's, a shuffle would then reach
# it about once in a million, where passing takes 6 in 10,000.
_HOPELESS_AFTER = 100
_VARIETY = 20
_DEVIATIONS = 12
_BYTES_AT_ONCE = 1 << 28


@dataclass
class _Ranking:
    """The place of one statistic's value among those of the shuffles so far."""

    value: float
    shuffled: list[float] = field(default_factory=list)
    above: int = 0
    below: int = 0

    def add(self, value: float) -> None:
        self.shuffled.append(value)
        if value > self.value:
            self.above += 1
        elif value < self.value:
            self.below += 1

    @property
    def passed(self) -> bool | None:
        rounds = len(self.shuffled)
        if rounds - max(self.above, self.below) >= _ON_EACH_SIDE:
            return True
        if rounds == _HOPELESS_AFTER and len(set(self.shuffled)) >= _VARIETY:
            distance = abs(self.value - statistics.fmean(self.shuffled))
            if distance > _DEVIATIONS * statistics.stdev(self.shuffled):
                return False
        return False if rounds == ROUNDS else None

    def result(self) -> Statistic:
        equal = len(self.shuffled) - self.above - self.below
        return Statistic(self.passed, self.value, self.above, equal, self.below)


def run(data: Ranks, *, shuffle: bool, progress: Callable[[str, int], None]) -> Permutation:
    """Run the permutation tests or, without `shuffle`, only compute the statistics.

    After each round, `progress` gets the statistics that are unsettled, and the round's number.
    """
    median = least_above_median(data)
    as_it_came = Ordering(data, data.ranks, median)
    rankings = {name: _Ranking(measure(as_it_came)) for name, measure in STATISTICS.items()}

    def one_round(number: int, names: Collection[str]) -> dict[str, float]:
        order = Ordering(data, permutation.shuffled(data.ranks, number), median)
        return {name: STATISTICS[name](order) for name in names}

    passed = True if shuffle else None
    threads = max(1, min(len(os.sched_getaffinity(0)), _BYTES_AT_ONCE // len(data)))
    quick = [name for name in rankings if name != _SLOW]
    stages = [quick, [_SLOW]] if shuffle else []
    for unsettled in stages:
        for number, values in enumerate(_rounds(one_round, unsettled, threads), 1):
            for name in unsettled:
                rankings[name].add(values[name])
            verdicts = {name: rankings[name].passed for name in unsettled}
            unsettled[:] = [name for name in unsettled if verdicts[name] is None]
            passed = False not in verdicts.values()
            if not (passed and unsettled):
                break
            progress(
                unsettled[0] if len(unsettled) == 1 else f"{len(unsettled)} statistics", number
            )
        if not passed:
            break
    results = {name: ranking.result() for name, ranking in rankings.items()}
    rounds = max(len(ranking.shuffled) for ranking in rankings.values())
    return Permutation(passed, rounds, FrozenMap(results))


def _rounds(
    one_round: Callable[[int, Collection[str]], dict[str, float]], names: list[str], threads: int
) -> Iterator[dict[str, float]]:
    """Yield each round's statistics, in order and without end.

    The caller may shorten `names` meanwhile. Each round has at least those that are left.
    """
    with ThreadPoolExecutor(threads, "stream-lrs-shuffle") as pool:
        ahead: deque[Future[dict[str, float]]] = deque()
        try:
            for number in itertools.count():
                ahead.append(pool.submit(one_round, number, tuple(names)))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
