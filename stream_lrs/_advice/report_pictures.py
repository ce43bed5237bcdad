"""The pictures of `assess --report`. Only this part of it needs matplotlib."""

import io

from matplotlib import ticker
from matplotlib.figure import Figure

from stream_lrs._advice.advice import Advice
from stream_lrs._outputs.plots import ENTROPY_LABEL, draw_lengths
from stream_lrs._results import Estimate

_SIZE = (8, 3.4)


def entropy_across_captures(advice: Advice) -> bytes:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    captures = advice.captures or (advice,)
    numbers = range(1, len(captures) + 1)
    axes.plot(numbers, [each.assessment.assessed for each in captures], "o", label="SP 800-90B")
    claims = [each.claim or 0 for each in captures]
    axes.plot(numbers, claims, "x", color="tab:orange", label="its own claim")
    if advice.claim is not None:
        axes.axhline(advice.claim, color="black", linewidth=1, label="the claim")
    axes.set(xlabel="capture", xlim=(0.5, len(captures) + 0.5), ylim=(0, 1.05 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return _as_svg(figure)


def entropy_by_length(estimate: Estimate) -> bytes:
    figure = Figure(figsize=_SIZE, layout="constrained")
    draw_lengths(figure.subplots(), estimate)
    return _as_svg(figure)


def _as_svg(figure: Figure) -> bytes:
    (axes,) = figure.axes
    axes.set_ylabel(ENTROPY_LABEL)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg")
    return svg.getvalue()
