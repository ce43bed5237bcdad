import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import chunks_of
from streams import Gated, good_bytes, windows
from tiers import examples

from stream_lrs import models
from stream_lrs._checks.lag import Lag
from stream_lrs._checks.turns import Effort
from stream_lrs._core.gate import Gate
from stream_lrs._core.inputs import Break, Lapse


@given(st.data(), st.integers(1, 8))
def test_the_queue_against_a_plain_reference(data, width):
    """A byte passes if all its bits belong to released samples."""
    gate, pieces, output, released, settled = Gate(width), [b""], b"", set(), 0
    for _ in range(data.draw(st.integers(1, 25))):
        if data.draw(st.booleans()):
            gate.hold(more := data.draw(st.binary(max_size=5)))
            pieces[-1] += more
        if data.draw(st.integers(0, 2)) == 0:
            gate.mark_gap()
            pieces.append(b"")
        if data.draw(st.booleans()):
            offsets = st.integers(settled, sum(8 * len(each) // width for each in pieces))
            start, stop, settled = sorted(data.draw(offsets) for _ in range(3))
            output += gate.settle([range(start, stop)], settled)
            released.update(range(start, stop))
    expected, first = bytearray(), 0
    for piece in pieces:
        count = 8 * len(piece) // width
        for index, byte in enumerate(piece):
            samples = {(8 * index + bit) // width for bit in range(8)}
            if all(each < count and first + each in released for each in samples):
                expected.append(byte)
        first += count
    assert output == expected


@pytest.mark.slow
@examples(150)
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


@pytest.mark.parametrize("reopened", [False, True])
def test_across_gaps_every_byte_of_whole_samples_passes(reopened):
    first, fragment, last = good_bytes(1000), good_bytes(100, seed=1), good_bytes(999, seed=2)
    gated = Gated(True, 3, window=1024, step=500)
    for stretch in (first, fragment, last):
        gated.feed(stretch)
        gated.interrupt(Break.GAP)
        if reopened:
            gated.engine.mark_start()
    gated.finish()
    # A last byte with bits that make no whole sample: before each new start, or else at the end.
    whole = first[:-1] + fragment[:-1] + last if reopened else first + fragment + last[:-1]
    assert gated.output == whole


@pytest.mark.parametrize("restart", [Break.GAP, Break.STALL, Break.ON_DEMAND, Break.REBOOT])
@pytest.mark.parametrize("good", [0, 1 << 17])
@pytest.mark.parametrize("size", [16, 128, 300])
def test_a_fault_in_small_pieces_adds_up_and_none_of_it_passes(restart, good, size):
    gated, biased = Gated(True, 1), models.Memoryless(0.6, seed=size)
    gated.feed(good_bytes(good))
    for _ in range(1280 // size + 1):
        gated.feed(np.packbits(biased.read(8 * size)).tobytes())
        gated.interrupt(restart)
    assert gated.engine.machine.state != "healthy"
    assert set(gated.engine.machine.totals.alarms) - {"stall"}
    gated.finish()
    assert gated.output == good_bytes(good)


@pytest.mark.parametrize("restart", [Break.GAP, Break.ON_DEMAND])
def test_pieces_are_pooled_into_a_window_and_none_is_lost(restart):
    stream, gated = good_bytes(400_000), Gated(True, 1)
    for start in range(0, len(stream), 20_000):
        gated.interrupt(restart)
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
    gated.interrupt(Break.STOP)
    assert gated.output == stream[:passed]
    assert ("healthy" in [event.event for event in gated.events]) == bool(passed)
    assert gated.events[-1].verdict == "healthy"
    assert gated.events[-1].state == ("healthy" if passed else "starting")


def test_a_source_that_stalls_again_and_again_is_not_held_for_ever():
    gated = Gated(True, 1, window=4096)
    for seed in range(100):
        gated.feed(good_bytes(200, seed))
        gated.interrupt(Break.STALL)
    assert len(gated.engine._gate._held) <= 512 + 200
    assert (gated.output, gated.engine.machine.state) == (b"", "alarmed")


def test_an_on_demand_test_loses_nothing():
    stream, gated = good_bytes(3000), Gated(True, 1, window=4096)
    gated.feed(stream[:700])
    gated.interrupt(Break.ON_DEMAND)
    gated.feed(stream[700:])
    gated.finish()
    assert gated.output == stream


def test_a_lapse_loses_nothing_and_takes_a_window_that_begins_after_it():
    stream, gated = good_bytes(3000), Gated(True, 1, window=4096)
    gated.feed(stream[:700])
    gated.engine.decide(Lapse("asleep"))
    gated.feed(stream[700:1100])
    assert (gated.output, gated.engine.machine.state) == (stream[:512], "starting")
    gated.feed(stream[1100:])
    assert [each.offset for each in gated.events if each.event == "healthy"] == [4096, 3 * 4096]
    gated.finish()
    assert gated.output == stream


@pytest.mark.parametrize("bits", [1, 7])
def test_gaps_take_no_room_of_their_own(bits):
    gated = Gated(True, bits, window=4096)
    gated.feed(good_bytes(100))
    for _ in range(2000):
        gated.interrupt(Break.GAP)
    assert len(gated.engine._gate._ragged) <= 1


@pytest.mark.parametrize("step", [8192, 1000])
@pytest.mark.parametrize("size", [150, 700, 1500])
def test_no_share_of_the_budget_is_spent_twice(monkeypatch, step, size):
    spent = []

    def counting(self, window, turn):
        # A window has the first half of each sample's share, and a review the second.
        half = 1 if window.samples > 8192 else 0
        if turn.effort is not Effort.CLOSE_LOOK:
            samples = range(window.stop - round(2 * turn.budget), window.stop)
            spent.extend((each, half) for each in samples)
        return ()

    monkeypatch.setattr(Lag, "examine", counting)
    gated = Gated(True, 1, window=8192, step=step)
    for seed in range(20):
        gated.feed(good_bytes(size, seed))
        gated.interrupt(Break.GAP)
    gated.finish()
    assert len(set(spent)) == len(spent) > 8 * size
