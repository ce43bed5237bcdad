"""This draws the two pictures of `stream-lrs plot`: a timeline of a log, and a capture."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stream_lrs._errors import InputError
from stream_lrs._estimate import bounds
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._results import Estimate

_MOST_LENGTHS = 2000
ENTROPY_LABEL = "min-entropy (bits a sample)"
_MARGIN = "margin to\nthe baseline"
_STATE_AFTER = {
    "start": "starting",
    "healthy": "healthy",
    "recovered": "healthy",
    "failed": "failed",
    "summary": None,
}
_STATE_COLOURS = {
    "starting": "gold",
    "healthy": "tab:green",
    "alarmed": "tab:orange",
    "failed": "darkred",
}
_LINE_COLOURS = ("tab:blue", "tab:orange", "tab:green", "tab:purple", "tab:brown", "tab:cyan")


def entropy_over_time(records: Iterable[dict[str, Any]], title: str) -> Figure:
    try:
        timeline = _Timeline(records)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{title} holds a record that is no event of ours: {error!r}") from None
    if not (timeline.lines or timeline.alarms):
        raise InputError(f"{title} holds no window and no alarm to draw")
    margins = timeline.lines.pop(_MARGIN, None)
    margin_heights = [1.3] if margins else []
    heights = [4, *margin_heights, 0.35, 0.2 * len(timeline.alarms) + 0.2]
    figure = Figure(figsize=(10, 0.3 + sum(heights)), layout="constrained")
    above, *middle, below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_states(middle[-1], timeline.states)
    if margins:
        middle[0].plot(
            *zip(*margins, strict=True), ".-" if len(margins) < 50 else "-", color="black"
        )
        middle[0].axhline(0, color="tab:red", linestyle="--", linewidth=1)
        middle[0].set_ylabel(_MARGIN)
        middle[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
        middle[0].grid(alpha=0.25)
    for label, points in timeline.lines.items():
        style: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.55}
        if label == "stable estimate":
            style = {"color": "black", "zorder": 3, "marker": "." if len(points) < 50 else ""}
        elif label == "forecast":
            style = {"color": "tab:purple", "zorder": 2.5}
        elif label == "claim":
            style = {"color": "tab:red", "linestyle": "--", "linewidth": 1}
        above.plot(*zip(*points, strict=True), label=label, **style)
    for row, places in enumerate(timeline.alarms.values()):
        below.scatter(places, [row] * len(places), color="tab:red", marker="D", s=20)
    for place in {place for places in timeline.alarms.values() for place in places}:
        above.axvline(place, color="tab:red", linewidth=0.6, alpha=0.3)
    below.set_yticks(range(len(timeline.alarms)), list(timeline.alarms), parse_math=False)
    below.set(
        ylim=(max(1, len(timeline.alarms)) - 0.4, -0.6),
        ylabel="" if timeline.alarms else "no\nalarm",
    )
    below.grid(alpha=0.25)
    if timeline.timed:
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        below.xaxis.set_major_locator(locator)
        below.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    below.set_xlabel("time (UTC)" if timeline.timed else "samples")
    _finish(above, f"{title}: entropy over time, with the state and the alarms below")
    return figure


def _draw_states(axes: Axes, states: list[tuple[float, str | None]]) -> None:
    spans = defaultdict(list)
    for (start, state), (stop, _) in pairwise(states):
        spans[state].append((start, stop - start))
    for state, colour in _STATE_COLOURS.items():
        if state in spans:
            axes.broken_barh(spans[state], (0, 1), color=colour, label=state)
    axes.set(ylim=(0, 1), yticks=[0.5], yticklabels=["state"])
    if axes.collections:
        axes.legend(loc="lower left", bbox_to_anchor=(1, -0.3), frameon=False, ncols=2)


class _Timeline:
    """It places a log's figures, alarms and states: by time for a live source, else by offset.

    A file is read as fast as it can be, so its times mean nothing. Offsets go on from run to run.
    """

    def __init__(self, log: Iterable[dict[str, Any]]) -> None:
        self.lines: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.alarms: dict[str, list[float]] = defaultdict(list)
        self.states: list[tuple[float, str | None]] = []
        """This lists where each state begins. None means that no monitor was running."""
        records = list(log)
        starts = [record for record in records if record["event"] == "start"]
        self.timed = all("time" in record for record in records) and (
            not starts or any(record.get("live") is not False for record in starts)
        )
        claim = None
        earlier = 0.0
        place = 0.0
        for record in records:
            if record["event"] == "start":
                earlier = place
            place = earlier + float(record["offset"])
            if self.timed:
                place = datetime.fromisoformat(record["time"]).timestamp() / 86_400
            self._note_state(place, record)
            if record["event"] == "start":
                claim = float(record["claim"])
            if record["event"] in ("start", "restart"):
                # Break the lines, so that they do not vouch for a time that was not tested.
                for points in self.lines.values():
                    points.append((place, math.nan))
            elif record["event"] == "alarm":
                self.alarms[str(record["test"])].append(place)
            elif record["event"] == "window" and not record.get("lacks"):
                figures = {"stable estimate": record["stable_min_entropy"]}
                for label, key in (
                    ("forecast", "forecast_min_entropy"),
                    (_MARGIN, "baseline_margin"),
                ):
                    if record.get(key) is not None:
                        figures[label] = record[key]
                if claim is not None:
                    figures["claim"] = claim
                for alpha, order in record["orders"].items():
                    figures[f"generalized LRS, order {int(alpha)}"] = order["min_entropy"]
                for label, value in figures.items():
                    self.lines[label].append((place, math.nan if value is None else float(value)))

    def _note_state(self, place: float, record: dict[str, Any]) -> None:
        kind = record["event"]
        state = self.states[-1][1] if self.states else None
        if kind == "start" and self.states:
            # The run before may have been killed, so it vouches for no time after its last event.
            self.states[-1] = (self.states[-1][0], None)
        if kind in _STATE_AFTER:
            state = _STATE_AFTER[kind]
        elif kind == "alarm" and state != "failed":
            state = "alarmed"
        elif kind == "restart" and state == "healthy":
            state = "starting"
        elif kind in ("window", "interim"):
            state = str(record["state"])
        if len(self.states) > 1 and self.states[-2][1] == self.states[-1][1]:
            self.states.pop()
        self.states.append((place, state))


def entropy_by_length(result: Estimate, title: str) -> Figure:
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    axes = figure.subplots()
    draw_lengths(axes, result)
    if not axes.lines:
        raise InputError(f"{title} is too short to draw: {result.reasons['nist_lrs']}")
    _finish(axes, f"{title}: the estimate at each tuple length, before the 99% margin")
    return figure


def draw_lengths(axes: Axes, result: Estimate) -> None:
    axes.set_prop_cycle(color=_LINE_COLOURS)
    if result.u > 1:
        lengths = _spread(1, result.u - 1)
        entropies = [
            entropy_of(result.most_common[w - 1] / (result.samples - w + 1)) / w for w in lengths
        ]
        axes.plot(lengths, entropies, ".-", color="grey", label="commonest tuple (t-tuple)")
    for alpha, order in result.orders.items():
        if order.w is None:
            continue
        lengths = sorted({*_spread(result.u, order.v), order.w})
        entropies = [_entropy_at(result, alpha, w) for w in lengths]
        (line,) = axes.plot(
            lengths, entropies, ".-", label=f"order {alpha}: decided at w = {order.w:,}"
        )
        decided = entropies[lengths.index(order.w)]
        axes.plot(order.w, decided, "o", markersize=11, fillstyle="none", color=line.get_color())
    if result.stable_min_entropy is not None:
        label = f"stable estimate: {result.stable_min_entropy:.3f}"
        ends = [1, max(2, result.longest_repeat)]
        axes.plot(ends, [result.stable_min_entropy] * 2, color="black", linewidth=1, label=label)
    if result.longest_repeat > 300:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.set_xlabel("tuple length w (samples)")


def _spread(first: int, last: int) -> list[int]:
    if last - first < _MOST_LENGTHS:
        return list(range(first, last + 1))
    return sorted({round(each) for each in np.geomspace(first, last, _MOST_LENGTHS).tolist()})


def _entropy_at(result: Estimate, alpha: int, w: int) -> float:
    collisions = result.orders[alpha].collisions[w - result.u]
    power_sum = math.pow(collisions / math.comb(result.samples - w + 1, alpha), 1 / w)
    return entropy_of(bounds.theta_hat(power_sum, alpha, result.alphabet_size))


def _finish(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_ylabel(ENTROPY_LABEL)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
