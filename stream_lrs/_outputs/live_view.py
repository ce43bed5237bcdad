"""This draws a running monitor on a terminal. The library, rich, honours NO_COLOR."""

import sys
import time
from collections import deque
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from stream_lrs import events
from stream_lrs._outputs.displays import Display
from stream_lrs._outputs.terminal import is_terminal, printable
from stream_lrs._phrases import quantity
from stream_lrs._service.pace import duration
from stream_lrs._service.status import Status
from stream_lrs._service.wording import beside_the_claim, live_figure, margin_left
from stream_lrs.events import Event, State

_REDRAW_SECONDS = 1.0
_BAR_WIDTH = 40
# The frame, a bar's label and the figures after it take this many columns.
_BESIDE_A_BAR = 33
_STATES = {
    State.STARTING: ("yellow", "no verdict yet: the start-up test is running"),
    State.HEALTHY: ("green", "the last window passed every test"),
    State.ALARMED: ("red", "waiting for a whole window to pass"),
    State.FAILED: ("red", "latched; SIGUSR1 or --retest tests again"),
}


class LiveView(Display):
    """In this display, changes of state scroll by above a panel that is redrawn in place."""

    def __init__(self, output: TextIO, source: str, more: str) -> None:
        super().__init__(output, quiet=True, live=True, more=more)
        self._source = printable(source)
        self._console = Console(file=output, highlight=False)
        self._view = Live(
            console=self._console,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=is_terminal(sys.stderr),
        )
        unicode = self._console.encoding.startswith("utf")
        self._levels = "▁▂▃▄▅▆▇█" if unicode else "_.-=#"
        self._filled = "█" if unicode else "#"
        self._empty = "░" if unicode else "."
        self._history: deque[tuple[float, bool]] = deque(maxlen=_BAR_WIDTH)
        self._alarms: deque[events.Alarm] = deque(maxlen=3)
        self._bits = 1
        self._window = 1
        self._step = 1
        self._drawn: tuple[float, State | None] = (0.0, None)
        self._closed = False

    def show(self, event: Event) -> None:
        if isinstance(event, events.Start):
            self._bits = event.bits
            self._window = event.window
            self._step = event.step
        elif isinstance(event, events.Window) and not event.lacks:
            self._history.append((live_figure(event) or 0.0, event.passed))
        elif isinstance(event, events.Alarm):
            self._alarms.append(event)
        elif isinstance(event, events.Summary):
            # A panel that says "healthy" must not outlive the tests.
            self._close()
        super().show(event)

    def tick(self, status: Status) -> None:
        super().tick(status)
        when, state = self._drawn
        due = time.monotonic() - when >= _REDRAW_SECONDS or status.state is not state
        if due and not self._closed:
            self._drawn = (time.monotonic(), status.state)
            self._view.start()
            self._view.update(self._panel(status), refresh=True)

    def _close(self) -> None:
        self._closed = True
        self._view.transient = True
        self._view.stop()

    def _print(self, line: str, *, bad: bool) -> None:
        self._console.print(Text(line, "red" if bad else ""))

    def _panel(self, status: Status) -> Panel:
        colour, meaning = _STATES[status.state]
        rows = Table.grid(padding=(0, 2))
        rows.add_column(style="dim", no_wrap=True, min_width=8)
        rows.add_column(overflow="fold")
        rows.add_row(
            "state", Text.assemble((status.state.upper(), f"bold {colour}"), "  ", meaning)
        )
        rows.add_row("estimate", self._estimate(status))
        margin = status.estimate.baseline_margin if status.estimate else None
        if margin is not None:
            rows.add_row("baseline", Text(margin_left(margin), "red" if margin < 0 else ""))
        rows.add_row("history", self._sparkline(status.claim))
        rows.add_row("window", self._window_bar(status))
        rows.add_row(
            "rate",
            Text(
                f"{_with_prefix(status.samples_per_second * self._bits)}bit/s; "
                f"{status.samples:,} samples; "
                f"{quantity(status.windows, 'window')}"
            ),
        )
        if status.output_ratio is not None:
            rate = _with_prefix(8 * status.output_bytes_per_second)
            rows.add_row(
                "output", Text(f"{rate}bit/s of full entropy; {status.output_ratio:.3g} to 1")
            )
        alarms = [f"{each.test} at sample {each.offset:,}" for each in reversed(self._alarms)]
        rows.add_row("alarms", Text("\n".join(alarms) or "none"))
        return Panel(
            rows, title=Text(self._source), title_align="left", width=min(80, self._console.width)
        )

    @property
    def _bar_width(self) -> int:
        return max(8, min(_BAR_WIDTH, self._console.width - _BESIDE_A_BAR))

    def _window_bar(self, status: Status) -> Text:
        done = round(status.window_progress * self._bar_width)
        text = self._filled * done + self._empty * (self._bar_width - done)
        text += f"  {status.window_progress:.0%}"
        wait = self._step if status.state is State.HEALTHY else self._window
        rate = status.samples_per_second
        if rate and wait > _REDRAW_SECONDS * rate:
            text += f", {duration((1 - status.window_progress) * wait / rate)} left"
        return Text(text)

    def _estimate(self, status: Status) -> Text:
        if status.estimate is None or (figure := live_figure(status.estimate)) is None:
            return Text(f"waiting for data; claim {status.claim:g}")
        interim = " (interim)" if isinstance(status.estimate, events.Interim) else ""
        return Text.assemble(
            (f"{figure:.3f}", "bold"),
            f" bits a sample{interim}; {beside_the_claim(figure, status.claim, status.state)}",
        )

    def _sparkline(self, claim: float) -> Text:
        if not self._history:
            return Text("no window yet")
        shown = list(self._history)[-self._bar_width :]
        values = [value for value, _ in shown]
        # The scale follows the claim, so that a good source's scatter does not look like a swing.
        floor = min(*values, 0.8 * claim)
        line = Text()
        for value, passed in shown:
            level = round((value - floor) / (self._bits - floor) * (len(self._levels) - 1))
            line.append(self._levels[level], "" if passed else "red")
        return line.append(f"  {min(values):.3f} to {max(values):.3f}")


def _with_prefix(rate: float) -> str:
    for scale, prefix in ((1e6, "M"), (1e3, "k")):
        if rate >= scale:
            return f"{rate / scale:.1f} {prefix}"
    return f"{rate:.0f} "
