"""What an operator meets: one headline for a fault, the hook for changes, names and the rate."""

import os
import re
import shlex
import signal
import tempfile
import time

import drawn_settings
import fault_sources as sources
import numpy as np
import pytest
from command import Running, eventually, json_lines, refusal, run
from streams import good_bytes

import stream_lrs
from firmware_bridge import Data, Marked, Options, open_stream
from firmware_bridge._links import files
from firmware_bridge._links.throttle import Throttle
from stream_lrs._monitor import ALARM_NAMES
from stream_lrs._outputs.fault_summary import cause_and_remedy
from stream_lrs.events import Alarm

WINDOW = 1 << 17


def rng(seed=0):
    return np.random.default_rng(seed)


def diode(seed, count=WINDOW):
    return sources.adc(rng(seed), count, 14)


def dead_under_a_tone(period):
    tone = 40 * np.sin(2 * np.pi / period * np.arange(2 * WINDOW))
    return (128 + tone + rng().normal(0, 0.2, len(tone))).round().astype(np.uint8)


ADC = ["--format=samples", "--bits=8", "--claim=4"]
PLANTED = {
    "only a tone or hum is left. Check the noise source's power": dead_under_a_tone(178.5),
    "stuck at one value": np.full(2 * WINDOW, 7, np.uint8),
    "the noise has weakened": sources.adc(rng(), 2 * WINDOW, 3),
    "the same data over and over. Look for a loop": np.resize(diode(5, 5000), 2 * WINDOW),
}


def lines_for(data, *flags, **options):
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        result = run("monitor", file.name, "--quiet", f"--window={WINDOW}", *flags, **options)
    return result.stdout.decode().splitlines()


def commands_in(output):
    return [shlex.split(each) for each in re.findall("`([^`]*)`", output.decode())]


@pytest.mark.parametrize("words", PLANTED)
def test_a_fault_gets_one_headline_with_its_cause_and_then_short_lines(words):
    lines = lines_for(diode(1, WINDOW + 5000).tobytes() + PLANTED[words].tobytes(), *ADC)
    (headline,) = (each for each in lines if "cause" in each)
    assert headline.startswith("FAULT at sample")
    assert words in headline
    assert lines[lines.index(headline) + 1].startswith("ALARM")


def test_lost_bytes_lead_to_the_links_settings():
    bits = drawn_settings.BIT_FAULTS["0x11 and 0x13 lost"](rng(), 1 << 20)
    (headline,) = (
        x for x in lines_for(np.packbits(bits).tobytes(), "--window=2^20") if "FAULT" in x
    )
    assert "XON/XOFF" in headline


def gross_fault(kind, random, count):
    size = int(random.choice([16, 32, 64]))
    if kind == "stuck at one value":
        return np.full(count, random.integers(2), np.uint8)
    if kind == "read before it is ready":
        return sources.constant_words(random, count, 10 ** random.uniform(-2, -1), size)
    if kind == "a stuck data line":
        stuck = np.arange(count) % size < random.integers(1, size // 2)
        return sources.fair(random, count) * ~stuck
    if kind == "the noise has weakened":
        return sources.biased(random, count, random.uniform(0.6, 0.85))
    return np.resize(sources.fair(random, 8 * int(random.integers(4, 4096))), count)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind",
    [
        "stuck at one value",
        "read before it is ready",
        "a stuck data line",
        "the noise has weakened",
        "a loop",
    ],
)
def test_faults_that_fire_nearly_every_test_are_told_apart(kind, seed):
    random = rng(seed)
    good = sources.fair(random, 64 * int(random.integers(4096)))
    bits = np.concatenate([good, gross_fault(kind, random, 1 << 20)])
    events = stream_lrs.Monitor().feed(np.packbits(bits))
    alarms = {each.test: each for each in events if each.event == "alarm"}
    assert kind in ". ".join(cause_and_remedy(alarms))


def test_later_tests_can_correct_the_headline_once():
    lines = lines_for(
        diode(1, 2 * WINDOW - 100).tobytes() + dead_under_a_tone(17.77).tobytes(), *ADC
    )
    first, second = (each for each in lines if "cause" in each)
    assert first.startswith("FAULT")
    assert "also for a tone" in first
    assert second.startswith("With more tests, the likeliest cause is: the noise has died")


def test_the_headline_of_a_slow_source_does_not_wait_for_its_window():
    with Running("monitor", "--quiet") as monitor:
        monitor.send(bytes(100))
        assert any(line.startswith(b"FAULT") for line in monitor.process.stdout)


@pytest.mark.parametrize("test", ALARM_NAMES)
def test_every_alarm_alone_has_a_remedy(test):
    cause, remedy = cause_and_remedy({test: Alarm(0, test, 1, 1, "", "its own cause")})
    assert cause
    assert remedy[0].isupper()


