"""Saving a baseline, and holding a source to it."""

import copy
import io
import itertools
import json
from pathlib import Path

import bring_up
import fault_sources as sources
import numpy as np
import own_source
import pytest
from assess.commands import assessed, monitored
from command import json_lines, refusal, run
from streams import alarms, all_events, outline, windows

from firmware_bridge import Options, load
from stream_lrs import BackgroundMonitor, Monitor, SettingError, advise
from stream_lrs._baseline import baseline_from, read_baseline
from stream_lrs._service.opening import with_recorded

pytestmark = pytest.mark.slow

W = 1 << 20
# Of `multiplier(1.82)`. Every later release must read it as it is.
VERSION_1 = Path(__file__).with_name("baseline-v1.json")
VERSION_2 = Path(__file__).parents[1] / "release/c2a9e60-baseline.json"
# Of `bring_up.diode` at the strengths 0.45 and 10, as u16le with the mask 0x1f.
VERSION_3 = Path(__file__).with_name("baseline-v3.json")


def raw(gain=1.82, count=W, seed=1):
    return np.packbits(sources.multiplier(np.random.default_rng(seed), count, gain))


def saved(folder, content, *flags):
    (folder / "capture").write_bytes(bytes(content))
    return run("assess", folder / "capture", "--save-baseline", folder / "baseline", *flags)


def test_from_a_capture_to_a_monitor_with_no_other_flag(tmp_path):
    (tmp_path / "capture").write_text(raw().tobytes().hex("\n", 32))
    result = assessed(tmp_path / "capture", "--save-baseline", tmp_path / "baseline")
    start, *_, summary = events = monitored(result["monitor_command"])
    assert result["monitor_command"].split()[3:] == ["--baseline", str(tmp_path / "baseline")]
    assert (start["claim"], summary["tested"]) == (result["claim"], W)
    assert [each["baseline_margin"] for each in events if "passed" in each] == pytest.approx(
        [0.1], abs=0.01
    )
    assert (tmp_path / "baseline").stat().st_size < 5000


