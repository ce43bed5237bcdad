"""Behind any mask, the monitor sees noise die under a tone, and passes noise that lives."""

import json

import numpy as np
import pytest
from assess.commands import assessed
from command import json_lines, run
from masked_adc import alarms_of, draw_case, tone_readings

from firmware_bridge import Options
from stream_lrs import CheckedReader
from stream_lrs._core.engine import Engine
from stream_lrs._settings import InputOrder, checked_settings


@pytest.mark.parametrize("seed", range(8))
def test_noise_that_dies_under_a_tone_is_caught_and_not_before(seed):
    case = draw_case(np.random.default_rng(seed), good=50_000)
    alarms = alarms_of(case)
    assert min(alarms.values()) > case.good
    assert "linear_prediction" in alarms


def test_the_gate_gives_the_samples_and_nothing_of_the_readings(tmp_path):
    readings = tone_readings(np.random.default_rng(1), 1 << 15, 30)
    readings.astype("<u2").tofile(tmp_path / "adc")
    options = Options(format="u16le", mask=0b1100)
    with CheckedReader(tmp_path / "adc", options, claim=1.5, window=4096) as reader:
        assert reader.read_exactly(1 << 15) == bytes((readings >> 2 & 3).tolist())


def test_chunking_changes_no_event():
    readings = tone_readings(np.random.default_rng(2), 1 << 16, 0.2)
    samples = (readings & 1).astype(np.uint8)
    settings = checked_settings(False, 1, InputOrder(mask=1), claim=0.8, window=1 << 14)

    def events(size):
        seen = []
        engine = Engine(settings, (), lambda decision, _: seen.extend(decision.events))
        for at in range(0, len(samples), size):
            engine.feed(samples[at : at + size], readings[at : at + size].astype("<i8").tobytes())
        return seen

    assert "linear_prediction" in [getattr(each, "test", None) for each in events(1 << 16)]
    assert events(777) == events(1 << 16)


@pytest.mark.slow
def test_a_baseline_sees_a_fade_that_only_the_readings_show(tmp_path):
    capture = tmp_path / "adc"
    baseline = tmp_path / "baseline"
    random = np.random.default_rng(3)

    def alarms(noise, *flags):
        tone_readings(random, 1 << 17, noise).astype("<u2").tofile(capture)
        printed = run("monitor", capture, "--baseline", baseline, "--json", *flags).stdout
        return json_lines(printed)[-1]["alarms"]

    tone_readings(random, 1 << 18, 3).astype("<u2").tofile(capture)
    assessed(capture, "--format=u16le", "--mask=1", "--save-baseline", baseline)
    assert not alarms(3)
    assert list(alarms(0.3, "--claim=0.1")) == ["baseline"]
    # One that was saved without readings is not held to figures that it lacks.
    record = json.loads(baseline.read_text())
    del record["with_readings"]
    baseline.write_text(json.dumps(record))
    assert not alarms(0.3, "--claim=0.1")
