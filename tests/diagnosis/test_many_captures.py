"""One claim, one baseline and one report from many captures of a design."""

import gzip
import hashlib
import html.parser
import json
import math
import os
import pickle
import re
import shlex
import signal
import threading
import time
import weakref

import bring_up
import numpy as np
import pytest
from command import Running, json_lines, refusal, run

import firmware_bridge
import stream_lrs
from firmware_bridge import Options
from stream_lrs._advice.report import _FIRES_WHEN
from stream_lrs._baseline import Levels, for_all, read_baseline
from stream_lrs._core.suite import PROVED

pytestmark = pytest.mark.slow

COUNT = 1 << 17
ODD_NAME = "<img src=x onerror=alert(1)>&\x1b[2J.u16"
STRENGTHS = {"cold.u16": 1.9, "hot.u16": 0.45, ODD_NAME: 1}


def diode(seed, strength, count=COUNT):
    return bring_up.diode(np.random.default_rng(seed), count, strength)


def ring(seed, strength, count=COUNT):
    return bring_up.ring(np.random.default_rng(seed), count, strength)


def alarms_on(data, baseline, **options):
    reading, writing = os.pipe()
    with open(reading, "rb") as source:
        threading.Thread(target=lambda: (os.write(writing, data), os.close(writing))).start()
        given = Options(**options)
        with stream_lrs.BackgroundMonitor(
            source, given, baseline=baseline, window=1 << 16
        ) as monitor:
            monitor.wait()
    assert monitor.status.summary.tested
    return list(monitor.status.alarms)


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    for seed, (name, strength) in enumerate(STRENGTHS.items()):
        diode(seed, strength).tofile(folder / name)
    flags = ["--format=u16le", "--save-baseline=baseline.json", "--report=report.html", "--json"]
    result = run("assess", ".", *flags, cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder, json.loads(result.stdout)


def test_the_weakest_capture_limits_the_claim_and_each_input_is_recorded(design):
    folder, advice = design
    assert advice["limiting_capture"] == "./hot.u16"
    assert advice["claim"] == min(each["claim"] for each in advice["captures"])
    assert advice["assessed"] == min(each["assessed"] for each in advice["captures"])
    assert read_baseline(folder / "baseline.json").origin == advice["origin"]
    hashes = {each["name"][2:]: each["sha256"] for each in advice["origin"]["inputs"]}
    assert hashes == {x: hashlib.sha256((folder / x).read_bytes()).hexdigest() for x in STRENGTHS}


@pytest.mark.parametrize(("strength", "alarmed"), [(0.45, False), (2.5, False), (0.28, True)])
def test_the_baseline_passes_every_corner_and_sees_a_fade_below_the_weakest(
    design, strength, alarmed
):
    alarms = alarms_on(diode(9, strength).tobytes(), design[0] / "baseline.json")
    assert ("baseline" in alarms, bool(alarms)) == (alarmed, alarmed)


def test_a_strong_corner_that_fills_the_mask_does_not_hide_whitening(tmp_path):
    for seed, strength in enumerate((0.45, 2.5)):
        diode(seed, strength).tofile(tmp_path / str(seed))
    advice = stream_lrs.advise(tmp_path, options=Options(format="u16le", mask=0x1F))
    advice.save_baseline(tmp_path / "baseline")
    assert alarms_on(diode(2, 2.5).tobytes(), tmp_path / "baseline") == []
    whitened = np.random.default_rng(3).bytes(2 * COUNT)
    assert alarms_on(whitened, tmp_path / "baseline") == ["baseline"]


def test_advise_does_with_a_folder_what_the_command_does(design, monkeypatch):
    folder, printed = design
    monkeypatch.chdir(folder)
    advice = stream_lrs.advise(".", options=Options(format="u16le"))

    def undated(fields):
        return re.sub(r'"date": "[^"]*"', "", json.dumps(fields | {"monitor_command": None}))

    assert undated(advice.to_dict()) == undated(printed)
    assert advice.options.mask == printed["options"]["mask"] == 0x1F
    stored = pickle.dumps(advice)
    assert len(stored) < COUNT // 2
    pickle.loads(stored).save_baseline(".ours")
    assert read_baseline(".ours").windows == read_baseline("baseline.json").windows


def test_the_kit_of_a_masked_baseline_sends_whole_readings(design, tmp_path):
    baseline = design[0] / "baseline.json"
    for flags, width in (([], 16), (["--bits=12"], 12)):
        kit = run("firmware", "--baseline", baseline, "-o", tmp_path, *flags)
        assert f"it sends {width}-bit readings, and tests the bits 0x1f" in kit.stdout.decode()
        for strength in (1.9, 0.28):
            readings = diode(7, strength)
            alarms = alarms_on(bring_up.in_frames(readings, width), baseline, format="framed")
            assert alarms == alarms_on(readings.tobytes(), baseline)
            assert "baseline" in alarms if strength < 1 else not alarms


SHORT = 1 << 14


def written(folder, **contents):
    for name, content in contents.items():
        (folder / name).write_bytes(bytes(content))
    return folder


@pytest.mark.parametrize(
    ("odd_one", "reason"),
    [
        (lambda: diode(2, 1, SHORT).tobytes()[1:-1], "middle of a word"),
        (lambda: np.random.default_rng(2).bytes(2 * SHORT), "whitened"),
        (lambda: diode(1, 1.5, SHORT), "the same data as"),
        (lambda: np.full(SHORT, 2000, "<u2"), "faulty (stuck)"),
        (lambda: diode(2, 1, 500), "too few"),
    ],
)
def test_the_odd_capture_is_named_and_does_not_choose_the_mask(tmp_path, odd_one, reason):
    written(tmp_path, a=diode(0, 0.45, SHORT), b=diode(1, 1.5, SHORT), c=odd_one())
    advice = stream_lrs.advise(tmp_path, options=Options(format="u16le"))
    assert (advice.claim, advice.options.mask) == (None, 0x1F)
    assert [each.claim is None for each in advice.captures] == [False, False, True]
    (given,) = advice.reasons
    assert given.startswith(f"{tmp_path}/c: ")
    assert reason in given


def test_a_capture_far_from_the_others_gets_a_remark():
    fair = np.random.default_rng(0).integers(0, 2, COUNT)
    advice = stream_lrs.advise({"raw": ring(0, 1), "fair": fair})
    assert advice.reasons[-1].startswith("Unlike the weakest, fair looks uniform")
    advice = stream_lrs.advise([ring(n, each, SHORT) for n, each in enumerate((2, 2, 0.1))])
    assert any("under half of the captures' median" in each for each in advice.reasons)


def test_the_width_is_the_least_that_holds_every_sample_of_every_file(tmp_path):
    first, second = np.random.default_rng(0).binomial(15, 0.5, (2, 1 << 16)).astype(np.uint8)
    assert stream_lrs.advise(written(tmp_path, a=first, b=second)).assessment.bits == 4
    second[-1] = 16
    assert stream_lrs.advise(written(tmp_path, b=second)).assessment.bits == 5


def test_compressed_and_plain_files_are_alike_but_text_and_binary_are_not(tmp_path):
    first, second = (np.packbits(ring(seed, 1, SHORT)).tobytes() for seed in range(2))
    advice = stream_lrs.advise(written(tmp_path, a=gzip.compress(first), b=second))
    assert [each.assessment.samples for each in advice.captures] == [SHORT, SHORT]
    with pytest.raises(stream_lrs.InputError, match=r"b looks like hex, but .*a like packed"):
        stream_lrs.advise(written(tmp_path, b=second.hex("\n", 32).encode()))


def test_frames_get_one_mask_too_though_each_file_begins_within_one(tmp_path):
    weak, strong = (bring_up.in_frames(diode(n, x, SHORT), 12) for n, x in enumerate((0.45, 1)))
    advice = stream_lrs.advise(written(tmp_path, a=strong[37:-11], b=weak[5:]))
    assert (advice.options.format, advice.options.mask) == ("framed", 0x1F)
    assert advice.limiting_capture == f"{tmp_path}/b"


def test_nothing_in_a_folder_is_left_out_in_silence_or_counted_twice(tmp_path):
    written(tmp_path, a=np.packbits(ring(0, 1, SHORT)))
    (tmp_path / "again").symlink_to("a")
    (tmp_path / "unit2").mkdir()
    os.mkfifo(tmp_path / "pipe")
    result = run("assess", ".", "a", "--json", cwd=tmp_path)
    assert len(json.loads(result.stdout)["captures"]) == 1
    assert b"./unit2 is a folder, and is left out" in result.stderr
    assert b"./pipe is no regular file, and is left out" in result.stderr
    (tmp_path / "lost").symlink_to("nowhere")
    with pytest.raises(stream_lrs.InputError, match=r"cannot read .*lost"):
        stream_lrs.advise(tmp_path)


def test_in_python_bad_captures_are_refused_by_name(tmp_path):
    diode(0, 1, SHORT).tofile(tmp_path / "a")
    captures = [
        firmware_bridge.load(tmp_path / "a", Options(format="u16le", mask=mask), limit=SHORT)
        for mask in (0x0F, 0x1E)
    ]
    with pytest.raises(stream_lrs.InputError, match="mask is 15 for capture 1, but 30 for"):
        stream_lrs.advise(captures)
    with pytest.raises(stream_lrs.InputError, match=r"^capture 2: the sample at offset 0"):
        stream_lrs.advise({1: [0, 1], 2: [2, 2]}.values())
    with pytest.raises(stream_lrs.SettingError, match="these samples have been read"):
        stream_lrs.advise(captures, options=Options())


def test_the_reports_formulas_give_its_cutoffs(design):
    folder, advice = design
    text = "\n".join(Page((folder / "report.html").read_text()).text)
    for test, more_bits, more_samples in (("repetition_count", 0, 1), ("replay", 20, 0)):
        bits, cutoff = re.search(rf"\n{test}\n.*%\n2\^-(.*)\n(\d+)\n", text).groups()
        needed = math.ceil((float(bits) + more_bits) / advice["tested_claim"])
        assert int(cutoff) == needed + more_samples


def test_the_planted_faults_break_even_a_low_claim_and_need_no_baseline(tmp_path):
    written(tmp_path, a=np.packbits(ring(0, 0.5, SHORT)), b=np.packbits(ring(1, 2, 2 * SHORT)))
    assert run("assess", ".", "--report=.report", cwd=tmp_path).returncode == 0
    text = "\n".join(Page((tmp_path / ".report").read_text()).text)
    assert len(re.findall(r"half of the claim is left(\n\w+, after [\d,]+){2}\n", text)) == 2
    assert "capture 2: only 32,768 samples" in text


def test_inspect_and_assess_advise_one_mask_and_say_why_it_is_wider_than_the_noise(design):
    folder, advice = design
    wanted = f"--mask {advice['options']['mask']:#x}, which gives the most entropy, since"
    assert wanted in refusal(run("assess", folder / "hot.u16", "--format=u16le"), 3)
    assert wanted in run("inspect", folder / "hot.u16").stdout.decode()


def test_a_report_that_cannot_be_written_loses_no_figure(tmp_path):
    written(tmp_path, a=np.packbits(ring(0, 1, SHORT)))
    result = run("assess", tmp_path / "a", "--report=/dev/full")
    assert (result.returncode, result.stdout[:18]) == (3, b"Act on this figure")
    assert b"no report: cannot write /dev/full" in result.stderr.splitlines()[-1]


def test_a_short_file_gets_no_advice_that_only_a_device_could_follow(tmp_path):
    written(tmp_path, a=np.packbits(ring(0, 1)))
    said = run("assess", "a", "--save-baseline=b", cwd=tmp_path).stdout.decode()
    assert "save another from captures of 1,000,000 samples or more." in said
    assert "--samples" not in said


def test_ctrl_c_waits_for_no_capture(tmp_path):
    # Each of these takes far longer to assess than the time that is allowed below.
    written(tmp_path, **{x: np.random.default_rng(ord(x)).bytes(1 << 24) for x in "ab"})
    with Running("assess", tmp_path) as command:
        assert b"all are read with" in command.process.stderr.readline()
        time.sleep(1)  # By then the threads have begun.
        command.process.send_signal(signal.SIGINT)
        assert command.process.wait(10) == 130
        assert b"Traceback" not in command.process.stderr.read()


def test_more_noise_is_no_fault_but_whitening_is(tmp_path):
    diode(0, 0.45).tofile(tmp_path / "weak")
    options = Options(format="u16le", mask=0x1F)
    capture = firmware_bridge.load(tmp_path / "weak", options, limit=COUNT)
    stream_lrs.advise(capture).save_baseline(tmp_path / "baseline")
    assert alarms_on(diode(1, 2.5).tobytes(), tmp_path / "baseline") == []
    assert alarms_on(np.random.default_rng(2).bytes(2 * COUNT), tmp_path / "baseline") == [
        "baseline"
    ]


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.text, self.tags, self.addresses = [], set(), []
        self.feed(text)

    def handle_data(self, data):
        self.text.append(data)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]


