"""The real worker, gate and status, under any sequence of mishaps, on a scripted source and clock.

Input comes in words of eight bytes that all differ, so each word that passes can be traced.
"""

import queue
import threading
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from tiers import examples

from firmware_bridge import Data, End, Gap, Marked, Options, Stalled
from stream_lrs._service import pipeline, status_publisher
from stream_lrs._service.delivery import output_buffer
from stream_lrs._service.session import Session

WINDOW = 4096
TIMEOUT = 60
WORD_BITS = 64
COUNTS = st.sampled_from([20, 70, 1, 15, 40, 64, 200])


class Script:
    """Stands in for a Stream. The worker is `idle` when it waits for input or for its reader."""

    description, live, packed, bits, head = "script", True, True, 1, b""

    def __init__(self):
        self.arrivals, self.idle = queue.SimpleQueue(), threading.Semaphore(0)

    def poll(self, *_):
        if self.arrivals.empty():
            self.pause()
            return None
        return self.arrivals.get()

    def pause(self):
        self.idle.release()
        time.sleep(0.0005)

    def mark(self):
        self.arrivals.put(Marked())

    def stop(self):
        self.arrivals.put(End())

    def close(self):
        pass

    def as_read(self, payload):
        return payload


class Mishaps(RuleBasedStateMachine):
    session = None

    @initialize(
        drop=st.booleans(),
        step=st.sampled_from([WINDOW, 1024]),
        alarms=st.sampled_from([0, 1, 2, 9]),
    )
    def open(self, drop, step, alarms):
        # Rationed, or nearly every run would be spent in alarm, where nothing passes.
        self.alarms_left = alarms
        self.now = self.tested_at = 0.0
        self.script, self.events, self.random = Script(), [], np.random.default_rng(0)
        self.offsets, self.stuck, self.passed = {}, set(), []
        self.samples, self.ending = 0, None
        self.output = output_buffer.OutputBuffer(drop_surplus=drop, discard_on_alarm=drop)
        has_room = self.output.wait_for_room
        self.output.wait_for_room = lambda _: has_room(0) or self.script.pause()
        clock = SimpleNamespace(monotonic=lambda: self.now)
        self.patches = [
            mock.patch.object(pipeline, "time", clock),
            mock.patch("firmware_bridge.open_stream", return_value=self.script),
            mock.patch.object(status_publisher, "time", clock),
            mock.patch.object(pipeline.Interims, "estimate_if_due", return_value=None),
            mock.patch.object(output_buffer, "RESERVE_BYTES", 1024),
        ]
        for patch in self.patches:
            patch.start()
        options = Options(stall_timeout=TIMEOUT)
        self.session = Session("script", options, self.output, window=WINDOW, step=step)
        self.session.watch(self.events.append)
        self.session.start()

    def teardown(self):
        if self.session is not None:
            self.session.close(0)
            for patch in self.patches:
                patch.stop()

    def settle(self):
        while self.script.idle.acquire(blocking=False):
            pass
        for _ in range(3):
            while not (self.script.idle.acquire(timeout=0.01) or self.session.wait(0)):
                pass
        if (samples := self.session.status.samples) > self.samples:
            self.samples, self.tested_at = samples, self.now

    def arrive(self, arrival):
        self.script.arrivals.put(arrival)
        self.settle()

    def send(self, words):
        for word in words:
            assert self.offsets.setdefault(word, WORD_BITS * len(self.offsets)) >= self.samples
        self.arrive(Data(b"".join(words)))

    running = precondition(lambda self: self.ending is None)
    may_alarm = precondition(lambda self: self.ending is None and self.alarms_left)

    @running
    @rule(count=COUNTS)
    def noise(self, count):
        self.send([self.random.bytes(8) for _ in range(count)])

    @may_alarm
    @rule(before=COUNTS)
    def fault(self, before):
        self.alarms_left -= 1
        self.noise(before)
        # A run of 80 zeros, of which each word has half.
        words = [self.random.bytes(3) + bytes(5), bytes(5) + self.random.bytes(3)]
        self.stuck.add(words[1])
        self.send(words)

    @running
    @rule(before=COUNTS)
    def gap(self, before):
        self.noise(before)
        self.arrive(Gap("unplugged"))

    @may_alarm
    @rule(before=COUNTS, arrival=st.sampled_from([Stalled(TIMEOUT), Gap("failed", True)]))
    def stall_or_board_failure(self, before, arrival):
        self.alarms_left -= 1
        self.noise(before)
        self.now += TIMEOUT * isinstance(arrival, Stalled)
        self.arrive(arrival)

    @running
    @rule(before=COUNTS)
    def on_demand(self, before):
        self.noise(before)
        self.session.test_on_demand()
        self.settle()

    @rule(seconds=st.sampled_from([1, 40, 61]))
    def time_passes(self, seconds):
        self.now += seconds

    @rule(size=st.sampled_from([8, 512, 1 << 20]))
    def read(self, size):
        taken = self.output.take(size)
        self.passed += [taken[at : at + 8] for at in range(0, len(taken), 8)]
        self.settle()

    @precondition(lambda self: self.ending is None and len(self.offsets) > 400)
    @rule(ending=st.sampled_from(["signal", "end of input"]))
    def end(self, ending):
        self.ending = ending
        if ending == "signal":
            self.session.stop(10)
        self.arrive(End())
        self.read(1 << 20)

    @invariant()
    def no_byte_passes_twice(self):
        offsets = [self.offsets[word] for word in self.passed]
        assert offsets == sorted(set(offsets))

    @invariant()
    def no_byte_passes_untested(self):
        assert not self.stuck.intersection(self.passed)
        for start in {self.offsets[word] for word in self.passed[:1] + self.passed[-130:]}:
            assert self.is_vouched_for(start)

    def is_vouched_for(self, start):
        """A window passed it, and no alarm came from then until a whole window or the end."""
        covered = False
        for event in self.events:
            if event.event == "window" and event.offset > start:
                covered |= event.start <= start
                if not event.passed:
                    return False
                if covered and event.samples == WINDOW and event.state == "healthy":
                    return True
            if event.event == "alarm" and event.offset > start:
                return False
        return covered and self.ending == "end of input"

    @invariant()
    def healthy_is_shown_only_while_testing(self):
        if self.session.status.healthy:
            assert self.now - self.tested_at <= TIMEOUT
            assert not self.session.wait(0)

    @invariant()
    def healthy_takes_a_whole_window(self):
        """Since the start, the last alarm, and the first gap after it was last healthy."""
        since, was_healthy = 0, False
        for event in self.events:
            if event.event == "alarm" or (event.event == "restart" and was_healthy):
                since, was_healthy = event.offset, False
            if event.event in ("healthy", "recovered"):
                was_healthy = True
                at_the_end = self.ending == "end of input" and event.offset == self.samples
                assert at_the_end or event.offset - since >= WINDOW
        assert was_healthy or not self.session.status.healthy


TestMishaps = pytest.mark.slow(Mishaps.TestCase)
TestMishaps.settings = settings(examples(50), stateful_step_count=30)
