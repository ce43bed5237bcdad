"""The event log, the alarm command, saved windows, and the pictures."""

import json
import os
import resource
import shlex
import stat
import sys
from pathlib import Path

import pytest
from command import Running, eventually, json_lines, refusal, run
from streams import good_bits, good_bytes

from stream_lrs import InputError, estimate
from stream_lrs._outputs import plots
from stream_lrs._outputs.event_log import read_log

SMALL = ["--window", 8192, "--json"]
GOOD = good_bytes(10_240)
FAULTY = GOOD[:4500] + bytes(8) + GOOD[4508:]
# Written by the first release. Every later one must read it whole.
LOG_VERSION_1 = Path(__file__).with_name("events-v1.jsonl")


def python_command(code, *args):
    return shlex.join([sys.executable, "-c", code, *map(str, args)])


def test_the_log_holds_every_event_with_a_version_and_a_time(tmp_path):
    printed = json_lines(run("monitor", *SMALL, "--log", tmp_path / "log", stdin=FAULTY).stdout)
    logged = json_lines((tmp_path / "log").read_text())
    assert all(record.pop("version") == 1 and record.pop("time") for record in logged)
    assert logged == [event | {"name": "-"} for event in printed if event["event"] != "interim"]


def test_the_log_survives_rotation_a_kill_and_a_torn_line(tmp_path):
    log, rotated = tmp_path / "log", tmp_path / "log.1"
    with Running("monitor", *SMALL, "--log", log) as monitor:
        monitor.send(GOOD[:1024])
        monitor.until("healthy")
        log.rename(rotated)
        monitor.send(bytes(10))
        monitor.until("alarm")
    with log.open("a") as file:
        file.write('{"version": 1, "ti')
    run("monitor", *SMALL, "--log", log, stdin=GOOD[:1024])
    warnings = []
    names = [
        record["event"] for path in (rotated, log) for record in read_log(path, warnings.append)
    ]
    assert names == ["start", "window", "healthy", "alarm", "start", "window", "healthy", "summary"]
    assert len(warnings) == 1
    assert "line 2" in warnings[0]


def test_a_full_disk_is_reported_once_and_the_tests_go_on():
    result = run("monitor", *SMALL, "--log", "/dev/full", stdin=FAULTY)
    assert "No space left" in refusal(result, 1)
    assert json_lines(result.stdout)[-1]["tested"] == 8 * len(FAULTY)


def test_the_log_resumes_when_there_is_room_and_says_what_it_missed(tmp_path):
    log, unlimited = tmp_path / "log", resource.RLIM_INFINITY
    with Running("monitor", *SMALL, "--log", log) as monitor:
        monitor.until("start")
        limit = log.stat().st_size + 20
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (limit, unlimited))
        monitor.send(GOOD[:1024])
        monitor.until("healthy")
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        monitor.process.stdin.close()
        assert monitor.process.wait() == 0
    _, notice, summary = read_log(log, lambda _: None)
    assert (notice["message"], summary["event"]) == ("2 events could not be logged", "summary")


def test_a_version_1_log_opens_whole_and_a_later_version_is_refused(tmp_path):
    records = list(read_log(LOG_VERSION_1, pytest.fail))
    assert records == json_lines(LOG_VERSION_1.read_text())
    (tmp_path / "log").write_text('{"version": 2, "event": "start"}\n')
    with pytest.raises(InputError, match="version 2"):
        list(read_log(tmp_path / "log", pytest.fail))


def test_the_command_gets_the_event_with_no_shell_and_stays_out_of_the_gate(tmp_path):
    code = "import sys; print('noise'); open(sys.argv[1], 'a').write(sys.stdin.read())"
    target = tmp_path / "$HOME; x"
    command = python_command(code, target)
    result = run(
        "monitor", *SMALL, "--pipe", "--exit-on-alarm", "--on-alarm", command, stdin=FAULTY
    )
    assert (result.returncode, result.stdout) == (1, GOOD[:4096])
    assert json_lines(target.read_text())[0]["test"] == "repetition_count"


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", ["time limit", "signal"])
def test_a_hanging_command_is_killed_with_its_children(tmp_path, ending):
    command = shlex.join(["sh", "-c", 'sleep 100 & echo $! > "$0"; wait', str(tmp_path / "pid")])
    limit = 1 if ending == "time limit" else 100
    with Running("monitor", *SMALL, "--on-alarm", command, "--on-alarm-timeout", limit) as monitor:
        monitor.send(FAULTY)
        monitor.until("recovered")
        pid = int(
            eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        )
        if ending == "signal":
            monitor.process.terminate()
        else:
            assert b"killed after 1 s" in monitor.process.stderr.readline()
        eventually(lambda: not is_running(pid))