def test_the_report_stands_alone_and_names_stay_text(design):
    folder, advice = design
    page = Page((folder / "report.html").read_text())
    assert [each[:18] for each in page.addresses] == ["data:image/svg+xml"] * 2
    assert "script" not in page.tags
    text = "\n".join(page.text)
    assert "<img src=x onerror=alert(1)>&" in text
    assert "\x1b" not in text
    assert f"Claim: {advice['claim']:g} bits" in text
    assert "--format u16le --mask 0x1f" in text
    assert re.search(r"the source sticks(\nrepetition_count, after \d\d){2}\n", text)
    assert re.search(r"sent again, once(\nreplay, after \d+){2}\n", text)
    assert re.search(r"for comparison(\nno alarm in 98,304){2}\n", text)
    assert all(each["sha256"] in text for each in advice["origin"]["inputs"])
    assert _FIRES_WHEN.keys() == {row.check.name for row in PROVED}


def test_a_faulty_capture_is_named_and_blocks_the_claim_and_old_outputs_are_no_captures(
    design, tmp_path
):
    np.resize(diode(5, 1, 5000), COUNT).tofile(tmp_path / "looping.u16")
    flags = ["--format=u16le", "--mask=0x1f", "--samples=20000", "--report", tmp_path / "report"]
    result = run("assess", design[0], tmp_path / "looping.u16", *flags)
    first, *rest = result.stdout.decode().splitlines()
    assert first.startswith(f"No claim: {tmp_path}/looping.u16: ")
    assert [each.endswith("FAULTY") for each in rest[2:]] == [False, False, False, True]
    assert "No claim can be advised" in (tmp_path / "report").read_text()


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["empty"], 3, "0 captures"),
        (["a", "missing"], 3, "cannot open missing"),
        (["a", "/dev/zero"], 2, "no regular file"),
        (["a", "b", "--report=b"], 2, "would overwrite the input"),
        ([".", "--save-baseline=b"], 2, "would overwrite the input"),
        (["a", "b", "--export=c"], 2, "one capture at a time"),
    ],
)
def test_refusals(tmp_path, words, status, cause):
    (tmp_path / "empty").mkdir()
    for name in "ab":
        ring(0, 1, 4096).tofile(tmp_path / name)
    assert cause in refusal(run("assess", *words, "--format=samples", cwd=tmp_path), status)


