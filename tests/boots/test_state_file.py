"""--state-file: what a monitor hands on to the next."""

import errno
import json
import os
import random
import re
import shutil
import signal
import socket
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from command import Running, json_lines, refusal, run
from streams import alarms

from stream_lrs import CheckedReader, HealthError, InputError, Monitor
from stream_lrs._state_file import StateFile

# After `noise(4096, 1)` and a failure. Every later release must read it as it is.
VERSION_1 = Path(__file__).with_name("state-v1.json")
REMEMBERED_BYTES = 1296


def noise(size, seed):
    return np.random.default_rng(seed).bytes(size)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def piped(state, data):
    return run("monitor", "--pipe", "--json", "--window=2^13", "--state-file", state, stdin=data)


def test_a_run_that_is_repeated_after_a_restart_passes_nothing(state):
    data = noise(50_000, 1)
    first, second, third = piped(state, data), piped(state, data), piped(state, noise(50_000, 2))
    assert (first.returncode, first.stdout) == (0, data[REMEMBERED_BYTES:])
    assert stat.S_IMODE(state.stat().st_mode) == 0o600
    for result, test in ((second, "repeated_start"), (third, "earlier_failure")):
        summary = json_lines(result.stderr)[-1]
        assert (result.returncode, result.stdout, summary["state"]) == (1, b"", "failed")
        assert test in summary["alarms"]


def test_the_advice_for_a_banner_ends_its_alarms_and_hides_no_copy(state):
    def started(data, *flags):
        return run("monitor", "--state-file", state, *flags, stdin=noise(300, 0) + data)

    assert started(noise(9000, 1)).returncode == 0
    advice = re.search(rb"--discard \d+", started(noise(9000, 2)).stdout)[0].decode().split()
    assert 300 <= int(advice[1]) < 600
    statuses = [started(noise(9000, seed), *advice).returncode for seed in (3, 4, 4)]
    assert statuses == [0, 0, 1]


def test_version_1_gives_its_failure_and_its_start_and_a_test_clears_it(state):
    shutil.copy(VERSION_1, state)
    monitor = Monitor(window=1 << 13, state_file=state)
    assert list(alarms(monitor.feed(noise(4096, 2)))) == ["earlier_failure"]
    assert monitor.state == "failed"
    monitor.test_on_demand()
    monitor.feed(noise(1024, 3))
    monitor.finish()
    monitor = Monitor(window=1 << 13, state_file=state)
    assert not alarms(monitor.feed(noise(4096, 4)))
    assert list(alarms(monitor.feed(noise(4096, 1)))) == ["repeated_start"]


def test_a_source_that_dies_leaves_no_failure(state):
    command = ["monitor", "--format=hex", "--state-file", state]
    assert (
        run(*command, stdin=noise(2000, 1).hex("\n", 16).encode() + b"\nbad" * 50).returncode == 3
    )
    assert json.loads(state.read_text())["failure"] is None


def test_each_connection_is_on_disk_before_its_later_bytes_pass(state):
    server, sent = socket.create_server(("127.0.0.1", 0)), [noise(20_000, n) for n in range(3)]
    turn = threading.Semaphore()

    def serve():
        for data in sent:
            turn.acquire()
            with server.accept()[0] as link:
                link.sendall(data)

    threading.Thread(target=serve, daemon=True).start()
    source, passed = f"tcp://127.0.0.1:{server.getsockname()[1]}", b""
    with server, CheckedReader(source, window=1 << 13, state_file=state, timeout=20) as reader:
        for count, data in enumerate(sent, 1):
            while data[REMEMBERED_BYTES:][:64] not in passed:
                passed += reader.read1()
            assert len(json.loads(state.read_text())["starts"]) == count
            assert not any(data[at : at + 8] in passed for at in range(REMEMBERED_BYTES - 7))
            turn.release()


def test_it_is_written_only_at_starts_and_changes_of_state(state, monkeypatch):
    monitor, saves = Monitor(window=1 << 13, state_file=state), []
    monkeypatch.setattr(StateFile, "save", lambda _, starts, failure: saves.append(failure))
    monitor.feed(noise(100_000, 1))
    monitor.feed(bytes(100_000))
    assert [each is None for each in saves] == [True, False]


