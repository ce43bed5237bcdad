"""No output is written onto an input, under any name."""

import os
import shutil
import stat
import subprocess

import pytest
from command import COMMAND, refusal, run
from release.surface import BASELINE
from streams import good_bytes

GOOD = good_bytes(1000)


@pytest.mark.parametrize(
    "line",
    [
        "monitor in --log in",
        "monitor in --log hard",
        "monitor --log soft.png < in",
        "monitor in --pipe >> in",
        "monitor in --baseline base --log ./base",
        "monitor in --config config --log config",
        "monitor --config config",
        "monitor missing --log missing",
        "assess - --export in < in",
        "assess in --save-baseline soft.png",
        "assess in --export new --save-baseline ./new",
        "inspect in -o soft.png",
        "plot in",
        "estimate in >> hard",
    ],
)
def test_it_is_refused_and_nothing_changes(tmp_path, line):
    (tmp_path / "in").write_bytes(GOOD)
    (tmp_path / "config").write_text('source = "in"\nlog = "hard"\n')
    (tmp_path / "hard").hardlink_to(tmp_path / "in")
    for name in ("soft.png", "in.png"):
        (tmp_path / name).symlink_to("in")
    shutil.copy(BASELINE, tmp_path / "base")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    command = ["bash", "-c", f'"$@" {line}', "-", *COMMAND]
    assert "its own" in refusal(subprocess.run(command, capture_output=True, cwd=tmp_path), 2)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_not_even_the_refusal_is_written_onto_the_input(tmp_path):
    (tmp_path / "in").write_bytes(GOOD)
    with open(tmp_path / "in", "ab") as errors:
        assert subprocess.run([*COMMAND, "monitor", tmp_path / "in"], stderr=errors).returncode == 2
    assert (tmp_path / "in").read_bytes() == GOOD


def test_an_export_keeps_the_mode_of_the_file_that_it_replaces(tmp_path):
    (tmp_path / "out").touch(0o600)
    run("assess", "-", "--bits=8", "--export", tmp_path / "out", stdin=GOOD)
    assert (tmp_path / "out").read_bytes() == GOOD
    assert stat.S_IMODE(os.stat(tmp_path / "out").st_mode) == 0o600
