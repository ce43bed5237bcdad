"""This decides when to estimate between the windows of a slow source."""

import time

from stream_lrs._core.engine import Engine
from stream_lrs._measures.window import no_figures
from stream_lrs._service.ration import FigureRation
from stream_lrs._settings import MIN_WINDOW
from stream_lrs.events import Event, Interim, Window

_FIRST_INTERIM_SECONDS = 0.5
_INTERIM_SECONDS = 1.0
# An estimate is followed by a pause of this many times its cost, which caps its share of a core.
_PAUSE = 50


class Interims:
    def __init__(self, ration: FigureRation) -> None:
        self._ration = ration
        self._due: float | None = None
        self._estimated_at = 0

    def note_data(self) -> None:
        if self._due is None:
            self._due = time.monotonic() + _FIRST_INTERIM_SECONDS

    def note(self, event: Event) -> None:
        if isinstance(event, Window) and event.stable_min_entropy is not None:
            self._estimated_at = event.offset
            self._due = max(self._due or 0, time.monotonic() + _INTERIM_SECONDS)

    def estimate_if_due(self, engine: Engine) -> Interim | None:
        began = time.monotonic()
        if self._due is None or began < self._due or self._estimated_at == engine.machine.offset:
            return None
        if (interim := self._estimate(engine)) is not None:
            self._estimated_at = interim.offset
            self._due = began + max(_INTERIM_SECONDS, _PAUSE * (time.monotonic() - began))
        return interim

    def _estimate(self, engine: Engine) -> Interim | None:
        machine = engine.machine
        stop = machine.offset
        if stop < MIN_WINDOW or self._ration.allows_interim(stop, machine.window_stop):
            return engine.interim()
        start = max(0, stop - engine.settings.window)
        return Interim(**no_figures(start, stop), state=machine.state)
