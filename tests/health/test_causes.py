"""Evidence that adds up, and alarms that name their cause."""

import itertools

import fault_sources as sources
import numpy as np
import pytest
from command import json_lines, run
from streams import alarms, all_events, good_bits, good_bytes, outline, windows

from stream_lrs import Monitor, models
from stream_lrs._checks.bets import Bets, stakes_for
from stream_lrs._checks.budget import chernoff_fraction

W = 1 << 20


def rng(seed=0):
    return np.random.default_rng(seed)


def words(dtype, keep=-1, force=0):
    size = np.dtype(dtype).itemsize
    values = np.frombuffer(good_bytes(size << 15), dtype)
    return (values & np.array(keep % 256**size, dtype) | np.array(force, dtype)).tobytes()


def packed(source, *args):
    return np.packbits(source(rng(), 2 * W, *args)).tobytes()


XON_XOFF_LOST = good_bytes(W // 4).translate(None, b"\x11\x13")
STRUCTURES = {
    "bit 0 of each 16-bit word is always 0": ("bit_position", words("<u2", ~1)),
    "bit 17 of each 32-bit word is always 0": ("bit_position", words("<u4", ~(1 << 17))),
    "bit 44 of each 64-bit word is always 1": ("bit_position", words("<u8", force=1 << 44)),
    "bits 8 to 31 of each 32-bit word are always 0": ("bit_position", words("<u4", 0xFF)),
    "of each 24-bit word is too often 1": ("bit_position", packed(sources.weak_bit, 0.95, 24)),
    "byte values 0x11, 0x13 are missing": ("byte_value", XON_XOFF_LOST),
    "32-bit words are zero": ("repeated_word", packed(sources.constant_words, 1e-3, 32)),
    "24-bit words are all ones": ("repeated_word", packed(sources.constant_words, 5e-3, 24, -1)),
    "32-bit words hold one constant": (
        "repeated_word",
        packed(sources.constant_words, 1e-3, 32, 0xDEADBEEF),
    ),
    "32-bit words equal the one before": ("repeated_word", packed(sources.doubled_words, 1e-3, 32)),
    "64-bit words equal the one before": ("repeated_word", packed(sources.doubled_words, 1e-3, 64)),
    "1 of every 32 bits follows": ("linear_relation", packed(sources.checked_words, 32, 0b11)),
    "8 of every 24 bits follow": ("linear_relation", packed(sources.checked_words, 24, 0x107)),
    "a state of 32 bits": ("linear_relation", packed(sources.xorshift32)),
}


@pytest.mark.parametrize("form", [{}, {"bits": 8}, {"bits": 8, "format": "samples"}], ids=str)
@pytest.mark.parametrize("wording", STRUCTURES)
def test_word_structure_is_named(wording, form):
    test, stream = STRUCTURES[wording]
    monitor = Monitor(**form)
    found = next(
        alarm
        for start in range(0, len(stream), 1 << 15)
        if (alarm := alarms(monitor.feed(stream[start : start + (1 << 15)])).get(test))
    )
    assert wording in found.message


# The others leave so little that they refute even this claim.
@pytest.mark.parametrize(
    "wording", [x for x in STRUCTURES if not x.startswith(("bits 8", "64", "a state"))]
)
def test_under_a_low_claim_structure_is_one_notice(wording):
    events = all_events(Monitor(0.5), STRUCTURES[wording][1])
    (notice,) = [event for event in events if event.event == "notice"]
    assert wording in notice.message
    assert events[-1].verdict == "healthy"


@pytest.mark.parametrize("size", [16, 32, 64])
def test_a_notice_of_one_kind_does_not_silence_another(size):
    stuck = np.packbits(sources.weak_bit(rng(), 20 * W, 1, size)).tobytes()
    stream = stuck[: W // 4] + stuck[W // 4 :].translate(None, b"\x11\x13")
    events = all_events(Monitor(0.5), stream)
    first, second = (event.message for event in events if event.event == "notice")
    assert f"of each {size}-bit word is always" in first
    assert "0x11, 0x13 are missing" in second


@pytest.mark.parametrize(("size", "p"), [(3, 0.56), (7, 0.6), (11, 0.7), (17, 1), (250, 1)])
def test_a_weak_bit_is_found_at_any_period(size, p):
    bits = sources.weak_bit(rng(), W, p, size)
    message = alarms(Monitor(format="samples").feed(bits))["bit_period"].message
    place = bits[: W - W % size].reshape(-1, size).sum(axis=0).argmax()
    assert message.startswith(f"one bit in every {size}, from offset {place} on")


@pytest.mark.parametrize("shift", range(1, 8))
def test_lost_bytes_are_named_at_any_alignment(shift):
    bits = np.unpackbits(np.frombuffer(XON_XOFF_LOST, np.uint8))[shift : W // 2 + shift]
    alarm = alarms(Monitor(format="samples").feed(bits))["byte_value"]
    assert "0x11, 0x13 are missing" in alarm.message
    assert "flow control" in alarm.cause


@pytest.mark.parametrize("p", [0.3, 0.62, 0.7, 0.9])
def test_words_that_bias_makes_common_are_put_down_to_the_bias(p):
    found = alarms(Monitor().feed(packed(sources.biased, p)))
    for test in {"repeated_word", *found.keys() & {"byte_value"}}:
        assert found[test].cause.startswith("the bias of the bits")


@pytest.mark.parametrize("share", [1e-3, 0.1, 0.3])
def test_zero_words_that_bias_the_stream_keep_their_own_cause(share):
    found = alarms(Monitor().feed(packed(sources.constant_words, share, 32)))
    assert found["repeated_word"].cause.startswith("a register that is read before it is ready")


@pytest.mark.parametrize("wording", ["bit 17 of each 32", "0x11, 0x13"])
def test_lsb_first_does_not_change_the_names(wording):
    stream = next(value[1] for key, value in STRUCTURES.items() if wording in key)
    events = json_lines(run("monitor", "--lsb-first", "--json", stdin=stream).stdout)
    assert any(wording in event.get("message", "") for event in events)


@pytest.mark.parametrize(
    ("source", "args", "test", "wording"),
    [
        (sources.biased, [0.4], "bias", "zeros come more often"),
        (sources.xor_memory, [(3,), 0.6], "short_memory", "equals the one 3 before"),
        (sources.xor_memory, [(1,), 0.4], "short_memory", "differs from the one 1 before"),
        (sources.common_byte, [0.02], "byte_value", "byte value 0x"),
        (sources.doubled_words, [0.02, 8], "byte_value", "equal the one before"),
    ],
)
def test_the_first_alarm_names_the_fault_and_none_blames_a_bit(source, args, test, wording):
    found = alarms(Monitor(format="samples").feed(source(rng(), W, *args)))
    assert next(iter(found)) == test
    assert wording in found[test].message
    assert {"bit_position", "byte_value", "linear_relation"} & found.keys() <= {test}


@pytest.mark.parametrize("bits", range(2, 9))
def test_bias_and_short_memory_are_seen_at_every_width(bits):
    p = 1.3 * 2 ** (-0.9 * bits)
    echo = sources.lag_copy(rng(), 200_000, 2, p, bits)
    common = models.NearUniform(p, 1 << bits, seed=1).read(200_000)
    for test, samples in (("short_memory", echo), ("bias", common)):
        assert test in alarms(Monitor(format="samples", bits=bits).feed(samples))


@pytest.mark.parametrize("form", ["packed", "samples"])
@pytest.mark.parametrize("tones", [1, 8])
def test_tones_under_little_noise_are_predicted(form, tones):
    monitor = Monitor(4, format=form, bits=8)
    assert "linear_prediction" in alarms(monitor.feed(sources.adc(rng(), 20_000, 0.3, tones)))


def test_wide_samples_with_a_narrower_range_that_meets_the_claim_raise_no_alarm():
    samples = models.InvertedNearUniform(1 / 150, 256, seed=1).read(W)
    events = all_events(Monitor(format="samples", bits=8), samples)
    assert [name for name, _ in outline(events)] == ["notice", "healthy"]


def test_the_notice_of_a_narrower_range_hides_no_alarm():
    samples = models.InvertedNearUniform(1 / 150, 256, seed=1).read(1 << 18)
    samples[1 << 17 :: 40] = 7
    assert "byte_value" in alarms(Monitor(format="samples", bits=8).feed(samples))


def test_theta_hat_does_not_wait_for_the_window():
    bits = sources.xor_memory(rng(), 1 << 18, (2, 5, 8), 0.6)
    alarm = alarms(Monitor(format="samples", window=1 << 22).feed(bits))["theta_hat"]
    assert alarm.offset == 1 << 17
    assert alarm.value < alarm.cutoff < 0.9


@pytest.mark.parametrize(("taps", "p"), [((5, 11, 15), 0.62), ((5, 17, 24), 0.8), ((3, 27), 0.95)])
def test_theta_hat_sees_memory_beyond_its_tables(taps, p):
    bits = sources.xor_memory(rng(), W, taps, p)
    assert "theta_hat" in alarms(Monitor(format="samples").feed(bits))


def test_evidence_adds_up_across_windows_and_gaps():
    bits, offsets = sources.biased(rng(), 30_000, 0.6), set()
    for window, pieces in itertools.product((1024, W), (1, 100)):
        monitor, events = Monitor(format="samples", window=window), []
        for piece in np.split(bits, pieces):
            events += monitor.feed(piece) + monitor.mark_gap()
        first = next(event for event in events if event.event == "alarm")
        offsets.add((first.test, first.offset))
    assert [test for test, _ in offsets] == ["bias"]


@pytest.mark.parametrize("seed", range(8))
def test_a_fault_that_is_over_fails_no_later_window(seed):
    size, random = 20_000, rng(seed)
    fault = (sources.biased(random, size, 0.65), sources.xorshift32(random, 8 * size))[seed % 2]
    events = all_events(Monitor(format="samples", window=len(fault)), fault, good_bits(10 * size))
    assert [each.passed for each in windows(events)].count(False) == 1


@pytest.mark.slow
@pytest.mark.parametrize("claim", [None, 0.5])
@pytest.mark.parametrize("bits", [1, 3, 8])
def test_long_rounds_do_not_depend_on_chunks_or_threads(bits, claim):
    faults = [packed(sources.xor_memory, (2, 5, 8), 0.6), *(x for _, x in STRUCTURES.values())]
    stream = b"".join(each[:40_001] for each in faults[:: 2 if claim else 1])
    cuts = [0, *sorted(rng(bits).integers(0, len(stream), 60)), len(stream)]
    options = {"claim": claim and claim * bits, "bits": bits, "window": 300_001 // bits}
    chunks = (stream[start:stop] for start, stop in itertools.pairwise(cuts))
    events = all_events(Monitor(**options), *chunks)
    assert events == all_events(Monitor(**options, threads=2), stream)
    assert len(outline(events)) > 1


@pytest.mark.parametrize("chance", [2**-58, 2**-7.2, 0.5, 0.9993])
def test_no_stake_gains_on_average_when_the_claim_holds(chance):
    stakes = stakes_for(chance)
    assert (stakes.rate > chance).all()
    assert chance * np.exp(stakes.hit) + (1 - chance) * np.exp(stakes.miss) == pytest.approx(1)


def test_a_win_takes_the_evidence_that_its_tally_says():
    def rounds_of(*hits):
        bets = Bets([0.5])
        return [bets.play(each, 1000, 1e-9) for each in hits], bets.win()

    outcomes, win = rounds_of(480, 590, 600)
    assert (outcomes, win.hits, win.trials) == ([False, False, True], 1190, 2000)
    # No stake beats Chernoff's bound for the share of one of the 16.
    assert 2000 * chernoff_fraction(2000, 0.5, 1e-9 / 16) < win.needed < win.hits
