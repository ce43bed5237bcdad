"""An ADC's readings as text on a pty, at a pace that keeps people waiting."""

import contextlib
import itertools
import json
import os
import re
import shlex
import signal
import threading
import tty

import numpy as np
import pytest
from bridge.rig import Pty
from command import Running, json_lines, run
from tiers import slow_one_in

from stream_lrs import assess
from stream_lrs._diagnosis.probes.readings import Readings
from stream_lrs._service.pace import suited_window

pytestmark = pytest.mark.slow


def readings(count, deviation=3.0, seed=1):
    return np.random.default_rng(seed).normal(512, deviation, count).round().astype(np.int64)


@contextlib.contextmanager
def board(rate, damaged_every=None):
    done = threading.Event()

    def send():
        lines = (
            b"%d\r\n" % each for seed in itertools.count() for each in readings(9999, seed=seed)
        )
        for sent in itertools.count(0, rate // 50):
            damage = b"5?2\r\n" * bool(damaged_every and sent and sent % damaged_every == 0)
            with contextlib.suppress(BlockingIOError):
                os.write(pty.master, damage + b"".join(itertools.islice(lines, rate // 50)))
            if done.wait(0.02):
                return

    with Pty() as pty:
        tty.setraw(pty.slave)
        os.set_blocking(pty.master, False)
        (thread := threading.Thread(target=send)).start()
        try:
            yield pty.path
        finally:
            done.set()
            thread.join()


def line_with(process, words):
    return next(line for line in process.stderr if words in line).decode()


@pytest.mark.parametrize("command", [["assess"], ["monitor", "--format=decimal"]])
def test_a_missing_mask_is_reported_with_the_one_to_give(command):
    with board(1000) as port:
        result = run(*command, port)
    assert result.returncode == 3
    assert re.search(rb"Give --mask 0x[7f], which gives the most entropy", result.stderr)


@pytest.mark.parametrize("deviation", slow_one_in(3, [0.7, 1.5, 3, 7, 20, 60]))
@pytest.mark.parametrize("step", [1, 4])
def test_the_mask_from_a_few_seconds_is_about_the_best_for_a_long_capture(deviation, step):
    values = readings(100_000, deviation) * step
    advised = Readings(values[:3000]).mask
    assert advised & -advised == step
    figures = [assess((values // step % (1 << n)).astype("u1"), n).assessed for n in range(1, 9)]
    assert figures[advised.bit_count() - 1] > 0.8 * max(figures)


def test_under_a_tone_the_mask_keeps_enough_bits_to_see_it():
    hum = 40 * np.sin(np.arange(9000) * 0.314)
    assert Readings(readings(9000) + hum.astype(np.int64)).mask == 0xFF


def test_ctrl_c_gives_the_result_the_export_and_a_window_that_suits_the_rate(tmp_path):
    flags = ["--mask=0xf", "--json", "--export", tmp_path / "samples"]
    with board(1000) as port, Running("assess", port, *flags) as assessing:
        assert re.search(r"\d+%, \d+ s left", line_with(assessing.process, b"Ctrl-C"))
        assessing.process.send_signal(signal.SIGINT)
        result = json.loads(assessing.process.stdout.read())
        assert assessing.process.wait() == 0
    assert result["samples"] == (tmp_path / "samples").stat().st_size > 2000
    assert re.search(r"--window 2\^1[23]$", result["monitor_command"])


def test_ctrl_c_in_inspect_gives_the_readings_as_they_were_read():
    with board(4000) as port, Running("inspect", port, "--json") as inspecting:
        line_with(inspecting.process, b"Ctrl-C")
        inspecting.process.send_signal(signal.SIGINT)
        result = json.loads(inspecting.process.stdout.read())
    assert abs(result["commonest"][0]["value"] - 512) <= 1
    assert re.search("--mask 0x[7f]\\b", result["findings"][-1]["message"])


def test_starting_again_is_said_at_once():
    with board(4000, 4000) as port, Running("assess", port, "--mask=0xf", "--samples=9e4") as late:
        assert "--skip-bad-lines" in line_with(late.process, b"started again")
        assert late.process.poll() is None


def test_a_wrong_format_is_said_long_before_the_end():
    with board(1000) as port, Running("assess", port, "--format=packed") as assessing:
        line_with(assessing.process, b"--format decimal")
        assert assessing.process.poll() is None


def test_the_monitor_says_how_long_its_first_verdict_takes():
    flags = ["--format=decimal", "--mask=0xf", "--claim=2", "--json"]
    with board(1000) as port, Running("monitor", port, *flags) as monitor:
        while "first verdict" not in (message := monitor.until("notice")["message"]):
            pass
    assert re.search(r"comes in \d+ min; --window 2\^1[23] gives", message)


def test_a_suited_window_is_never_one_that_a_stuck_source_passes():
    assert [suited_window(rate, 30) for rate in (None, 10, 1000, 400_000)] == [
        2**20,
        2**10,
        2**13,
        2**20,
    ]
    assert suited_window(10, 2651) == 2**14


def test_a_baseline_from_100_000_samples_holds_its_source_and_sees_it_fade(tmp_path):
    def save(name, values):
        (tmp_path / name).write_text("".join(f"{each}\n" for each in values.tolist()))
        return name

    flags = ["--mask=0xf", "--save-baseline=board.json"]
    short = run("assess", save("short", readings(99_999)), *flags, cwd=tmp_path)
    assert (short.returncode, b"it takes 100,000" in short.stderr) == (3, True)
    said = run("assess", save("first", readings(100_000)), *flags, cwd=tmp_path).stdout.decode()
    assert "wider limits" in said
    command = shlex.split(said.splitlines()[-1])[3:]
    for window in ("2^13", "2^20"):
        later = save("later", readings(1 << 20, seed=2))
        assert run("monitor", later, *command, "--window", window, cwd=tmp_path).returncode == 0
    faded = save("faded", readings(1 << 14, 2.1, seed=3))
    events = json_lines(
        run("monitor", faded, *command, "--window=2^13", "--json", cwd=tmp_path).stdout
    )
    assert "baseline" in events[-1]["alarms"]
