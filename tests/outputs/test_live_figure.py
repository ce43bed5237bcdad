"""People see one figure, and a word wherever it seems to contradict the state."""

import re

import fault_sources as sources
import numpy as np
from command import run


def lines_for(samples, *flags):
    flags = ["--format=samples", "--bits=8", "--window=2^16", *flags]
    lines = run("monitor", *flags, stdin=samples.tobytes()).stdout.decode().splitlines()
    return [each for each in lines if each.startswith(("window", "summary"))]


def test_it_is_the_forecast_where_the_stable_estimate_reads_high():
    *_, window, summary = lines_for(
        sources.adc(np.random.default_rng(0), 1 << 16, 0.3, 3), "--claim=0.1"
    )
    figure = re.search(r"passed: ([0-9.]+) bits a sample, claim 0.1; healthy", window)[1]
    assert float(figure) < 1.2
    assert f"lowest estimate {figure}" in summary


def test_a_figure_under_the_claim_of_a_healthy_source_is_explained():
    lines = lines_for(sources.adc(np.random.default_rng(0), 1 << 16, 20), "--claim=5.64")
    assert "(the estimate can read low; no test has refuted the claim); healthy" in lines[-2]


def test_a_good_figure_in_an_alarm_is_explained():
    samples = sources.fair_bytes(np.random.default_rng(0), 1 << 16)
    samples[100:109] = 0
    assert (
        "(the fault does not show in this estimate); alarmed" in lines_for(samples, "--claim=7")[-2]
    )