def test_in_python_few_captures_are_held_at_once():
    held = []

    def captures():
        for seed in range(12):
            samples = ring(seed, 1 - seed / 20, 2048)
            held.append(weakref.ref(samples))
            assert sum(each() is not None for each in held) <= 7
            yield samples

    advice = stream_lrs.advise(captures())
    assert len(advice.captures) == 12
    assert advice.claim == min(each.claim for each in advice.captures)
    with pytest.raises(stream_lrs.InputError, match="capture 1: 2,048 samples are too few"):
        advice.save_baseline("unwritten")
    named = stream_lrs.advise({"strong": ring(0, 2, 8192), "weak": ring(0, 0.3, 8192)})
    assert named.limiting_capture == "weak"


def test_a_baseline_of_bits_goes_on_to_the_kit_and_its_frames(tmp_path):
    paths = [tmp_path / name for name in "ab"]
    for path, strength in zip(paths, (0.5, 1.5), strict=True):
        np.packbits(ring(1, strength)).tofile(path)
        stream_lrs.advise(firmware_bridge.load(path, Options(), limit=COUNT)).save_baseline(
            f"{path}.json"
        )
    singles = [read_baseline(f"{path}.json") for path in paths]
    both = for_all(singles, [False, False])
    for tolerance in (0.01, 0.1, 0.5):
        for length, levels in both.windows.items():
            for name in Levels._fields:
                lowest = min(each.windows[length].floor(name, tolerance) for each in singles)
                assert levels.floor(name, tolerance) == pytest.approx(lowest)
    (tmp_path / "both.json").write_text(both.to_json())
    kit = run("firmware", "--baseline=both.json", "-o", "kit", cwd=tmp_path).stdout.decode()
    assert shlex.split(kit.splitlines()[-1])[3:] == [
        "--baseline",
        "both.json",
        "--format",
        "framed",
    ]
    for strength, alarms in ((1.5, []), (0.25, ["baseline"])):
        frames = bring_up.in_frames(ring(2, strength), 1)
        assert alarms_on(frames, tmp_path / "both.json", format="framed") == alarms


