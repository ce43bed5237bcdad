"""`stream-lrs monitor` among readers that sleep or leave, and on a machine that runs out."""

import contextlib
import fcntl
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
import threading
import time
import urllib.request

import numpy as np
import pytest
from bridge.rig import listener
from command import COMMAND, Running, eventually, json_lines, refusal, run
from streams import good_bytes

from stream_lrs import BackgroundMonitor, SettingError, models
from stream_lrs._service import memory

GOOD = good_bytes(1 << 20)
SMALL = ["--window", 8192, "--json"]


def logged(path, name):
    whole_lines = path.read_text().rpartition("\n")[0] if path.exists() else ""
    return [each for each in json_lines(whole_lines) if name in (each["event"], each.get("test"))]


def metrics_of(monitor):
    port = int(re.search(rb"port (\d+)", monitor.process.stderr.readline())[1])
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def metric(name):
        with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=10) as page:
            return float(re.search(rf"^stream_lrs_{name} (.*)", page.read().decode(), re.M)[1])

    return metric


@contextlib.contextmanager
def full_pipe(path=None):
    """The write end of a pipe or FIFO that nobody reads."""
    if path:
        os.mkfifo(path)
    ends = [os.open(path, os.O_RDWR)] if path else os.pipe()
    os.write(ends[-1], bytes(fcntl.fcntl(ends[-1], fcntl.F_GETPIPE_SZ)))
    yield ends[-1]
    for end in ends:
        os.close(end)


def test_short_connections_with_a_bias_alarm_and_pass_nothing():
    biased = models.Memoryless(0.61, seed=1)
    with (
        listener() as (server, address),
        Running("monitor", address, "--pipe", "--json", events="stderr") as monitor,
    ):
        for _ in range(6):
            with server.accept()[0] as link:
                link.sendall(np.packbits(biased.read(1024)).tobytes())

        monitor.until("alarm")
        monitor.process.terminate()
        assert (monitor.process.stdout.read(), monitor.process.wait()) == (b"", 1)
        assert "healthy" not in [event["event"] for event in monitor.seen]


def test_a_board_that_reconnects_every_20_kb_becomes_healthy():
    with (
        listener() as (server, address),
        Running("monitor", address, "--pipe", "--json", events="stderr") as monitor,
    ):
        for start in range(0, 140_000, 20_000):
            with server.accept()[0] as link:
                link.sendall(GOOD[start : start + 20_000])
        assert monitor.until("healthy")["offset"] == 1 << 20
        assert monitor.process.stdout.read(1 << 17) == GOOD[: 1 << 17]


@pytest.mark.parametrize("ending", ["end of input", "signal"])
def test_a_short_run_says_what_it_could_hide_and_passes_only_if_the_input_ended(ending):
    with Running("monitor", "--pipe", "--json", events="stderr") as monitor:
        monitor.send(GOOD[:1000])
        monitor.until("interim")
        monitor.process.terminate() if ending == "signal" else monitor.process.stdin.close()
        assert re.search(r"probability of 0\.5\d+.*unseen", monitor.until("notice")["message"])
        assert (monitor.until("summary")["verdict"], monitor.process.wait()) == ("healthy", 0)
        assert monitor.process.stdout.read() == (b"" if ending == "signal" else GOOD[:1000])


def test_a_blocked_display_stops_nothing_else(tmp_path):
    log, hook = tmp_path / "log", shlex.join(["touch", str(tmp_path / "ran")])
    flags = ["--log", log, "--metrics", 0, "--on-alarm", hook, "--save-alarms", tmp_path / "saved"]
    with full_pipe() as blocked, Running("monitor", *SMALL, *flags, stdout=blocked) as monitor:
        metric = metrics_of(monitor)
        monitor.send(GOOD[:300_000])
        eventually(lambda: metric("healthy"))
        monitor.send(bytes(100))
        eventually(lambda: logged(log, "alarm") and (tmp_path / "ran").exists())
        eventually(lambda: list((tmp_path / "saved").iterdir()))
        assert metric("healthy") == 0
        monitor.process.terminate()
        assert (monitor.process.wait(), len(logged(log, "summary"))) == (1, 1)


@pytest.mark.slow
def test_a_blocked_log_and_standard_error_stop_neither_the_data_nor_the_exit(tmp_path):
    with full_pipe() as blocked, full_pipe(tmp_path / "log"):
        command = [*COMMAND, "monitor", "--pipe", "--log", tmp_path / "log"]
        result = subprocess.run(command, input=GOOD, stdout=subprocess.PIPE, stderr=blocked)
    assert (result.returncode, result.stdout) == (0, GOOD)


