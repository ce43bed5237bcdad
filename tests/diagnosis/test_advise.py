"""The one rule for the claim, and `advise` and `inspect` in Python."""

import dataclasses
import json
import re

import computed_streams
import fault_sources as sources
import masked_adc
import numpy as np
import pytest
from command import run

import firmware_bridge
import stream_lrs
from stream_lrs._advice.captures import view_of
from stream_lrs._diagnosis.masks import best_mask

COUNT = 1 << 17


def rng(seed=0):
    return np.random.default_rng(seed)


def loaded(folder, readings, **options):
    readings.astype("<u2").tofile(folder / "readings")
    options = firmware_bridge.Options(format="u16le", **options)
    return firmware_bridge.load(str(folder / "readings"), options, limit=1 << 22, numbers=True)


@pytest.mark.parametrize("name", list(computed_streams.STREAMS)[1:-1:2])
def test_a_computed_stream_gets_no_claim_and_no_baseline(name, tmp_path):
    drawn = computed_streams.STREAMS[name](rng(1), 4 * COUNT)
    advice = stream_lrs.advise(drawn.bits)
    assert advice.claim is None
    assert any(drawn.name in each for each in advice.reasons)
    with pytest.raises(stream_lrs.InputError, match="there is no claim"):
        advice.save_baseline(tmp_path / "baseline")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("size", "share", "bits"), [(2, 0.1, 1), (4, 0.5, 1), (2, 0.9, 8)])
def test_data_that_is_uniform_but_for_zero_words_gets_no_claim(size, share, bits):
    words = rng().integers(0, 256, (1 << 14, size), np.uint8)
    words[rng(1).random(len(words)) < share] = 0
    data = words.ravel()[1:]
    advice = stream_lrs.advise(np.unpackbits(data) if bits == 1 else data, bits)
    assert advice.claim is None
    assert [each.kind for each in advice.findings] == ["zero_words"]
    (reason,) = advice.reasons
    assert "words are zero" in reason


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--save-baseline=baseline"]])
def test_the_command_gives_the_fault_once_and_not_its_symptom(tmp_path, flags):
    words = rng().integers(0, 256, (1 << 13, 4), np.uint8)
    words[rng(1).random(len(words)) < 0.1] = 0
    words[100:108] = 0
    assert stream_lrs.assess(np.unpackbits(words)).unexplained_repeat
    result = run("assess", "-", "--format=packed", *flags, stdin=words.tobytes(), cwd=tmp_path)
    said = (result.stdout + result.stderr).decode()
    assert re.match("No claim: .*words are zero.*Likely cause", said)
    assert (said.count("words are zero"), said.count("repeat")) == (1, 0)
    assert b"no claim" in result.stderr


@pytest.mark.parametrize("mask", [1, 6, 0xFF])
def test_no_mask_gets_more_than_the_noise_under_a_tone(tmp_path, mask):
    advice = stream_lrs.advise(
        loaded(tmp_path, masked_adc.tone_readings(rng(), COUNT, 0.1), mask=mask)
    )
    # Rounding leaves the sum wrong now and then, though the noise is far below one step.
    assert advice.claim is None or advice.claim < 0.5


def test_an_echo_too_far_for_the_standard_caps_the_claim_and_is_named():
    bits = sources.xor_memory(rng(), 4 * COUNT, (40_000,), 0.62)
    advice = stream_lrs.advise(bits)
    assert advice.claim <= -np.log2(0.61) < advice.assessment.assessed
    assert "too high" in advice.reasons[0]
    assert "before the XOR" in advice.reasons[-1]


def test_a_capture_too_short_for_any_test_to_object_is_still_held_to_the_predictor(tmp_path):
    advice = stream_lrs.advise(
        loaded(tmp_path, masked_adc.tone_readings(rng(3), 1100, 0.15), mask=1)
    )
    assert advice.claim < 0.9 * advice.assessment.assessed
    assert (advice.claim_limited_by, advice.refuted_by) == ("predictor", None)


def test_the_advised_mask_follows_the_same_rule():
    hum = masked_adc.tone_readings(rng(), 1 << 15, 0.1)
    assert best_mask(hum, 0, 0.3) == 0xFF


def test_uniform_data_rests_on_the_makers_word_and_raw_noise_does_not():
    assert "maker's word" in stream_lrs.advise(sources.fair(rng(), COUNT)).reasons[-1]
    (reason,) = stream_lrs.advise(sources.biased(rng(), COUNT, 0.7)).reasons
    assert reason.startswith("That is the SP 800-90B figure")


def test_data_that_a_predictor_refutes_is_not_said_to_look_uniform(tmp_path):
    capture = loaded(tmp_path, masked_adc.tone_readings(rng(), COUNT, 0.15), mask=1)
    assert view_of(capture).nearly_uniform
    reasons = stream_lrs.advise(capture).reasons
    assert "too high" in reasons[0]
    assert not any("uniform" in each for each in reasons)


@pytest.mark.slow
def test_the_commands_say_what_the_functions_do(tmp_path):
    capture = loaded(tmp_path, masked_adc.tone_readings(rng(), COUNT, 3), mask=0xF)
    flags = [tmp_path / "readings", "--format=u16le", "--mask=0xf"]
    advice = stream_lrs.advise(capture)
    advice.save_baseline(tmp_path / "ours")
    printed = json.loads(
        run("assess", *flags, "--json", "--save-baseline", tmp_path / "its").stdout
    )
    assert printed.pop("monitor_command")
    assert printed | {"origin": None} == advice.to_dict() | {"origin": None}
    ours, its = (json.loads((tmp_path / each).read_text()) for each in ("ours", "its"))
    assert ours | {"origin": None} == its | {"origin": None}
    printed = json.loads(run("inspect", *flags, "--json").stdout)
    assert stream_lrs.inspect(capture).to_dict().items() <= printed.items()
    first, second, *_ = run("assess", *flags).stdout.decode().splitlines()
    assert (f"claim {advice.claim:g} bits" in first, second) == (True, advice.reasons[0])


def test_a_baseline_of_plain_samples_serves_a_monitor(tmp_path):
    stream_lrs.advise(sources.adc(rng(), COUNT, 4), 8).save_baseline(tmp_path / "baseline")
    monitor = stream_lrs.Monitor(baseline=tmp_path / "baseline", window=1 << 16)
    monitor.feed(sources.adc(rng(1), COUNT, 4))
    assert monitor.state == "healthy"
    monitor.feed(sources.adc(rng(2), COUNT, 2.5))
    assert monitor.state != "healthy"


def test_the_results_are_frozen_and_show_no_sample():
    samples = sources.biased(rng(), 4096, 0.7)
    for result in (stream_lrs.advise(samples), stream_lrs.inspect(samples)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.findings = ()
        assert "array" not in repr(result)


def test_what_cannot_be_judged_is_said(tmp_path):
    assert "too few" in stream_lrs.advise([0, 1, 1] * 100).reasons[0]
    with pytest.raises(stream_lrs.InputError, match="too short to inspect"):
        stream_lrs.inspect([0, 1, 1] * 100)
    with pytest.raises(stream_lrs.InputError, match="does not fit"):
        stream_lrs.advise([0, 2] * 1000)
    unmasked = loaded(tmp_path, masked_adc.tone_readings(rng(), 4096, 3))
    assert "need a mask" in stream_lrs.advise(unmasked).reasons[0]
    with pytest.raises(stream_lrs.SettingError, match="bits is 3"):
        stream_lrs.advise(unmasked, 3)
