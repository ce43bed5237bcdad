"""The claim that `assess` advises holds, and the forecast is near the truth."""

import json
import math
import shlex

import fault_sources as sources
import numpy as np
import own_source
import pytest
from assess.commands import assessed, monitored
from command import json_lines, run
from streams import windows

from stream_lrs import Monitor, assess, models
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.claim import held_claim

W = 1 << 20


def test_a_standard_figure_that_is_too_high_is_refuted_and_lowered(tmp_path):
    capture = tmp_path / "ring.bin"
    np.packbits(sources.ring(np.random.default_rng(1), W, 1e-4)).tofile(capture)
    result = assessed(capture)
    assert result["refuted_by"] == "theta_hat"
    assert result["assessed"] / 2 < result["claim"] < 0.9 * result["assessed"]
    assert monitored(result["monitor_command"])[-1]["verdict"] == "healthy"
    assert run("monitor", capture, "--claim", result["assessed"]).returncode == 1


def test_the_report_names_the_figure_to_act_on_and_the_test():
    samples = sources.timing_jitter(np.random.default_rng(1), W // 4)
    samples[9000:11_000] = np.random.default_rng(1).gamma(2, size=2000) + 100
    report = run("assess", "-", "--bits=8", "--truncate", stdin=samples.tobytes()).stdout.decode()
    assert "too high for this source. The monitor's " in report
    assert f"Act on this figure: claim {report.split()[-1]} " in report


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ring, jitter 0.001", "timing jitter", "ADC, noise 2"])
def test_the_claim_holds_on_further_windows(name):
    assert own_source.claim_row(name, 4).endswith("| none |")


@pytest.mark.parametrize("name", ["captures/infnoise_raw", "nist/ringOsc-nist", "nist/rand4_short"])
def test_sound_public_captures_keep_the_standard_figure(public_data, name):
    result = json.loads(run("assess", public_data / f"{name}.bin", "--json").stdout)
    assert 0 <= result["assessed"] - result["claim"] < 0.001


def forecasts(samples, bits, window=W // 2):
    events = Monitor(0.01, format="samples", bits=bits, window=window).feed(samples)
    return [window.forecast_min_entropy for window in windows(events)]


@pytest.mark.parametrize(
    "model",
    [
        models.Memoryless(0.3, seed=1),
        models.Markov(0.7, seed=1),
        models.NearUniform(0.05, seed=1),
        models.InvertedNearUniform(0.1, seed=1),
        models.Lagged(16, 0.6, seed=1),
        models.Lagged(999, 0.3, seed=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_forecast_is_near_the_truth(model):
    assert forecasts(model.read(W), model.bits) == pytest.approx([model.min_entropy] * 2, rel=0.05)


def test_the_forecast_of_an_adc_and_of_tones_that_stand_in_for_its_noise():
    random, truth = np.random.default_rng(1), -math.log2(math.erf(0.5 / 20 / math.sqrt(2)))
    assert forecasts(sources.adc(random, W // 2, 20), 8) == pytest.approx([truth], rel=0.05)
    assert forecasts(sources.adc(random, W // 2, 0.3, 8), 8)[0] < 1.5


def test_the_forecast_sees_a_loop_longer_than_any_lag():
    loop = np.resize(sources.fair(np.random.default_rng(1), 5000), 1 << 17)
    assert forecasts(loop, 1, 1 << 17)[0] < 0.05


def test_no_guess_has_seen_its_sample():
    """Short windows of bytes would show any peeking: most contexts occur only once or twice."""
    assert min(forecasts(sources.fair_bytes(np.random.default_rng(1), 1 << 16), 8, 4096)) > 6.5


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--format=packed"], ["--bits=8", "--truncate"]], ids=str)
def test_the_advice_for_fair_data_keeps_every_default_test(tmp_path, flags):
    bits, capture, baseline = (
        8 if len(flags) > 1 else 1,
        tmp_path / "capture",
        tmp_path / "baseline",
    )
    sources.fair_bytes(np.random.default_rng(1), W * bits // 8).tofile(capture)
    plain, saved = (
        assessed(capture, *flags, *more) for more in ([], ["--save-baseline", baseline])
    )
    assert plain["claim"] <= plain["assessed"] < plain["tested_claim"] == 0.9 * bits
    assert json.loads(baseline.read_text())["claim"] == plain["claim"]
    np.packbits(sources.weak_bit(np.random.default_rng(2), W, 1, 64)).tofile(capture)
    usual = json_lines(run("monitor", capture, *flags[:1], "--json").stdout)
    for result in (plain, saved):
        start, *_, summary = json_lines(
            run(*shlex.split(result["monitor_command"])[1:], "--json").stdout
        )
        assert start["cutoffs"] | {"baseline": None} == usual[0]["cutoffs"]
        assert "bit_position" in summary["alarms"]


@pytest.mark.parametrize(("count", "p"), [(W, 0.53), (1024, 0.5)])
def test_without_room_the_tested_claim_is_the_credited_one(count, p):
    view = CaptureView(sources.biased(np.random.default_rng(1), count, p), 1, packed=True)
    advice = held_claim(view, assess(view.samples).assessed)
    assert advice.tested_claim == advice.claim < 0.9