def test_a_full_file_is_small(state, monkeypatch):
    monkeypatch.setattr(StateFile, "save", lambda *_: None)
    monitor = Monitor(state_file=state)
    for seed in range(1030):
        monitor.feed(noise(1300, seed))
        monitor.mark_gap()
    monkeypatch.undo()
    monitor.feed(noise(20, 2000))
    monitor.finish()
    assert len(StateFile(state).starts) == 1024
    assert state.stat().st_size < 450_000


def test_a_second_monitor_is_refused_until_the_first_has_ended(state, tmp_path):
    first = Monitor(state_file=state)
    (tmp_path / "link").symlink_to(state)
    assert "another monitor" in refusal(run("monitor", "--state-file", tmp_path / "link"), 3)
    first.finish()
    Monitor(state_file=state).finish()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:-20],
        lambda text: "[]",
        lambda text: json.dumps(json.loads(text) | {"failure": None}),
        lambda text: json.dumps(json.loads(text) | {"starts": []}),
        lambda text: json.dumps(json.loads(text) | {"version": "1"}),
        lambda text: json.dumps(json.loads(text) | {"version": 2}),
    ],
)
def test_a_damaged_file_is_never_begun_afresh(state, damage):
    state.write_text(damaged := damage(VERSION_1.read_text()))
    with pytest.raises(InputError, match=r"is damaged|upgrade"):
        Monitor(state_file=state)
    assert state.read_text() == damaged


def test_a_file_that_cannot_be_made_is_reported_in_the_log_too(tmp_path):
    flags = ["--state-file", tmp_path / "no/state", "--log", tmp_path / "log"]
    assert "cannot open the state file" in refusal(run("monitor", *flags), 3)
    assert json_lines((tmp_path / "log").read_text())[0]["test"] == "monitor"
    assert "not a regular file" in refusal(run("monitor", "--state-file", os.devnull), 3)


def test_a_full_disk_stops_the_monitor_and_leaves_the_file_whole(state, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    os.mkfifo(fifo := tmp_path / "fifo")
    writer = os.open(fifo, os.O_RDWR)
    with CheckedReader(fifo, window=1024, state_file=state, timeout=20) as reader:
        before = state.read_bytes()
        monkeypatch.setattr(os, "fsync", fail)
        os.write(writer, noise(20_000, 1))
        with pytest.raises(HealthError, match="No space left"):
            reader.read(1)
    os.close(writer)
    assert reader.status.state == "failed"
    assert state.read_bytes() == before
    assert not state.with_suffix(".new").exists()


def test_another_width_keeps_the_starts_and_says_that_it_cannot_use_them(state):
    for seed, bits in enumerate([1, 8]):
        monitor = Monitor(bits=bits, state_file=state)
        found = monitor.feed(noise(2000, seed)) + monitor.finish()
    assert "1 of the starts" in found[1].message
    assert "repeated_start" in alarms(Monitor(claim=0.8, state_file=state).feed(noise(2000, 0)))


def test_the_config_key_and_the_signal(state, tmp_path):
    shutil.copy(VERSION_1, state)
    (tmp_path / "config").write_text(f"state-file = '{state}'\nwindow = 8192\njson = true\n")
    with Running("monitor", "--config", tmp_path / "config") as monitor:
        monitor.until("failed")
        monitor.process.send_signal(signal.SIGUSR1)
        monitor.until("restart")
        monitor.send(noise(4096, 2))
        monitor.until("recovered")
    assert json.loads(state.read_text())["failure"] is None


BUSY_MONITOR = """
import os, sys, stream_lrs
monitor = stream_lrs.Monitor(window=1024, state_file=sys.argv[1])
if any(each.event == "failed" for each in monitor.feed(bytes(1000))):
    print("failed", flush=True)
while True:
    monitor.mark_gap()
    monitor.feed(os.urandom(20))
"""


@pytest.mark.slow
@pytest.mark.timeout(200)
def test_killed_at_any_moment_it_leaves_the_file_whole_and_the_failure_kept(state):
    moments = random.Random(1)
    for turn in range(40):
        if turn % 4 == 0:
            state.unlink(missing_ok=True)
        command = [sys.executable, "-c", BUSY_MONITOR, state]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline() == b"failed\n"
            time.sleep(moments.uniform(0, 0.05) * (turn % 8 > 0))
            process.kill()
        kept = StateFile(state)
        kept.close()
        assert "raised alarms" in kept.failure