def test_a_slow_reader_of_a_files_events_misses_none(tmp_path):
    (tmp_path / "in").write_bytes(GOOD[: 128 * 400])
    code = (
        "import runpy, stream_lrs._service.delivery.backlog as backlog; "
        "backlog.ROUTINE_LIMIT = 10; runpy.run_module('stream_lrs')"
    )
    command = [sys.executable, "-c", code, "monitor", tmp_path / "in", "--window=1024", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1.5)
        assert process.stdout.read().count(b'"event": "window"') == 400


@pytest.mark.slow
def test_behind_a_sleeping_reader_the_verdict_is_published_and_then_lapses(tmp_path):
    log = tmp_path / "log"
    flags = ["--pipe", "--quiet", "--log", log, "--metrics", 0, "--stall-timeout", 1.5]
    with Running("monitor", "/dev/urandom", *flags) as monitor:
        metric = metrics_of(monitor)
        eventually(lambda: logged(log, "restart"))
        assert (len(logged(log, "healthy")), metric("healthy")) == (1, 0)
        eventually(lambda: monitor.process.stdout.read(1 << 20) and metric("healthy"))
        assert not logged(log, "alarm")


def test_a_monitor_that_was_suspended_starts_up_again():
    with Running("monitor", "/dev/urandom", "--json", "--quiet", "--stall-timeout", 1) as monitor:
        monitor.until("healthy")
        monitor.process.send_signal(signal.SIGSTOP)
        threading.Timer(1.5, monitor.process.send_signal, [signal.SIGCONT]).start()
        assert monitor.until("restart")["offset"] < monitor.until("healthy")["offset"]


def test_a_suspension_is_not_blamed_on_the_source():
    with Running("monitor", *SMALL, "--stall-timeout", 1.5) as monitor:
        monitor.send(GOOD[:1024])
        monitor.until("healthy")
        monitor.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        monitor.process.send_signal(signal.SIGCONT)
        time.sleep(0.1)
        monitor.send(GOOD[1024:2048])
        assert "no fault of the source" in monitor.until("restart")["message"]
        monitor.until("healthy")


def test_an_early_request_for_a_test_does_not_kill_the_monitor():
    code = (
        "import os, runpy, signal, sys; sys.addaudithook(lambda event, args: event == 'import' "
        "and args[0] in ('numpy', 'firmware_bridge') and os.kill(os.getpid(), signal.SIGUSR1)); "
        "runpy.run_module('stream_lrs')"
    )
    assert subprocess.run([sys.executable, "-c", code, "monitor"], input=GOOD).returncode == 0


def test_the_rngd_recipe_keeps_testing_and_an_alarm_takes_back_what_waits(tmp_path):
    log, stream = tmp_path / "log", good_bytes(3 << 20)
    flags = ["--claim", 1, "--pipe", "--drop-surplus", "--quiet", "--log", log, "--metrics", 0]
    with Running("monitor", *flags, bufsize=0) as monitor:
        metric = metrics_of(monitor)

        def send(data):
            with open(monitor.process.stdin.fileno(), "wb", closefd=False) as board:
                board.write(data)

        def rngd_reads(size):
            block = b""
            while len(block) < size:
                block += monitor.process.stdout.read(size - len(block))
            return block

        # rngd probes, takes one block, and then sleeps while the kernel's pool is full.
        send(stream)
        assert b"".join(map(rngd_reads, (16, 8, 2500))) == stream[:2524]
        eventually(lambda: metric("windows_total") == 24)
        assert (metric("healthy"), metric("dropped_bytes_total") > 1 << 20) == (1, True)
        send(bytes(1 << 17))
        eventually(lambda: logged(log, "alarm"))
        send(fresh := b"\xaa" + good_bytes(1 << 17, seed=1)[1:])
        assert rngd_reads(2500) == fresh[:2500]
        monitor.process.stdin.close()
        assert monitor.process.wait() == 1
        written = 2524 + 4096
        assert f"dropped {len(stream + fresh) - written:,} " in logged(log, "notice")[-1]["message"]


def test_drop_surplus_needs_the_gate():
    assert "--pipe" in refusal(run("monitor", "--drop-surplus"), 2)


@pytest.mark.parametrize("redirection", ["2>&-", "2>&1"])
@pytest.mark.parametrize(
    ("flags", "status", "passed"),
    [
        ("--window 8192 --on-alarm 'echo text' --log log", 1, 4096),
        ("/no/such/source", 3, 0),
        ("--claim 7", 2, 0),
    ],
)
def test_no_text_gets_into_the_data(tmp_path, redirection, flags, status, passed):
    line = f"{shlex.join(COMMAND)} monitor --pipe {flags} {redirection}"
    stream = GOOD[:4096] + bytes(20)
    result = subprocess.run(["bash", "-c", line], input=stream, capture_output=True, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, GOOD[:passed])
    assert bool(logged(tmp_path / "log", "alarm")) == (status == 1)


