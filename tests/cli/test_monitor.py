"""`stream-lrs monitor` as a process: sources, signals, exit statuses and the gate."""

import contextlib
import os
import pty
import re
import signal
import socket
import subprocess
import threading
import time

import numpy as np
import pytest
from command import COMMAND, Running, json_lines, refusal, run
from streams import all_events, good_bytes

from stream_lrs import Monitor

SMALL = ["--window", "2^13", "--json"]
GOOD = good_bytes(10_000)
FAULTY = GOOD[:4500] + bytes(16) + GOOD[4516:]


@pytest.mark.slow
@pytest.mark.parametrize(("stream", "status"), [(GOOD, 0), (FAULTY, 1)], ids=["good", "faulty"])
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("portable", ["0", "1"])
def test_json_is_the_library_events(tmp_path, stream, status, threads, portable):
    (tmp_path / "in").write_bytes(stream)
    environment = {**os.environ, "STREAM_LRS_PORTABLE": portable}
    result = run("monitor", tmp_path / "in", *SMALL, "--threads", threads, env=environment)
    expected = [event.to_dict() for event in all_events(Monitor(window=2**13), stream)]
    assert (result.returncode, json_lines(result.stdout), result.stderr) == (status, expected, b"")


def test_plain_lines_say_what_fired_where_and_why():
    output = run("monitor", "--window", "8,192", stdin=FAULTY).stdout.decode()
    assert "ALARM repetition_count at sample 36,0" in output
    assert "(cutoff 60)\n" in output
    assert "Likeliest cause: the source is stuck" in output
    assert output.splitlines()[-1].startswith("summary: ALARM")
    assert "\x1b" not in output


@pytest.mark.slow
def test_a_lasting_fault_is_a_few_lines():
    result = run("monitor", "--window", 1024, stdin=bytes(100_000))
    assert result.returncode == 1
    lines = result.stdout.splitlines()
    fired = [line.split()[1] for line in lines if line.startswith(b"ALARM")]
    assert len(set(fired)) == len(fired) == 10
    assert len(lines) - len(fired) <= 6


def test_text_read_as_bits_alarms_and_names_the_flag():
    result = run("monitor", *SMALL, stdin=GOOD.hex().encode())
    notices = [each["message"] for each in json_lines(result.stdout) if each["event"] == "notice"]
    assert result.returncode == 1
    assert any("--format hex" in message for message in notices)


def test_a_pass_with_a_low_estimate_is_explained_once():
    five_bits = bytes(byte & 31 for byte in GOOD)
    result = run("monitor", "--bits", 8, "--claim", 5, "--window", 4096, stdin=five_bits)
    assert (result.returncode, result.stdout.count(b"does not confirm")) == (0, 1)


@pytest.mark.parametrize(("stream", "cause"), [(b"", "no samples"), (GOOD[:127], "1,016 samples")])
def test_too_little_is_not_healthy(stream, cause):
    result = run("monitor", stdin=stream)
    assert cause in refusal(result, 3)
    assert b"healthy" not in result.stdout


def test_a_wide_sample_ends_the_run_after_testing_what_came_before():
    samples = bytes(byte & 3 for byte in GOOD) + b"\x04" + bytes(100)
    result = run("monitor", "--format", "samples", "--bits", 2, "--json", stdin=samples)
    assert "offset 10000" in refusal(result, 3).replace(",", "")
    summary = json_lines(result.stdout)[-1]
    assert (summary["tested"], summary["state"]) == (10_000, "failed")


