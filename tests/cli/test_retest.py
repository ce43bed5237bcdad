"""A failure can always be cleared, and a gate that passes nothing says why."""

import socket
import threading
import tomllib
from pathlib import Path

import fault_sources as sources
import numpy as np
import pytest
from command import Running, json_lines, refusal, run
from streams import good_bytes


@pytest.fixture
def flags(tmp_path):
    """Return the flags of a monitor whose state file holds a failure."""
    flags = ["monitor", "--window=2^13", "--json", "--state-file", tmp_path / "state"]
    events = json_lines(run(*flags, stdin=bytes(4096)).stdout)
    assert "--retest" in next(each["message"] for each in events if each["event"] == "failed")
    return [*flags, "--exit-on-alarm"]


def test_the_advised_flag_clears_it_under_exit_on_alarm(flags):
    before = run(*flags, stdin=good_bytes(9000, 1))
    assert before.returncode == 1
    assert "--retest" in json_lines(before.stdout)[1]["cause"]
    retest = run(*flags, "--retest", stdin=good_bytes(9000, 2))
    assert retest.returncode == 0
    assert "recovered" in [each["event"] for each in json_lines(retest.stdout)]
    assert run(*flags, stdin=good_bytes(9000, 3)).returncode == 0


@pytest.mark.parametrize("data", [bytes(4096), good_bytes(1000, 1), b""], ids=len)
def test_a_retest_that_fails_or_is_cut_short_clears_nothing(flags, data):
    retest = run(*flags, "--retest", "--pipe", stdin=data)
    assert (retest.returncode, retest.stdout) == (1, b"")
    assert json_lines(retest.stderr)[-1]["state"] == "failed"
    assert run(*flags, stdin=good_bytes(9000, 3)).returncode == 1


@pytest.mark.slow
def test_a_retest_waits_for_the_slow_test_that_failed_the_last_run(tmp_path):
    flags = ["monitor", "--window=2^12", "--json", "--state-file", tmp_path / "state"]
    for seed, more in enumerate([[], ["--retest", "--exit-on-alarm"]]):
        weak = sources.xor_memory(np.random.default_rng(seed), 1 << 21, (2, 5, 8), 0.6)
        events = json_lines(run(*flags, *more, stdin=np.packbits(weak).tobytes()).stdout)
        assert events[-1]["state"] == "failed"
    assert "recovered" not in [each["event"] for each in events]


def test_a_config_file_cannot_ask_for_it(tmp_path):
    (tmp_path / "config").write_text("retest = true\n")
    assert "retest" in refusal(run("monitor", "--config", tmp_path / "config"), 2)


def test_a_run_that_is_all_withheld_says_so(tmp_path):
    result = run("monitor", "--pipe", "--state-file", tmp_path / "state", stdin=good_bytes(1200))
    assert (result.returncode, result.stdout) == (0, b"")
    assert b"the first 1,296 bytes after each open are withheld" in result.stderr
    no_gate = run("monitor", "--state-file", tmp_path / "state", stdin=good_bytes(1200, 1))
    assert b"withheld" not in no_gate.stdout


def test_short_connections_that_are_all_withheld_say_so(tmp_path):
    server = socket.create_server(("127.0.0.1", 0))

    def serve():
        for seed in range(6):
            with server.accept()[0] as link:
                link.sendall(good_bytes(1200, seed))

    threading.Thread(target=serve, daemon=True).start()
    source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    flags = ["--pipe", "--json", "--window=2^13", "--state-file", tmp_path / "state"]
    with server, Running("monitor", source, *flags, events="stderr") as monitor:
        while "withheld" not in monitor.until("notice")["message"]:
            pass
        assert "alarm" not in [each["event"] for each in monitor.seen]


def test_the_shipped_config_holds_hwrng_to_be_uniform_at_its_claim(tmp_path):
    text = (Path(__file__).parents[2] / "deploy/stream-lrs.toml").read_text()
    (tmp_path / "config").write_text(text := text.replace("# claim", "claim"))
    assert tomllib.loads(text)["claim"] == 0.8
    stuck = np.packbits(sources.weak_bit(np.random.default_rng(1), 1 << 20, 1, 32)).tobytes()
    flags = ["--config", tmp_path / "config", "--log", tmp_path / "log", "--save-alarms", tmp_path]
    assert b"ALARM bit_position" in run("monitor", "-", *flags, stdin=stuck).stdout