@pytest.mark.parametrize("window", [1 << 16, 100_000, W, 2 * W])
def test_a_fade_alarms_and_a_gain_or_a_slight_loss_does_not(window):
    def seen(gain):
        data = raw(gain, max(window, W // 4) + 20_000, seed=7)
        return alarms(all_events(Monitor(baseline=VERSION_1, window=window), data))

    assert seen(1.81) == seen(1.95) == {}
    (alarm,) = seen(1.7).values()
    assert alarm.test == "baseline"
    assert alarm.value < alarm.cutoff
    assert f" to {alarm.value:.3f} bits a sample" in alarm.message
    assert "fell from 0.6" in alarm.message


def test_the_tolerance_and_the_config_key(tmp_path):
    (tmp_path / "config").write_text(f"baseline = '{VERSION_1}'\ntolerance = 0.4\n")
    faded = raw(1.7).tobytes()
    assert run("monitor", "--config", tmp_path / "config", stdin=faded).returncode == 0
    result = run("monitor", "--config", tmp_path / "config", "--tolerance=0.1", stdin=faded)
    assert result.returncode == 1
    assert b"beyond the baseline's tolerance" in result.stdout


def test_tones_that_raise_theta_hat_still_alarm_by_the_forecast(tmp_path):
    random = np.random.default_rng(1)
    assert saved(tmp_path, sources.adc(random, 10**6, 20), "--truncate").returncode == 0
    sources.adc(random, W, 0.3, 8).tofile(tmp_path / "later")
    seen = []
    with BackgroundMonitor(
        tmp_path / "later", baseline=tmp_path / "baseline", on_event=seen.append
    ) as monitor:
        monitor.wait(40)
    assert alarms(seen)["baseline"].message.startswith("the forecast fell from 5.6")


def test_structure_that_is_the_sources_nature_passes_and_new_structure_does_not(tmp_path):
    def weak(seed):
        return np.packbits(sources.weak_bit(np.random.default_rng(seed), W, 0.8, 32))

    result = saved(tmp_path, weak(1), "--format=packed")
    assert b"Taken for the source's nature: bit " in result.stdout

    def seen(data):
        return all_events(Monitor(baseline=tmp_path / "baseline"), data)

    assert [each.event for each in seen(weak(2))] == ["start", "window", "healthy", "summary"]
    zeroed = weak(3)
    zeroed.view(np.uint32)[::1500] = 0
    assert "32-bit words are zero" in alarms(seen(zeroed))["baseline"].message
    lossy = np.random.default_rng(4).bytes(W // 7).translate(None, b"\x11\x13")
    assert "flow control" in alarms(seen(lossy))["baseline"].cause


def test_new_structure_in_raw_noise_alarms_if_it_costs_more_than_the_tolerance():
    data = raw()
    data[::8] |= 4
    events = Monitor(baseline=VERSION_1).feed(data)
    (notice,) = [each for each in events if each.event == "notice"]
    assert "bit 2 of each 64-bit word is always 1" in notice.message
    assert not alarms(events)
    alarm = alarms(Monitor(baseline=VERSION_1, tolerance=0.01).feed(data))["baseline"]
    assert "bit 2 of each 64-bit word is always 1" in alarm.message
    assert alarm.value == pytest.approx(1 / 64, rel=0.1)


def test_a_level_that_depends_on_the_place_costs_nothing_and_a_stuck_bit_does(tmp_path):
    random = np.random.default_rng(1)
    assert saved(tmp_path, sources.adc(random, W, 10), "--bits=8", "--truncate").returncode == 0
    shifted, stuck = sources.adc(random, W, 10), sources.adc(random, W, 10)
    shifted[::2] += 64
    events = Monitor(baseline=tmp_path / "baseline").feed(shifted)
    assert [name for name, _ in outline(events)] == ["notice", "healthy"]
    stuck[::4] &= 0xF0
    assert (
        "fell from"
        in alarms(Monitor(baseline=tmp_path / "baseline").feed(stuck))["baseline"].message
    )


@pytest.mark.parametrize("window", [1 << 13, W])
def test_a_board_that_leaves_its_raw_mode_alarms_in_every_window(window):
    whitened = np.random.default_rng(1).bytes(3 * window // 8)
    events = Monitor(baseline=VERSION_1, window=window).feed(whitened)
    assert "raw mode" in alarms(events)["baseline"].cause
    assert [each.passed for each in windows(events)] == [False] * 3


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lambda: raw(count=96_000), "too few"),
        (lambda: np.concatenate([raw(), raw(1.6, W // 4)]), "not steady"),
        (lambda: np.insert(raw(), 9000, np.zeros(100, np.uint8)), "no claim"),
        (lambda: np.random.default_rng(1).bytes(W // 7).replace(b"\n", b"\r\n"), "looks faulty"),
    ],
    ids=["short", "fading", "stuck", "text mode"],
)
def test_an_unfit_capture_leaves_the_old_baseline(tmp_path, content, reason):
    (tmp_path / "baseline").write_text("old")
    result = saved(tmp_path, content(), "--format=packed")
    assert result.returncode == 3
    assert result.stderr.splitlines()[-1].startswith(b"stream-lrs: no baseline: ")
    assert reason.encode() in result.stderr.splitlines()[-1]
    assert (tmp_path / "baseline").read_text() == "old"


def test_a_baseline_never_overwrites_its_capture(tmp_path):
    (path := tmp_path / "capture").write_bytes(b"x")
    assert "overwrite" in refusal(run("assess", path, "--save-baseline", path), 2)


@pytest.mark.parametrize("flag", ["--bits=8", "--format=hex", "--lsb-first"])
def test_another_width_or_format_is_refused(flag):
    assert "was taken with" in refusal(run("monitor", "--baseline", VERSION_1, flag), 2)


@pytest.mark.parametrize(
    "keywords", [{"bits": 2}, {"format": "samples"}, {"tolerance": 10}], ids=str
)
def test_the_same_in_python(keywords):
    with pytest.raises(SettingError):
        Monitor(baseline=VERSION_1, **keywords)
    with pytest.raises(SettingError, match="needs a baseline"):
        BackgroundMonitor("/dev/null", Options(), tolerance=0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "other"}, "is no baseline"),
        ({"version": 4}, "upgrade"),
        ({"version": 2}, "lacks"),
        ({"version": 2, "expect": "hope", "tested_claim": 1}, "neither"),
        ({"version": 2, "expect": "raw", "tested_claim": 0.1}, "below"),
        ({"windows": {}}, "damaged"),
        ({"windows": {"1024": []}}, "damaged"),
        ({"claim": "high"}, "damaged"),
        ({"structure": {"zero_words": float("nan")}}, "damaged"),
        ({"options": {"colour": 1}}, "damaged"),
        ({"options": {"framing": 1}}, "damaged"),
    ],
    ids=str,
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "baseline").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(SettingError, match=message):
        BackgroundMonitor("/dev/null", baseline=tmp_path / "baseline")


@pytest.mark.parametrize(("strength", "fired"), [(0.45, []), (10, []), (0.33, ["baseline"])])
def test_version_3_is_read_whole_and_holds_its_source(strength, fired):
    assert json.loads(read_baseline(VERSION_3).to_json()) == json.loads(VERSION_3.read_text())
    assert {"with_readings", "strongest", "origin"} < json.loads(VERSION_3.read_text()).keys()
    readings = bring_up.diode(np.random.default_rng(5), 1 << 18, strength)
    with BackgroundMonitor(io.BytesIO(readings), baseline=VERSION_3, window=1 << 17) as monitor:
        monitor.wait()
    assert (monitor.status.summary.tested, list(monitor.status.alarms)) == (1 << 18, fired)


def places_in(value, path=()):
    """Name each field. Of a table by the window's length, take the first and the last."""
    if isinstance(value, dict | list):
        keys = list(value) if isinstance(value, dict) else range(len(value))
        for key in (keys[0], keys[-1]) if "1024" in keys else keys:
            yield (*path, key)
            yield from places_in(value[key], (*path, key))


MISSING = object()
ODD_VALUES = [
    MISSING,
    None,
    True,
    0,
    -1,
    1e-300,
    7.5,
    10**400,
    float("nan"),
    "",
    "x\n",
    [1],
    {"a": 1},
]


def changed(original, place, value):
    *parents, last = place
    record = table = copy.deepcopy(original)
    for key in parents:
        table = table[key]
    table[last] = value
    if value is MISSING:
        del table[last]
    return json.dumps(record).encode()


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2, VERSION_3], ids=["1", "2", "3"])
def test_any_value_of_any_field_is_used_or_refused_in_one_line(path):
    original = json.loads(path.read_text())
    places = [*places_in(original), *(("options", name) for name in vars(Options()))]
    messages = []
    for place, value in itertools.product(places, ODD_VALUES):
        try:
            baseline = baseline_from(changed(original, place, value), "file")
            with_recorded(Options(), baseline)
            assert 0 <= baseline.unseen_loss(W, 0.1) <= 1, (place, value)
            assert 0 < baseline.claim <= baseline.tested_claim <= baseline.bits, (place, value)
        except SettingError as error:
            messages.append(str(error))
    assert len(messages) > len(places)
    assert [each for each in messages if "\n" in each] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"claim": 0}, "claim must be from 0.001 to 5, got 0"),
        ({"claim": True}, "claim must be a number"),
        ({"tested_claim": 6}, "tested_claim must be from"),
        ({"bits": 4}, "does not select 4 bits"),
        ({"samples": -1}, "samples must be a whole number"),
        ({"options": {"mask": "0x1f"}}, "mask must be a whole number"),
        ({"options": {"lsb_first": "no"}}, "lsb_first is 'no'"),
        ({"options": {"stall_timeout": 10**400}}, "'stall_timeout' is too large"),
        ({"strongest": []}, "strongest must be a JSON object"),
        ({"version": True}, "version True"),
    ],
)
def test_an_invalid_value_is_named(tmp_path, change, message):
    (tmp_path / "baseline").write_text(json.dumps(json.loads(VERSION_3.read_text()) | change))
    assert message in refusal(run("monitor", "--keys", "--baseline", tmp_path / "baseline"), 2)


