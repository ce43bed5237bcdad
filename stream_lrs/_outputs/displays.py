"""Where `monitor` shows its events: plain lines or JSON lines."""

import json
import time
from typing import TextIO

from stream_lrs import events
from stream_lrs._outputs.terminal import printable
from stream_lrs._service.status import Status
from stream_lrs._service.wording import describe, live_figure
from stream_lrs.events import Event

_ROUTINE_SECONDS = 1.0
_ROUTINE_SECONDS_IN_ALARM = 60.0


class Display:
    """A display that prints events as plain lines.

    It is for one thread, which calls `tick` between events if the display `redraws`.
    """

    redraws = False

    def __init__(self, output: TextIO, *, quiet: bool, live: bool) -> None:
        self._output = output
        self._quiet = quiet
        self._live = live
        self._last_routine = -float("inf")
        self._last_state: events.State | None = None
        self._claim: float | None = None
        self._lowest: float | None = None

    def show(self, event: Event) -> None:
        if isinstance(event, events.Start):
            self._claim = event.claim
        elif isinstance(event, events.Window) and (figure := live_figure(event)) is not None:
            self._lowest = figure if self._lowest is None else min(self._lowest, figure)
        if not isinstance(event, events.Window | events.Interim) or self._wants_routine(event):
            self._write(event)

    def tick(self, status: Status) -> None:
        pass

    def _wants_routine(self, event: events.Window | events.Interim) -> bool:
        """Thin out the estimates, so that a fast source or a lasting fault cannot flood a log."""
        changed = event.state is not self._last_state
        self._last_state = event.state
        pause = _ROUTINE_SECONDS if self._live and isinstance(event, events.Window) else 0.0
        if event.state is events.State.FAILED:
            pause = _ROUTINE_SECONDS_IN_ALARM
        if self._quiet or not (changed or time.monotonic() - self._last_routine >= pause):
            return False
        self._last_routine = time.monotonic()
        return True

    def _write(self, event: Event) -> None:
        self._output.write(self._in_words(event) + "\n")
        self._output.flush()

    def _in_words(self, event: Event) -> str:
        return printable(describe(event, self._claim, self._lowest))


class JsonDisplay(Display):
    def _wants_routine(self, event: events.Window | events.Interim) -> bool:
        return not self._quiet

    def _write(self, event: Event) -> None:
        self._output.write(json.dumps(event.to_dict()) + "\n")
        self._output.flush()