def test_the_log_may_not_be_the_data_stream():
    assert "own file" in refusal(run("monitor", "--pipe", "--log", "/dev/stdout", stdin=GOOD), 2)


@pytest.mark.slow
def test_the_data_is_whole_when_the_reader_of_the_events_leaves(tmp_path):
    (tmp_path / "in").write_bytes(GOOD)
    with Running("monitor", tmp_path / "in", "--pipe", *SMALL, events="stderr") as monitor:
        monitor.until("start")
        monitor.process.stderr.close()
        assert (monitor.process.stdout.read(), monitor.process.wait()) == (GOOD, 0)


@pytest.mark.parametrize("with_log", [False, True])
def test_without_a_reader_the_run_ends_unless_something_else_listens(tmp_path, with_log):
    with Running("monitor", *SMALL, *["--log", tmp_path / "log"] * with_log) as monitor:
        monitor.until("start")
        monitor.process.stdout.close()
        monitor.send(GOOD[:2048])
        if with_log:
            eventually(lambda: len(logged(tmp_path / "log", "window")) == 2)
            monitor.send(bytes(20))
            monitor.process.stdin.close()
        assert monitor.process.wait() == with_log


def test_running_out_of_memory_shuts_the_gate_with_a_status_that_restarts(tmp_path):
    with open(tmp_path / "out", "wb") as out:
        # A stuck window of the default size can be counted in memory that is already held.
        flags = ["--pipe", "--json", "--quiet", "--window=2^22"]
        monitor = Running("monitor", *flags, events="stderr", stdout=out)
    with monitor:
        monitor.send(GOOD)
        eventually(lambda: (tmp_path / "out").stat().st_size == len(GOOD))
        resource.prlimit(monitor.process.pid, resource.RLIMIT_AS, (1 << 20, 1 << 20))
        with contextlib.suppress(BrokenPipeError):
            monitor.send(bytes(1 << 19) + good_bytes(1 << 20, seed=1))
        said = monitor.process.stderr.read().decode()
        assert (monitor.process.wait(), (tmp_path / "out").read_bytes()) == (3, GOOD)
    assert said.splitlines()[-1].startswith("stream-lrs: out of memory")
    assert "Traceback" not in said


@pytest.mark.slow
@pytest.mark.parametrize("allowed", range(9))
def test_any_thread_that_cannot_start_is_one_line(tmp_path, allowed):
    code = f"""
import runpy, threading
left, start = iter(range({allowed})), threading.Thread.start
def start_if_allowed(thread):
    if next(left, None) is None:
        raise RuntimeError("can't start new thread")
    start(thread)
threading.Thread.start = start_if_allowed
runpy.run_module("stream_lrs")"""
    flags = ["--pipe", "--quiet", "--threads=2", "--window=8192", "--log=log", "--on-alarm=true"]
    command = [sys.executable, "-c", code, "monitor", "/dev/urandom", *flags]
    result = subprocess.run(command, capture_output=True, cwd=tmp_path, timeout=50)
    assert (result.returncode, result.stdout, b"Traceback" in result.stderr) == (3, b"", False)
    assert result.stderr.splitlines()[-1].startswith(b"stream-lrs: cannot start a thread")


def test_settings_that_cannot_fit_are_refused_at_the_start():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 28, 1 << 28))

    for flags in (["--window", "2^26"], ["--threads", 64]):
        assert "ulimit -v" in refusal(run("monitor", *flags, stdin=GOOD, preexec_fn=limit), 2)
    assert (
        run("monitor", "--pipe", "--log", os.devnull, stdin=GOOD, preexec_fn=limit).stdout == GOOD
    )


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/a/b", "a/memory.max"), ("4:memory:/a/b", "memory/a/b/memory.limit_in_bytes")],
)
def test_the_limit_of_a_container_counts_too(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(line)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("110000000\n")
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    with pytest.raises(SettingError, match="container or unit is 110 MB: lower --window"):
        BackgroundMonitor(os.devnull, window=1 << 21)
    BackgroundMonitor(os.devnull).close()
    # A short window has reviews, which take as much as the default window.
    (tmp_path / file).write_text("100000000\n")
    with pytest.raises(SettingError, match="is 100 MB: raise that limit"):
        BackgroundMonitor(os.devnull, window=1 << 16)
