"""Errors, reboots and skipped counts, as a user of `monitor --pipe` meets them."""

import gzip
import json
import shlex
import subprocess
import sys

import pytest
from bridge.rig import listener
from command import COMMAND, Running, json_lines, refusal, run
from release.surface import BASELINE, raw_noise
from streams import good_bytes

from firmware_bridge._frame import Flag, Frame
from stream_lrs._service.memory import worst_case_bytes
from stream_lrs._settings import checked_settings

GOOD = good_bytes(1 << 16)
ALARM_KEYS = {
    "name",
    "version",
    "time",
    "event",
    "offset",
    "test",
    "value",
    "cutoff",
    "message",
    "cause",
}


def assert_no_good_word(events):
    assert [each["event"] for each in events[-2:]] == ["failed", "summary"]
    assert "healthy" not in {
        each.get(key) for each in events for key in ("event", "state", "verdict")
    }


def test_a_socket_that_turns_to_text_opens_no_gate():
    flags = ["--format=hex", "--pipe", "--json"]
    with (
        listener() as (server, address),
        Running("monitor", address, *flags, events="stderr") as monitor,
        server.accept()[0] as link,
    ):
        link.sendall(GOOD[:700].hex("\n", 20).encode() + b"\n" + b"kernel panic, sorry\n" * 4000)
        monitor.until("summary")
        assert (monitor.process.stdout.read(), monitor.process.wait()) == (b"", 3)
    assert_no_good_word(monitor.seen)


@pytest.mark.parametrize(("window", "step", "passed"), [(2**20,) * 2 + (0,), (2**16, 2**15, 8192)])
def test_a_cut_archive_passes_only_what_whole_windows_did(tmp_path, window, step, passed):
    (tmp_path / "in.gz").write_bytes(gzip.compress(GOOD)[:15_000])
    flags = ["--pipe", "--window", window, "--step", step, "--log", tmp_path / "log"]
    result = run("monitor", tmp_path / "in.gz", *flags)
    assert (result.returncode, result.stdout) == (3, GOOD[:passed])
    events = json_lines((tmp_path / "log").read_text())
    assert_no_good_word(events[-3:] if passed else events)
    assert events[-1]["untested"] == 0


def boots(count, size):
    for boot in range(count):
        data = good_bytes(size, seed=boot)
        for at in range(0, size, 200):
            flags = Flag.FIRST_AFTER_RESET * (at == 0)
            yield Frame(8, flags, boot, at, 200, data[at : at + 200]).on_the_wire()


@pytest.mark.parametrize(
    ("count", "size", "window"),
    [(40, 7000, 1 << 14), pytest.param(120, 480_000, 1 << 20, marks=pytest.mark.exhaustive)],
)
def test_a_board_that_keeps_rebooting_fills_no_memory(tmp_path, count, size, window):
    with open(tmp_path / "in", "wb") as file:
        file.writelines(boots(count, size))
    # A child's peak counts its parent's at the fork, so it gets a small parent.
    measured = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
    )
    flags = [tmp_path / "in", "--format=framed", "--pipe", "--quiet", f"--window={window}"]
    command = [sys.executable, "-c", measured, *COMMAND, "monitor", *flags]
    result = subprocess.run(command, capture_output=True)
    # The last boot ends with the input, as a short file does.
    assert result.stdout == good_bytes(size, seed=count - 1)
    limit = worst_case_bytes(checked_settings(False, 8, window=window))
    assert 1024 * int(result.stderr.split()[-1]) < limit


@pytest.mark.parametrize("threads", [1, 2])
def test_every_window_meets_the_baseline(threads):
    size = 1 << 16
    good = raw_noise(20, size)
    stream = good + raw_noise(10, 6 * size, seed=3) + raw_noise(20, size, seed=4)
    flags = ["--baseline", BASELINE, "--count-every=8", "--window", size, "--threads", threads]
    result = run("monitor", *flags, "--pipe", stdin=stream)
    assert (result.returncode, result.stdout) == (1, good)
    assert b"despite --count-every" in result.stderr


@pytest.mark.parametrize("content", [None, GOOD[:9000].hex("\n", 20) + "\nzz\n00\n"], ids=bool)
def test_a_source_that_is_missing_or_dies_reaches_the_log_and_the_hook(tmp_path, content):
    if content:
        (tmp_path / "source").write_text(content)
    hook = shlex.join(["sh", "-c", f"cat >> {shlex.quote(str(tmp_path / 'heard'))}"])
    flags = ["--format=hex", "--window=8192", "--log", tmp_path / "log", "--on-alarm", hook]
    message = refusal(run("monitor", tmp_path / "source", *flags, "--exit-on-alarm"), 3)
    heard = json.loads((tmp_path / "heard").read_text())
    assert (set(heard), heard["event"], heard["test"]) == (ALARM_KEYS, "alarm", "device")
    assert heard["message"] in message
    logged = json_lines((tmp_path / "log").read_text())
    assert logged[-3] | {"time": None} == heard | {"time": None}
    assert_no_good_word(logged[-3:])


def test_an_alarm_before_an_error_keeps_its_status(tmp_path):
    (tmp_path / "in.gz").write_bytes(gzip.compress(bytes(20) + GOOD)[:15_000])
    assert run("monitor", tmp_path / "in.gz").returncode == 1
