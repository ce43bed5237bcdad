"""Which copies of a start are repeats, which are banners, and which are neither."""

import itertools
import re

import boots
import numpy as np
import pytest
from streams import Gated, alarms, good_bytes

from stream_lrs import Monitor
from stream_lrs._core.inputs import Break

BOOT = good_bytes(6000, 100)


def second_run(first, second, **tuning):
    monitor = Monitor(**tuning)
    monitor.feed(first)
    monitor.mark_gap()
    return monitor.feed(second)


def messages(events, kind):
    return [each.message for each in events if each.event == kind]


def is_latched(events):
    return any("may be a copy too" in each for each in messages(events, "failed"))


def drawn_tuning(random):
    bits = int(random.integers(1, 9))
    claim = bits * random.uniform(0.3, 1)
    return {"bits": bits, "claim": claim, "window": 1 << int(random.integers(13, 21))}


@pytest.mark.parametrize("record", [64, 128, 256])
def test_boots_with_fresh_bytes_in_each_record_pass_nothing_twice(record, tmp_path):
    random = np.random.default_rng(record)
    stream = random.bytes(20_000)
    passed = []
    for _ in range(3):
        gated = Gated(True, 1, window=1 << 14, state_file=tmp_path / "state")
        gated.feed(boots.with_fresh_bytes(stream, random, record))
        gated.interrupt(Break.END)
        gated.close()
        passed.append(len(gated.output))
    assert passed == [20_000 - 1296, 0, 0]


@pytest.mark.parametrize("seed", range(40))
def test_fresh_bytes_hide_no_repeat_at_any_size_or_phase_of_record(seed):
    random = np.random.default_rng(seed)
    stream = random.bytes(3000)
    record = int(random.integers(64, 400))
    phase = int(random.integers(record))
    both = [boots.with_fresh_bytes(stream, random, record, phase) for _ in range(2)]
    assert is_latched(second_run(*both, **drawn_tuning(random)))


@pytest.mark.parametrize("at", [5, 640, 1200, 1290])
@pytest.mark.parametrize("in_its_place", [b"", b"\x55", b"added bytes"])
def test_a_lost_or_changed_byte_hides_no_repeat(at, in_its_place):
    assert is_latched(second_run(BOOT, BOOT[:at] + in_its_place + BOOT[at + 1 :]))


@pytest.mark.parametrize("fresh", [100, 700, 1000])
def test_a_fresh_beginning_hides_no_repeat(fresh):
    found = second_run(BOOT, good_bytes(fresh, 1) + BOOT[fresh:])
    assert is_latched(found)
    assert "banner" not in messages(found, "failed")[0]


@pytest.mark.parametrize("at", range(0, 1296, 100))
def test_a_packet_that_is_sent_twice_latches_nothing(at):
    found = Monitor().feed(BOOT + BOOT[at : at + 256] + good_bytes(3000, 1))
    assert not messages(found, "failed") + messages(found, "notice")


@pytest.mark.parametrize("size", [16, 100, 300, 600, 750, 1000, 1200])
def test_a_banner_latches_only_if_it_is_long_and_the_advice_covers_it(size):
    found = second_run(BOOT, BOOT[:size] + good_bytes(3000, 1))
    assert is_latched(found) == (size > 648)
    (advice,) = messages(found, "failed") + messages(found, "notice")
    assert "--discard" in advice
    samples = int(re.search(r"within ([\d,]+) samples", advice)[1].replace(",", ""))
    assert size <= samples / 8 < size + 140


def test_a_run_that_ends_before_the_decision_still_gets_the_advice():
    monitor = Monitor()
    monitor.feed(BOOT)
    monitor.mark_gap()
    monitor.feed(BOOT[:100] + good_bytes(500, 1))
    (advice,) = messages(monitor.finish(), "notice")
    assert "--discard" in advice


def test_a_banner_fails_one_short_window_and_nothing_recovers_before_the_decision(tmp_path):
    for data in (BOOT, BOOT[:500] + good_bytes(3000, 1)):
        monitor = Monitor(window=1024, state_file=tmp_path / "state")
        found = monitor.feed(data) + monitor.finish()
    assert sum(not each.passed for each in found if each.event == "window") == 1
    (decided,) = (each.offset for each in found if each.event == "notice")
    (recovered,) = (each.offset for each in found if each.event == "recovered")
    assert decided == 8 * 1296 + 1
    assert decided < recovered <= decided + 2048


@pytest.mark.parametrize("window", [1024, 4096])
def test_no_short_window_passes_in_the_middle_of_a_copy_that_grows(window):
    padded = b"".join(BOOT[at : at + 200] + good_bytes(40, at) for at in range(0, 3000, 200))
    found = second_run(BOOT, padded, window=window)
    assert messages(found, "failed")
    assert not any(each.event == "recovered" for each in found)


@pytest.mark.parametrize("bits", range(1, 9))
@pytest.mark.parametrize("word", [b"\0", b"\xa7", b"\x12\xf4", b"abc", b"\xde\xad\xbe\xef"])
def test_a_stuck_source_is_no_repeated_start(word, bits):
    found = second_run(word * 3000, word * 3000, bits=bits)
    assert "repeated_start" not in alarms(found)


@pytest.mark.parametrize("claim", [0.9, 0.5, 0.1])
@pytest.mark.parametrize(("word", "zero"), [(1, 0.9), (2, 0.8), (4, 0.7), (4, 0.99), (8, 0.9)])
def test_mostly_zero_words_are_no_repeated_start(word, zero, claim):
    random = np.random.default_rng(word)
    words = random.integers(0, 256, (40_000 // word, word), np.uint8)
    words[random.random(len(words)) < zero] = 0
    monitor = Monitor(claim=claim)
    found = []
    for piece in np.split(words.ravel(), 4):
        found += monitor.feed(piece) + monitor.mark_gap()
    assert "repeated_start" not in alarms(found)


@pytest.mark.parametrize("filler", [100, 1000])
def test_filler_hides_no_fixed_stream_after_it(filler):
    assert is_latched(second_run(bytes(filler) + BOOT, bytes(filler) + BOOT))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_events_of_a_broken_copy_do_not_depend_on_the_chunks(seed, tmp_path):
    random = np.random.default_rng(seed)
    tuning = drawn_tuning(random) | {"window": 1 << int(random.integers(10, 14))}
    pieces = [BOOT[: random.integers(1400)]]
    for _ in range(4):
        at = random.integers(3000)
        pieces += [random.bytes(random.integers(900)), BOOT[at : at + random.integers(900)]]
    second = b"".join(pieces)
    seen = []
    for cuts in ([], sorted(random.integers(0, len(second), 300))):
        state = tmp_path / str(len(cuts))
        for claim, boot in ((tuning["bits"], BOOT[:1500]), (tuning["claim"] / 2, BOOT[1680:])):
            monitor = Monitor(**tuning | {"claim": claim}, state_file=state)
            monitor.feed(boot)
            monitor.finish()
        monitor = Monitor(**tuning, state_file=state)
        edges = itertools.pairwise([0, *cuts, len(second)])
        found = [each for first, stop in edges for each in monitor.feed(second[first:stop])]
        seen.append(found + monitor.finish())
    assert seen[0] == seen[1]


@pytest.mark.parametrize("period", [8, 16, 24, 40])
def test_a_short_loop_from_the_first_sample_latches_and_so_ends_the_search(period):
    readings = np.random.default_rng(period).normal(193, 4, period).round().astype(np.uint8)
    monitor = Monitor(3, format="samples", bits=8)
    monitor.feed(np.resize(readings, 1 << 14))
    assert monitor.state == "failed"