def test_under_systemd_the_failure_gives_the_command_for_its_own_unit():
    environment = {**os.environ, "STREAM_LRS_UNIT": "stream-lrs@left"}
    lines = lines_for(bytes(WINDOW // 2), env=environment)
    (failed,) = (each for each in lines if each.startswith("FAILED"))
    assert failed.endswith("`systemctl kill --kill-whom=main --signal=USR1 stream-lrs@left`")


def test_a_stuck_source_is_called_stuck_by_both_commands_that_the_monitor_prints(tmp_path):
    (tmp_path / "the source").write_bytes(good_bytes(1 << 14) + bytes(1 << 14))
    flags = ["--format=packed", "--lsb-first", "--stall-timeout=9", "--save-alarms=saved"]
    result = run("monitor", "the source", "--quiet", *flags, cwd=tmp_path)
    of_the_source = commands_in(result.stdout)[0]
    (of_the_saved_window,) = commands_in(result.stderr)
    assert "--lsb-first" in of_the_source
    for command in (of_the_source, of_the_saved_window):
        (report,) = json_lines(run(*command[1:], "--json", cwd=tmp_path).stdout)
        assert report["findings"][0]["kind"] == "stuck_stretch"


def test_under_systemd_the_journal_says_how_to_inspect_and_that_a_retest_failed(tmp_path):
    os.mkfifo(tmp_path / "board")
    board = os.open(tmp_path / "board", os.O_RDWR)
    environment = {**os.environ, "STREAM_LRS_UNIT": "stream-lrs@left"}
    flags = ["--quiet", "--window=8192", "--rate=2^20"]
    with Running("monitor", "board", *flags, cwd=tmp_path, env=environment) as monitor:

        def line_with(words):
            return next(line for line in monitor.process.stdout if line.startswith(words))

        os.write(board, bytes(3 * 1024))
        assert commands_in(line_with(b"FAULT")) == [
            ["systemctl", "stop", "stream-lrs@left"],
            ["stream-lrs", "inspect", "board"],
            ["systemctl", "start", "stream-lrs@left"],
        ]
        how_to_retest = commands_in(line_with(b"FAILED"))
        monitor.process.send_signal(signal.SIGUSR1)
        line_with(b"new start-up test")
        os.write(board, bytes(1024))
        assert commands_in(line_with(b"STILL FAILED")) == how_to_retest
    os.close(board)


@pytest.mark.slow
def test_the_command_in_the_headline_puts_what_is_new_before_what_is_usual(tmp_path):
    def readings(samples):
        return (samples.astype("<u2") + 512).tobytes()

    (tmp_path / "good").write_bytes(readings(sources.filtered_adc(rng(), 1 << 18, 8)))
    flags = ["--format=u16le", "--mask=0xff", "--truncate", "--save-baseline=board.json"]
    assert run("assess", "good", *flags, cwd=tmp_path).returncode == 0
    faulty = readings(sources.humming_adc(rng(), WINDOW, 2, 40))
    (tmp_path / "faulty").write_bytes(faulty)
    result = run("monitor", "faulty", "--baseline=board.json", "--save-alarms=saved", cwd=tmp_path)
    command = ["inspect", "--baseline", "board.json"]
    (saved,) = (tmp_path / "saved").iterdir()
    assert commands_in(result.stdout)[0] == ["stream-lrs", "inspect", "faulty", *command[1:]]
    assert commands_in(result.stderr) == [
        ["stream-lrs", "inspect", f"saved/{saved.name}", *command[1:]]
    ]

    def findings(path):
        report = json_lines(run(*command, path, "--json", cwd=tmp_path).stdout)[0]
        return [(each["kind"], each["usual"]) for each in report["findings"]]

    assert {usual for _, usual in findings("good")} == {True}
    found = findings("faulty")
    assert found[:2] == [("tone", False), ("fade", False)]
    assert found == sorted(found, key=lambda each: each[1])
    assert ("fade", False) in findings(saved)
    (tmp_path / "stuck").write_bytes(faulty[:2] * (WINDOW // 4))
    assert ("fade", False) not in findings("stuck")
    assert "the baseline was taken with" in refusal(
        run(*command, "good", "--mask=1", cwd=tmp_path), 2
    )


def test_the_hook_runs_once_for_each_change_and_every_record_has_the_name(tmp_path):
    name = 'left "board"\n$(x)'
    flags = ["--window=8192", "--json", "--name", name, "--log=log"]
    flags += ["--on-change=sh -c 'cat >>changes'", "--on-alarm=sh -c 'cat >>alarms'"]
    with Running("monitor", *flags, cwd=tmp_path) as monitor:
        monitor.send(good_bytes(1024) + bytes(3 * 1024))
        while monitor.until("window")["offset"] < 8 * 4096:
            pass
        monitor.process.send_signal(signal.SIGUSR1)
        monitor.until("restart")
        monitor.send(good_bytes(40 * 1024, 1))
        monitor.process.stdin.close()
        monitor.process.wait()
    changes, alarms, log = (
        json_lines((tmp_path / each).read_bytes()) for each in ("changes", "alarms", "log")
    )
    assert [each["state"] for each in changes] == ["healthy", "alarmed", "failed", "healthy"]
    assert [each["previous"] for each in changes] == ["starting", "healthy", "alarmed", "failed"]
    first_alarms = [each["alarm"] and each["alarm"]["test"] for each in changes]
    assert first_alarms == [None, *["repetition_count"] * 3]
    assert len(alarms) > 3
    assert {each["name"] for each in changes + alarms + log} == {name}
    assert not any("name" in each for each in monitor.seen)


def test_a_source_that_cannot_be_opened_is_a_change_too(tmp_path):
    assert (
        run("monitor", "missing", "--on-change=sh -c 'cat >changes'", cwd=tmp_path).returncode == 3
    )
    (change,) = json_lines((tmp_path / "changes").read_bytes())
    assert (change["name"], change["state"], change["alarm"]["test"]) == (
        "missing",
        "failed",
        "device",
    )


def test_a_retest_passes_although_the_fault_still_waits_to_be_tested():
    reading, writing = os.pipe()
    with (
        open(writing, "wb", buffering=0) as pipe,
        stream_lrs.BackgroundMonitor(f"/dev/fd/{reading}", window=1 << 16) as monitor,
    ):
        pipe.write(bytes(1 << 19))
        monitor.test_on_demand()
        assert monitor.status.samples < 8 << 19
        for seed in range(1000):
            pipe.write(good_bytes(1 << 13, seed))
            time.sleep(0.01)
            if monitor.status.healthy:
                break
        assert monitor.status.healthy
    os.close(reading)


def test_a_mark_on_an_idle_link_comes_exactly_between_what_was_sent_before_and_after():
    reading, writing = os.pipe()
    with open_stream(f"/dev/fd/{reading}") as stream:
        os.write(writing, b"old data, sent")
        assert stream.poll(20) == Data(b"old data, sent")
        time.sleep(0.1)
        stream.mark()
        os.write(writing, b"new")
        assert [stream.poll(20), stream.poll(20)] == [Marked(), Data(b"new")]
    os.close(reading)
    os.close(writing)


@pytest.fixture
def hwrng(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "HWRNG_SYSFS", tmp_path)
    monkeypatch.setattr(files, "_HWRNG_DEVICE", os.stat("/dev/urandom").st_rdev)
    (tmp_path / "rng_current").write_text("first\n")
    return tmp_path


@pytest.mark.parametrize(("keys", "state"), [(True, "failed"), (False, "healthy")])
def test_a_switch_of_the_kernels_generator_fails_key_bytes_alone(hwrng, keys, state):
    heard = []
    (hwrng / "rng_quality").write_text("1024\n" if keys else "0\n")
    tuning = {"claim": 0.9, "window": 8192, "drop_surplus": True, "on_event": heard.append}
    with stream_lrs.CheckedReader(
        "/dev/urandom", Options(rate=1 << 18), keys=keys, **tuning
    ) as reader:
        assert reader.wait_until_healthy(20)
        (hwrng / "rng_current").write_text("second\n")
        eventually(lambda: any(each.event == "reconnected" for each in heard))
        windows = reader.status.windows
        eventually(lambda: reader.status.windows > windows + 2)
        assert reader.status.state == state
        reader.test_on_demand()
        eventually(lambda: reader.status.healthy)
    messages = [each.message for each in heard if each.event in ("alarm", "notice")]
    assert any("from first to second" in each for each in messages) == keys
    assert any("kernel itself" in each for each in messages) == keys


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bytes_a_sample"), [("packed", 1 / 8), ("hex", 1 / 4), ("u16le", 2)]
)
def test_the_rate_counts_samples_in_any_format(name, bytes_a_sample):
    rate = 1 << 16
    read = []

    def driver(size):
        read.append(size)
        return (b"a5" * 127 + b"\r\n") * (size // 256)

    options = Options(format=name, mask=0xFF if name == "u16le" else None, rate=rate)
    began = time.monotonic()
    with open_stream(driver, options) as stream:
        while len(read) < 12:
            stream.poll(0.1)
        elapsed = time.monotonic() - began
        limit = stream._reader.throttle.read_limit
    assert sum(read[:-1]) / bytes_a_sample <= 1.02 * rate * elapsed
    assert limit == pytest.approx(rate * bytes_a_sample / 4, rel=0.05)


def test_time_that_went_unused_is_not_made_up(monkeypatch):
    throttle = Throttle(8000)
    later = time.monotonic() + 100
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert [throttle.pause_after(500) for _ in range(3)] == [0, 0.5, 1]


def test_a_rate_too_low_is_refused_and_one_on_a_serial_port_gets_a_notice():
    assert "--rate must be from 4096" in refusal(run("monitor", "--rate=100"), 2)
    board, port = os.openpty()
    with open_stream(os.ttyname(port), Options(rate=4096)) as stream:
        eventually(lambda: "--rate has no effect" in getattr(stream.poll(0.1), "message", ""))
    os.close(board)
    os.close(port)