def test_a_baseline_keeps_an_option_that_is_no_whole_number(tmp_path):
    options = Options(format="packed", stall_timeout=2.5)
    capture = load(io.BytesIO(raw(count=1 << 17)), options, limit=W)
    advise(capture).save_baseline(tmp_path / "baseline")
    assert read_baseline(tmp_path / "baseline").options["stall_timeout"] == 2.5


def edited(folder, lengths=range(10, 21), **figures):
    record = json.loads(VERSION_1.read_text())
    record["windows"] = {
        str(1 << n): {name: each | figures for name, each in record["windows"][str(1 << n)].items()}
        for n in lengths
    }
    (folder / "baseline").write_text(json.dumps(record))
    return folder / "baseline"


@pytest.mark.parametrize("edit", [{"lengths": [10]}, {"level": 0}, {"level": 0.01}], ids=str)
def test_a_file_that_no_capture_could_give_is_refused(tmp_path, edit):
    assert "damaged" in refusal(run("monitor", "--baseline", edited(tmp_path, **edit)), 2)


def test_limits_too_wide_to_see_a_fade_are_named(tmp_path):
    assert b"lose 100%" in run("monitor", "--baseline", edited(tmp_path, spread=1)).stdout
    assert b"lose 60%" in run("monitor", "--baseline", VERSION_1, "--tolerance=0.6").stdout
    assert b"lose" not in run("monitor", "--baseline", VERSION_1).stdout