@pytest.mark.parametrize("flags", [[], ["--lsb-first"], ["--format", "samples", "--window", 1024]])
def test_the_input_behind_an_alarm_is_saved_privately(tmp_path, flags):
    folder = tmp_path / "saved"
    result = run("monitor", *SMALL, *flags, "--save-alarms", folder, stdin=FAULTY + bytes(20))
    first = next(event for event in json_lines(result.stdout) if event["event"] == "alarm")
    saved = min(folder.iterdir())
    end = first["offset"] if "samples" in flags else -(-first["offset"] // 8)
    assert len(saved.read_bytes()) in (1024, 1025)
    assert (FAULTY + bytes(20))[:end].endswith(saved.read_bytes())
    assert [stat.S_IMODE(os.stat(path).st_mode) for path in (saved, folder)] == [0o600, 0o700]


def test_each_fault_saves_one_window_up_to_a_limit_across_runs(tmp_path):
    (tmp_path / "alarm-empty.bin").touch()
    two_faults = bytes(20) + good_bytes(3000) + bytes(5000)
    flags = [*SMALL, "--save-alarms", tmp_path, "--save-limit", 3]
    assert run("monitor", *flags, stdin=two_faults).stderr == b""
    assert len(list(tmp_path.iterdir())) == 1 + 2
    assert "remove some" in refusal(run("monitor", *flags, stdin=two_faults), 1)
    assert len(list(tmp_path.iterdir())) == 1 + 3


def test_a_window_that_cannot_be_written_leaves_no_file(tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    result = run("monitor", "--save-alarms", tmp_path, stdin=bytes(20), preexec_fn=no_room)
    assert "cannot save" in refusal(result, 1)
    assert not list(tmp_path.iterdir())


def test_no_sample_value_reaches_the_events():
    def events_of(stream):
        return run(
            "monitor", "--format", "samples", "--window", 1024, "--json", "--quiet", stdin=stream
        ).stdout

    stuck_at = [events_of(bytes([value]) * 5000) for value in (0x8B, 0xE7)]
    assert b'"alarm"' in stuck_at[0]
    assert stuck_at[0] == stuck_at[1]


def test_the_timeline_draws_each_window_and_alarm():
    records = list(read_log(LOG_VERSION_1, pytest.fail))
    above, _, below = plots.entropy_over_time(records, "$x").axes
    stable = next(line for line in above.lines if line.get_label() == "stable estimate")
    drawn = [value for value in stable.get_ydata() if value == value]
    assert drawn == [each["stable_min_entropy"] for each in records if each["event"] == "window"]
    tests = {each["test"] for each in records if each["event"] == "alarm"}
    assert {label.get_text() for label in below.get_yticklabels()} == tests


def test_the_lowest_point_of_each_order_is_its_theta_hat():
    result = estimate(good_bits(50_000))
    lines = {
        line.get_label()[:7]: line for line in plots.entropy_by_length(result, "").axes[0].lines
    }
    for alpha, order in result.orders.items():
        assert 2 ** -min(lines[f"order {alpha}"].get_ydata()) == pytest.approx(order.theta_hat)


@pytest.mark.slow
def test_plot_tells_a_log_from_a_capture(tmp_path):
    (tmp_path / "capture").write_bytes(GOOD)
    for source, words in ((LOG_VERSION_1, "over time"), (tmp_path / "capture", "tuple length")):
        assert run("plot", source, "-o", tmp_path / "out.svg").returncode == 0
        assert words in (tmp_path / "out.svg").read_text()
    (tmp_path / "odd").write_text(json.dumps({"event": "window"}))
    assert "no event of ours" in refusal(run("plot", tmp_path / "odd", cwd=tmp_path), 3)
    assert ".png" in refusal(run("plot", LOG_VERSION_1, "-o", "out.gif"), 2)