@pytest.mark.parametrize(
    ("args", "status", "cause"),
    [
        (["/dev/no-such-rng"], 3, "/dev/no-such-rng"),
        (["line\nbreak\x1b[2J"], 3, "break"),
        (["--claim", "1.5"], 2, "claim"),
        (["--claim", "nan"], 2, "claim"),
        (["--window", "1e30"], 2, "--window"),
        (["--window", "10"], 2, "1,024"),
        (["--step", "2^21"], 2, "step"),
        (["--false-alarm", "2^9999"], 2, "--false-alarm"),
        (["--false-alarm", "1"], 2, "false-alarm"),
        (["--threads", "0"], 2, "threads"),
        (["--metrics", "host:99999"], 2, "PORT"),
        (["--on-alarm", "no-such-program"], 2, "--on-alarm"),
        (["--log", "/no/such/folder/log"], 3, "event log"),
        (["--cla", "1"], 2, "--cla"),
    ],
)
def test_refusals_name_the_cause(args, status, cause):
    message = refusal(run("monitor", *args, stdin=GOOD), status)
    assert cause in message
    assert "\x1b" not in message


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_slow_source_gets_interim_estimates_and_a_signal_gets_the_summary(stop):
    with Running("monitor", "--json") as monitor:
        monitor.send(GOOD[:2000])
        assert monitor.until("interim")["offset"] == 16_000
        monitor.send(GOOD[2000:])
        while monitor.until("interim")["offset"] < 80_000:
            pass
        monitor.process.send_signal(stop)
        assert monitor.until("summary")["tested"] == 80_000
        assert (monitor.process.wait(), monitor.process.stderr.read()) == (0, b"")


def test_a_socket_is_followed():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with Running("monitor", address, *SMALL, "--no-reconnect") as monitor:
            with server.accept()[0] as link:
                link.sendall(GOOD)
            assert (monitor.until("summary")["tested"], monitor.process.wait()) == (80_000, 0)


def test_silence_is_an_alarm_and_recovery_takes_a_whole_window():
    with Running("monitor", *SMALL, "--stall-timeout", 0.5) as monitor:
        monitor.until("start")
        monitor.send(GOOD[:1500])
        while monitor.until("stall")["offset"] < 12_000:
            pass
        monitor.send(GOOD[1500:])
        assert monitor.until("recovered")["offset"] == 12_000 + 2**13
        monitor.process.stdin.close()
        assert monitor.process.wait() == 1


def test_a_board_that_reports_its_own_failure_raises_an_alarm():
    board, port = pty.openpty()
    with Running("monitor", os.ttyname(port), "--device", "swiftrng", *SMALL) as monitor:
        for status in (0, 7):
            while b"x" not in os.read(board, 100):
                pass
            with open(board, "wb", closefd=False) as replies:
                replies.write(good_bytes(16_000, seed=status) + bytes([status]))
        assert monitor.until("device")["offset"] == 128_000
    os.close(board)
    os.close(port)


def test_sigusr1_clears_a_latched_failure():
    with Running("monitor", *SMALL) as monitor:
        monitor.send(bytes(3 * 1024))
        monitor.until("failed")
        monitor.process.send_signal(signal.SIGUSR1)
        assert monitor.until("restart")["trigger"] == "on_demand"
        monitor.send(b"\xaa" + GOOD)
        assert monitor.until("recovered")["offset"] == 4 * 2**13


def test_exit_on_alarm_passes_nothing_more():
    with Running("monitor", *SMALL, "--exit-on-alarm", "--pipe", events="stderr") as monitor:
        monitor.send(FAULTY)
        assert monitor.until("summary")["windows"] == 5
        assert (monitor.process.wait(), monitor.process.stdout.read()) == (1, GOOD[:4096])


@pytest.mark.parametrize("flags", [[], ["--step", 1000], ["--lsb-first"], ["--format", "samples"]])
def test_the_gate_passes_healthy_input_byte_for_byte(flags):
    result = run("monitor", *SMALL, "--pipe", *flags, stdin=GOOD)
    assert (result.returncode, result.stdout) == (0, GOOD)
    assert json_lines(result.stderr)[-1]["verdict"] == "healthy"


def test_the_gate_withholds_the_window_that_alarmed():
    result = run("monitor", *SMALL, "--pipe", stdin=FAULTY)
    assert (result.returncode, result.stdout) == (1, GOOD[:4096] + GOOD[5120:])