def test_a_ports_line_settings_do_not_hinder_reading_a_file(tmp_path):
    record = json.loads(VERSION_1.read_text())
    record["options"]["baud"] = 9600
    (tmp_path / "baseline").write_text(json.dumps(record), "utf-16")
    result = run("monitor", "--baseline", tmp_path / "baseline", "--json", stdin=raw().tobytes())
    assert json_lines(result.stdout)[-1]["verdict"] == "healthy"


def test_a_files_log_is_drawn_against_the_offset_with_the_margin(tmp_path):
    raw(count=W // 4).tofile(tmp_path / "capture")
    flags = ["--baseline", VERSION_1, "--window=2^16", "--log", tmp_path / "log"]
    run("monitor", tmp_path / "capture", *flags)
    run("plot", tmp_path / "log", "-o", tmp_path / "log.svg")
    picture = (tmp_path / "log.svg").read_text()
    assert all(f"<!-- {label} -->" in picture for label in ("samples", "forecast", "the baseline"))


def test_without_a_baseline_there_is_no_margin():
    assert windows(Monitor(0.3, window=4096).feed(raw(count=4096)))[0].baseline_margin is None


@pytest.mark.slow
def test_a_ring_that_fades_is_seen():
    assert "| 3/3 |" in own_source.fade_rows("ring, jitter 0.03", 3)


def test_the_first_half_of_a_real_capture_vouches_for_the_second(tmp_path, public_data):
    data = (public_data / "captures/infnoise_raw.bin").read_bytes()
    assert saved(tmp_path, data[: len(data) // 2]).returncode == 0
    result = run("monitor", "--baseline", tmp_path / "baseline", stdin=data[len(data) // 2 :])
    assert result.returncode == 0, result.stdout


def test_version_1_is_still_compared_at_order_2():
    of_an_adc = Path(__file__).parents[1] / "release/8980218-baseline.json"
    random = np.random.default_rng(1)
    (good,) = windows(Monitor(baseline=of_an_adc).feed(sources.adc(random, W, 20)))
    assert good.stable_min_entropy > 5.5
    assert good.baseline_margin == pytest.approx(0.1, abs=0.01)
    faded = alarms(Monitor(baseline=of_an_adc).feed(sources.adc(random, W, 11)))
    assert "estimate of order 2 fell from 3.25" in faded["baseline"].message
