"""Holds input until a whole window vouches for it.

A short window, as before a gap, tests too weakly for that. What it passes is kept, and goes out
only once a later whole window passes too, or the input comes to its own end, with no alarm between.
"""

from collections import deque
from dataclasses import dataclass, field

from stream_lrs._health.settings import Settings
from stream_lrs.events import Alarm, Event, Restart, State, Window


@dataclass
class _Stretch:
    """Input with no gap in it. Only the last can grow."""

    held: bytearray = field(default_factory=bytearray)
    first_bit: int = 0
    """Where the first sample that is not settled starts."""
    first_byte_spoiled: bool = False

    def settle(self, bits: int, cleared: bool) -> bytes:
        whole_bytes, self.first_bit = divmod(self.first_bit + bits, 8)
        released = bytes(self.held[int(self.first_byte_spoiled) : whole_bytes]) if cleared else b""
        del self.held[:whole_bytes]
        if whole_bytes or not cleared:
            self.first_byte_spoiled = not cleared and self.first_bit > 0
        return released


class Gate:
    """Give it the input before the engine sees it, then each event. Only whole bytes pass."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stretches = deque([_Stretch()])
        # The samples before this one are released or dropped.
        self._settled = 0
        # Sliding windows: these samples passed a whole one, and go out if no later one comes.
        self._passed_until = 0
        self._kept_until = 0

    def hold(self, data: bytes) -> None:
        self._stretches[-1].held += data

    def release(self, event: Event) -> bytes:
        """The input that `event` clears."""
        if isinstance(event, Alarm):
            self._passed_until = self._kept_until = 0
        elif isinstance(event, Window):
            return self._judge(event)
        elif isinstance(event, Restart):
            if event.trigger == "gap":
                self._stretches.append(_Stretch())
            return self._settle(self._passed_until, True)
        return b""

    def finish(self, *, input_ended: bool) -> bytes:
        """After the last window."""
        return self._settle(self._kept_until if input_ended else self._passed_until, True)

    def _judge(self, window: Window) -> bytes:
        whole = window.samples == self._settings.window
        last_chance = min(window.offset, window.start + self._settings.step)
        if not window.passed or window.state in (State.ALARMED, State.FAILED):
            self._passed_until = self._kept_until = 0
            # What a short window passes in an alarm may still be part of the start-up test.
            self._settle(window.start if window.passed and not whole else last_chance, False)
            return b""
        if window.start > self._kept_until:
            self._settle(window.start, False)
        self._kept_until = window.offset
        if not (whole and window.state is State.HEALTHY):
            return b""
        self._passed_until = window.offset
        return self._settle(last_chance, True)

    def _settle(self, stop: int, cleared: bool) -> bytes:
        width, released = self._settings.input_bits, []
        while self._stretches and self._settled < stop:
            stretch = self._stretches[0]
            waiting = (8 * len(stretch.held) - stretch.first_bit) // width
            count = min(waiting, stop - self._settled)
            released.append(stretch.settle(count * width, cleared))
            self._settled += count
            if self._settled < stop:
                self._stretches.popleft()
        return b"".join(released)