@contextlib.contextmanager
def endless_input(monitor):
    """Feeds fresh good data for as long as it is taken; yields a list of the sizes sent."""
    sent = []

    def feed():
        with contextlib.suppress(OSError, ValueError):
            while True:
                os.write(monitor.process.stdin.fileno(), good_bytes(1 << 16, seed=len(sent)))
                sent.append(1 << 16)

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield sent
    finally:
        monitor.process.kill()
        thread.join()


def test_a_reader_that_leaves_ends_the_run_cleanly():
    with (
        Running("monitor", "--pipe", "--json", "--quiet", events="stderr") as monitor,
        endless_input(monitor),
    ):
        assert monitor.process.stdout.read(100) == good_bytes(100)
        monitor.process.stdout.close()
        assert monitor.until("summary")["alarms"] == {}
        assert (monitor.process.wait(), monitor.process.stderr.read()) == (0, b"")


@pytest.mark.slow
def test_a_stuck_reader_stops_the_intake_and_a_signal_still_ends_the_run():
    with (
        Running("monitor", "--pipe", "--json", events="stderr") as monitor,
        endless_input(monitor) as sent,
    ):
        monitor.until("start")
        taken = None
        while not sent or taken != sum(sent):
            taken = sum(sent)
            time.sleep(1)
        assert sum(sent) < 32 << 20
        monitor.process.terminate()
        assert monitor.until("summary")["untested"] > 0
        assert monitor.process.wait() in (0, 3)


def test_a_full_disk_behind_the_gate_is_an_error():
    with open("/dev/full", "wb") as full:
        command = [*COMMAND, "monitor", "--pipe", "--quiet"]
        result = subprocess.run(command, input=GOOD, stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 3
    assert result.stderr.endswith(b"No space left on device\n")


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_the_live_view(no_color):
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": no_color, "COLUMNS": "90"}
    with Running("monitor", "--window", 8192, stdout=terminal, env=environment) as monitor:
        os.close(terminal)
        shown = b""
        # The panel shows only the latest state, so the fault waits until `healthy` is drawn.
        for part, awaited in ((FAULTY[:4000], b"HEALTHY"), (FAULTY[4000:], b"repetition_count at")):
            monitor.send(part)
            while awaited not in shown:
                shown += os.read(screen, 1 << 16)
        monitor.process.stdin.close()
        with contextlib.suppress(OSError):
            while more := os.read(screen, 1 << 16):
                shown += more
    os.close(screen)
    assert all(word in shown for word in (b"history", b"claim 0.9", b"bit/s", b"summary: ALARM"))
    assert (b"\x1b[31m" in shown) == (not no_color)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l"), "the cursor stays hidden"


@pytest.mark.slow
def test_the_demo_is_healthy_and_then_trips_theta_hat():
    result = run("demo", "--json")
    names = [event.get("test", event["event"]) for event in json_lines(result.stdout)]
    assert result.returncode == 0
    assert names.index("healthy") < names.index("theta_hat")


def test_a_line_has_one_estimate_beside_the_claim():
    noise = np.random.default_rng(1).normal(128, 20, 1 << 20).round().astype(np.uint8)
    result = run("monitor", "--format=samples", "--bits=8", "--claim=4.8", stdin=noise.tobytes())
    assert re.search(rb"passed: 5\.[56]\d\d bits a sample, claim 4.8; healthy\n", result.stdout)
    assert b"note:" not in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("size", "confirmed"), [(500, False), (1500, True)])
def test_a_run_that_is_stopped_before_a_whole_window_does_not_read_as_healthy(size, confirmed):
    with Running("monitor", "--window=2^13") as monitor:
        monitor.send(good_bytes(size))
        next(line for line in monitor.process.stdout if line.startswith(b"interim"))
        monitor.process.terminate()
        summary = monitor.process.stdout.read().decode().splitlines()[-1]
        assert monitor.process.wait() == 0
    assert ("healthy" in summary) == confirmed
    assert ("NOT CONFIRMED" in summary) != confirmed
