"""Generators and scramblers are seen through, and sound sources are not accused."""

import computed_streams
import fault_sources as sources
import numpy as np
import pytest
from drawn_settings import in_words
from streams import alarms, good_bytes

from stream_lrs import Monitor
from stream_lrs._checks.computed import SEARCH_EVERY, bet_on
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._measures.relations import BitOrder

W = 1 << 20
ARDUINO = "modulo 2^31 - 1, the low byte, as in Arduino's random(256)"


def rng(seed=0):
    return np.random.default_rng(seed)


def arduino_bytes(count):
    return np.packbits(computed_streams.STREAMS[ARDUINO](rng(), 8 * count).bits)


@pytest.mark.parametrize("name", computed_streams.STREAMS)
def test_the_start_up_test_alarms_and_inspect_names_it(name):
    assert computed_streams.trial(name, 0) == ("CRC" not in name, True)


@pytest.mark.parametrize("seed", range(6))
def test_at_drawn_settings_a_generator_latches_and_gives_no_verdict_of_health_after(seed):
    random = rng(seed)
    bits = int(random.choice([1, 2, 3, 4, 8]))
    window = 1 << int(random.integers(11, 20))
    monitor = Monitor(format="packed", bits=bits, window=window, fast=bool(seed % 2))
    # The input may begin anywhere in a word.
    data = arduino_bytes(bits * W // 2)[seed:]
    events = []
    for chunk in np.array_split(data, 256):
        events += monitor.feed(chunk) if monitor.state != "failed" else []
    assert monitor.state == "failed"
    assert "congruential generator" in alarms(events)["computed"].message
    assert "recovered" not in {each.event for each in events}


@pytest.mark.parametrize("size", [1, 2, 4, 8])
@pytest.mark.parametrize("reverses_bits", [False, True])
def test_the_taps_are_found_in_each_order_of_the_bits(size, reverses_bits):
    noise = sources.scrambled(rng(size), W, 0.03, (5, 11, 23, 31))
    data = BitOrder(reverses_bits, size).applied_to(np.packbits(noise, bitorder="little"))
    view = CaptureView(np.unpackbits(data[size // 2 :]), 1, packed=True)
    message = view.last_window.predictions.relation.relation.description
    assert "taps at 5, 11, 23 and 31" in message
    assert (f"words of {8 * size} bits" in message) == (size > 1)


@pytest.mark.slow
def test_a_generator_that_takes_over_later_is_found_at_the_next_turn():
    monitor = Monitor(fast=True)
    assert not alarms(monitor.feed(good_bytes(SEARCH_EVERY // 8 - W // 2)))
    found = alarms(monitor.feed(arduino_bytes(3 * W)))
    assert SEARCH_EVERY <= found["computed"].offset <= SEARCH_EVERY + 16 * W
    assert monitor.state == "failed"


def test_under_a_claim_that_its_guesses_cannot_refute_it_is_a_notice():
    events = Monitor(claim=0.1).feed(arduino_bytes(W // 8))
    assert not alarms(events)
    assert any("congruential" in each.message for each in events if each.event == "notice")
    assert "computed" in alarms(Monitor(claim=0.1, expect="uniform").feed(arduino_bytes(W // 8)))


@pytest.mark.parametrize(
    ("source", "bits", "claim"),
    [
        (lambda random, count: sources.biased(random, count, 0.8), 1, 0.32),
        (lambda random, count: sources.ring(random, count, 0.01), 1, 0.23),
        (lambda random, count: sources.adc(random, count, 2), 8, 2.3),
    ],
)
def test_raw_noise_is_not_called_a_generator(source, bits, claim):
    events = Monitor(claim, format="samples", bits=bits).feed(source(rng(), W))
    assert not alarms(events)
    assert not any("guesses by" in each.message for each in events if each.event == "notice")


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_a_scrambler_that_just_meets_the_claim_wins_within_the_budget(bits):
    """Its taps are found every time, so only the bet stands between it and an alarm."""
    claim = -bits * np.log2(0.8)
    wins = {claim: 0, 1.3 * claim: 0}
    source = in_words(lambda random, count: sources.scrambled(random, count, 0.2, (39, 58)), bits)
    for seed in range(20):
        view = CaptureView(source(rng(seed), (1 << 17) // bits), bits, packed=True)
        for tested in wins:
            wins[tested] += bool(bet_on(view.last_window.predictions.relation, bits, tested, 0.1))
    assert wins[claim] <= 4
    assert bits == 3 or wins[1.3 * claim] == 20


@pytest.mark.parametrize(("taps", "p"), [((26, 78), 0.03), ((58, 116), 0.3)])
def test_a_scrambler_with_a_short_period_is_named_and_not_only_its_echo(taps, p):
    bits = sources.scrambled(np.random.default_rng(1), 1 << 20, p, taps)
    (message,) = computed_streams.findings_in(bits)
    assert "taps at {} and {}".format(*taps) in message
