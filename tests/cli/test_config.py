from pathlib import Path

import pytest
from command import json_lines, refusal, run
from streams import good_bytes

DEPLOY = Path(__file__).parents[2] / "deploy"

# Version 1 as released. Every later release must read this text unchanged.
VERSION_1 = """\
version = 1
source = "{source}"
format = "samples"
bits = 8
claim = 7
window = "2^12"
step = 2048
alpha = [2, 6]
false-alarm = 1e-12
stall_timeout = 5
on-alarm = ["true", "two words"]
json = true
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "in").write_bytes(good_bytes(10_000))
    path = tmp_path / "monitor.toml"
    path.write_text(VERSION_1.format(source=tmp_path / "in"))
    return path


def start_event(*args):
    result = run("monitor", *args)
    assert result.returncode == 0, result.stderr
    return json_lines(result.stdout)[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_equals_its_flags(config, encoding):
    config.write_text(config.read_text(), encoding, newline="\r\n")
    flags = "--format samples --claim 7 --window 4096 --step 2048 --alpha 2,6 --false-alarm 1e-12"
    assert start_event("--config", config) == start_event(
        config.with_name("in"), "--json", *flags.split()
    )


def test_flags_win(config):
    assert start_event("--claim", 6, "--config", config)["claim"] == 6
    assert run("monitor", "--config", config, "--no-json").stdout.startswith(b"testing")
    assert "no samples" in refusal(run("monitor", "-", "--config", config), 3)


def test_the_shipped_file_works(config):
    flags = [config.with_name("in"), "--log", config.with_name("log"), "--json"]
    assert start_event("--config", DEPLOY / "stream-lrs.toml", *flags)["claim"] == 0.9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"windwo = 4096", "did you mean 'window'"),
        (b"zzz = 1", "--help"),
        (b"[monitor]\nclaim = 1", "no sections"),
        (b"version = 2", "version 2"),
        (b'json = "yes"', "true or false"),
        (b"claim = true", "claim"),
        (b"threads = 1.5", "threads"),
        (b"claim = 0,9", "line 1"),
        (b"\n# caf\xe9", "line 2"),
        (b"false-alarm = 1e-9\nfalse_alarm = 1e-8", "twice"),
        (b'log = "a\\u0000b"', "log"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(config, text, cause):
    config.write_bytes(text)
    assert cause in refusal(run("monitor", "--config", config), 2)


def test_a_missing_or_endless_file_is_refused(tmp_path):
    assert "No such file" in refusal(run("monitor", "--config", tmp_path / "none"), 2)
    assert "limit" in refusal(run("monitor", "--config", "/dev/zero"), 2)
