"""Notices that help a reader to make sense of the engine's events. Each is given once."""

from collections.abc import Iterator

from firmware_bridge import Options, Stream, format_hint
from stream_lrs._health.checks import link
from stream_lrs._health.settings import Settings
from stream_lrs.events import Alarm, Event, Notice, Window

# A window that passes with less than this much of the claim needs a word of explanation.
_PUZZLING_SHORTFALL = 0.9


class Commentary:
    def __init__(self, settings: Settings, stream: Stream, options: Options) -> None:
        self._settings, self._stream, self._options = settings, stream, options
        self._hinted = self._explained = False

    def after(self, event: Event) -> Iterator[Notice]:
        if isinstance(event, Alarm) and event.test not in link.NAMES and not self._hinted:
            self._hinted = True
            if hint := format_hint(self._stream.head, self._options):
                yield Notice(event.offset, hint)
        elif isinstance(event, Window) and event.passed and not self._explained:
            claim = self._settings.claim
            if event.stable_min_entropy < _PUZZLING_SHORTFALL * claim:
                self._explained = True
                yield Notice(
                    event.offset,
                    f"the estimate is below the claim of {claim:g}, so it does not confirm it; but "
                    "θ̂ is only a bound, and the counts are no evidence against the claim",
                )
