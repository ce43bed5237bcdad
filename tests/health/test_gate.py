import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inputs import chunks_of
from streams import good_bytes, windows

from stream_lrs import models
from stream_lrs._health.engine import Engine
from stream_lrs._health.gate import Gate
from stream_lrs._health.settings import checked_settings


class Gated:
    def __init__(self, packed, bits, **tuning):
        self.engine = Engine(checked_settings(packed, bits, **tuning))
        self.gate = Gate(self.engine.settings)
        self.events, self.output = [], b""

    def feed(self, data):
        self.gate.hold(data)
        self.take(self.engine.feed(data))

    def take(self, events):
        for event in events:
            self.events.append(event)
            self.output += self.gate.release(event)

    def finish(self, *, input_ended=True):
        self.take(self.engine.finish(cut_short=not input_ended))
        self.output += self.gate.finish(input_ended=input_ended)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data(), st.sampled_from([(True, 1), (True, 4), (False, 8)]), st.integers(1024, 1300))
def test_a_byte_passes_if_a_healthy_window_holds_it_and_no_failed_one_does(data, form, window):
    packed, bits = form
    step = data.draw(st.one_of(st.just(window), st.integers(300, window)))
    stream = bytearray(good_bytes(1500 * bits + data.draw(st.integers(0, 200))))
    for start in data.draw(st.lists(st.integers(0, len(stream) - 20), max_size=2)):
        stream[start : start + 20] = bytes(20)
    gated = Gated(packed, bits, window=window, step=step)
    for chunk in data.draw(chunks_of(bytes(stream))):
        gated.feed(chunk)
    gated.finish()

    cleared = np.zeros(len(stream) * 8 // bits, bool)
    # A very short last window reaches back to samples that have already had their verdict.
    spans = {each: slice(n * step, each.offset) for n, each in enumerate(windows(gated.events))}
    for each, span in spans.items():
        cleared[span] |= each.state == "healthy"
    for each, span in spans.items():
        cleared[span] &= each.passed
    whole_bytes = cleared.reshape(len(stream), -1).all(axis=1)
    assert gated.output == np.frombuffer(stream, np.uint8)[whole_bytes].tobytes()


def test_nothing_passes_before_its_verdict():
    stream, gated = good_bytes(1024), Gated(True, 1, window=4096, step=1024)
    gated.feed(stream[:511])
    assert gated.output == b""
    gated.feed(stream[511:512])
    assert gated.output == stream[:128]


def test_across_gaps_every_byte_of_whole_samples_passes():
    first, fragment, last = good_bytes(1000), good_bytes(100, seed=1), good_bytes(999, seed=2)
    gated = Gated(True, 3, window=1024, step=500)
    for stretch in (first, fragment, last):
        gated.feed(stretch)
        gated.take(gated.engine.gap("unplugged"))
    gated.finish()
    # The last byte of the first two holds two bits that make no whole sample.
    assert gated.output == first[:-1] + fragment[:-1] + last


RESTARTS = {
    "gap": lambda engine: engine.gap("closed"),
    "stall": lambda engine: engine.stall(1, 1),
    "on demand": lambda engine: engine.test_on_demand(),
}


@pytest.mark.parametrize("restart", RESTARTS)
@pytest.mark.parametrize("good", [0, 1 << 17])
@pytest.mark.parametrize("size", [16, 128, 300])
def test_a_fault_in_small_pieces_adds_up_and_none_of_it_passes(restart, good, size):
    gated, biased = Gated(True, 1), models.Memoryless(0.6, seed=size)
    gated.feed(good_bytes(good))
    for _ in range(1280 // size + 1):
        gated.feed(np.packbits(biased.read(8 * size)).tobytes())
        gated.take(RESTARTS[restart](gated.engine))
    assert gated.engine.state != "healthy"
    assert set(gated.engine.totals.alarms) - {"stall"}
    gated.finish()
    assert gated.output == good_bytes(good)


@pytest.mark.parametrize("restart", ["gap", "on demand"])
def test_pieces_are_pooled_into_a_window_and_none_is_lost(restart):
    stream, gated = good_bytes(400_000), Gated(True, 1)
    for start in range(0, len(stream), 20_000):
        gated.take(RESTARTS[restart](gated.engine))
        gated.feed(stream[start : start + 20_000])
        assert bool(gated.output) == (start + 20_000 >= 1 << 17)
    opened = [event.offset for event in gated.events if event.event == "healthy"]
    assert opened == [1 << 20, 8 * 140_000 + (1 << 20)]
    gated.finish()
    assert (gated.output, gated.events[-1].untested) == (stream, 0)


@pytest.mark.parametrize(("size", "passed"), [(300, 0), (812, 512)])
def test_a_signal_releases_only_whole_windows(size, passed):
    stream, gated = good_bytes(size), Gated(True, 1, window=4096)
    gated.feed(stream)
    gated.finish(input_ended=False)
    assert gated.output == stream[:passed]
    assert ("healthy" in [event.event for event in gated.events]) == bool(passed)
    assert (gated.events[-1].verdict, gated.events[-1].state) == ("healthy", "healthy")


def test_a_source_that_stalls_again_and_again_is_not_held_for_ever():
    gated = Gated(True, 1, window=4096)
    for seed in range(100):
        gated.feed(good_bytes(200, seed))
        gated.take(gated.engine.stall(1, 1))
    assert sum(len(each.held) for each in gated.gate._stretches) <= 512 + 200
    assert (gated.output, gated.engine.state) == (b"", "alarmed")


def test_an_on_demand_test_loses_nothing():
    stream, gated = good_bytes(3000), Gated(True, 1, window=4096)
    gated.feed(stream[:700])
    gated.take(gated.engine.test_on_demand())
    gated.feed(stream[700:])
    gated.finish()
    assert gated.output == stream