@pytest.mark.parametrize(("driver", "told"), [("first", False), ("second", True)])
def test_another_board_than_the_baselines_gets_a_notice(tmp_path, monkeypatch, driver, told):
    monkeypatch.setattr("firmware_bridge._links.files.HWRNG_SYSFS", tmp_path)
    monkeypatch.setattr(
        "firmware_bridge._links.files._HWRNG_DEVICE", os.stat("/dev/urandom").st_rdev
    )
    (tmp_path / "rng_current").write_text("first")
    capture = firmware_bridge.load(
        "/dev/urandom", Options(format="packed"), limit=COUNT, take=COUNT
    )
    stream_lrs.advise(capture).save_baseline(tmp_path / "baseline")
    (tmp_path / "rng_current").write_text(driver)
    heard = []
    with stream_lrs.BackgroundMonitor(
        "/dev/urandom", baseline=tmp_path / "baseline", on_event=heard.append
    ):
        pass
    notices = [each.message for each in heard if each.event == "notice"]
    assert any("this board is second, but the baseline" in each for each in notices) == told


def test_samples_one_a_byte_are_not_read_as_packed_by_default():
    samples = np.random.default_rng(0).integers(0, 16, 4096, np.uint8).tobytes()
    result = run("monitor", "--bits=4", "--claim=0.5", "--pipe", stdin=samples)
    assert (result.returncode, result.stdout) == (3, b"")
    assert b"give --format samples, or packed" in result.stderr
    for name in ("samples", "packed"):
        assert (
            run("monitor", "--bits=4", "--claim=0.1", "--format", name, stdin=samples).returncode
            < 2
        )


def test_a_fifo_is_read_as_far_as_a_device_is(tmp_path):
    os.mkfifo(tmp_path / "fifo")

    def write():
        with open(tmp_path / "fifo", "wb", buffering=0) as fifo:
            fifo.write(np.random.default_rng(0).bytes(1 << 19))

    threading.Thread(target=write, daemon=True).start()
    (report,) = json_lines(run("assess", tmp_path / "fifo", "--json").stdout)
    assert report["samples"] == 1 << 21
