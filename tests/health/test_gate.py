import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from inputs import chunks_of
from streams import good_bytes, windows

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
    gated.take(gated.engine.finish())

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


def test_a_gap_passes_what_was_tested_and_drops_a_fragment():
    first, fragment, last = good_bytes(1000), good_bytes(100, seed=1), good_bytes(999, seed=2)
    gated = Gated(True, 3, window=1024, step=500)
    for stretch in (first, fragment, last):
        gated.feed(stretch)
        gated.take(gated.engine.gap("unplugged"))
    # The first stretch's last byte holds two bits that make no whole sample.
    assert gated.output == first[:-1] + last


def test_an_on_demand_test_loses_nothing():
    stream, gated = good_bytes(3000), Gated(True, 1, window=4096)
    gated.feed(stream[:700])
    gated.take(gated.engine.test_on_demand())
    gated.feed(stream[700:])
    gated.take(gated.engine.finish())
    assert gated.output == stream
