"""Streams with planted faults, and ways to look at the events that they cause."""

import numpy as np

from stream_lrs import Monitor
from stream_lrs._core import link
from stream_lrs._core.engine import Engine
from stream_lrs._core.inputs import Break, Interruption
from stream_lrs._heuristics.checks import UNPROVED
from stream_lrs._settings import checked_settings
from stream_lrs._state_file import StateFile

WINDOW = 4096


def good_bits(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def good_bytes(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def with_run(bits, start, length):
    """`bits` with a run of exactly `length` ones from `start`."""
    bits = bits.copy()
    bits[start - 1 : start + length + 1] = [0, *[1] * length, 0]
    return bits


def bit_monitor(**settings):
    return Monitor(**{"claim": 1, "format": "samples", "window": WINDOW, **settings})


def all_events(monitor, *chunks):
    return [event for chunk in chunks for event in monitor.feed(chunk)] + monitor.finish()


def outline(events):
    """(name, offset) of all but the routine events; an alarm goes by its test's name."""
    return [
        (getattr(event, "test", event.event), event.offset)
        for event in events
        if event.event not in ("start", "window", "interim", "summary")
    ]


def alarms(events):
    return {event.test: event for event in events if event.event == "alarm"}


def windows(events):
    return [event for event in events if event.event == "window"]


class Gated:
    def __init__(self, packed, bits, state_file=None, **tuning):
        self._store = state_file and StateFile(state_file)
        settings = checked_settings(packed, bits, **tuning)
        self.engine = Engine(settings, UNPROVED, self.take, gated=True, store=self._store)
        self.events = []
        self.output = b""
        self.feed = self.engine.feed
        self.reopen = self.engine.mark_start
        self.lapse = self.engine.decide

    def take(self, decision, released):
        self.events += decision.events
        self.output += released

    def close(self):
        self.engine.close()
        if self._store:
            self._store.close()

    def interrupt(self, kind):
        offset = self.engine.machine.offset
        alarm = None
        if kind is Break.STALL:
            alarm = link.stall(offset, 1, 1)
        elif kind in (Break.BOARD_FAILED, Break.BOARD_FAILING, Break.ERROR):
            alarm = link.device_failure(offset)
        self.engine.interrupt(Interruption(kind, alarm=alarm))

    def finish(self):
        self.interrupt(Break.END)
