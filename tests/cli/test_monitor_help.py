"""`monitor --help` leads with three examples and the flags that most people need."""

import re
import shlex

import pytest
from command import run
from streams import good_bytes

from stream_lrs._cli.main import whole_parser


@pytest.fixture(scope="module")
def parser():
    (commands,) = (each for each in whole_parser()._actions if each.dest == "command")
    return commands.choices["monitor"]


def examples_in(text):
    return re.findall(r"^  stream-lrs (monitor .*)", text, re.MULTILINE)


def flags_in(text):
    return re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE)


def test_the_help_leads_with_three_examples_and_a_dozen_flags(parser):
    opening = parser.format_help().partition("\ntuning the tests:")[0]
    assert len(examples_in(opening)) == 3
    assert len(flags_in(opening)) <= 12
    used = re.findall(r"--[\w-]+", " ".join(examples_in(opening)))
    assert {*used, "--claim", "--format"} <= set(flags_in(opening))


def test_the_help_lists_every_flag_once(parser):
    declared = [flag for action in parser._actions for flag in action.option_strings[:1]]
    declared[declared.index("-h")] = "--help"
    assert sorted(flags_in(parser.format_help())) == sorted(declared)


@pytest.mark.slow
def test_the_examples_run(parser, tmp_path):
    (tmp_path / "capture.bin").write_bytes(good_bytes(1 << 19))
    saving = ["--samples=2^18", "--save-baseline=board.json"]
    assert run("assess", "capture.bin", *saving, cwd=tmp_path).returncode == 0
    for example in examples_in(parser.format_help()):
        words = shlex.split(example.replace("/dev/ttyACM0", "capture.bin").removesuffix("> key"))
        result = run(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert len(result.stdout) == 32
    assert (tmp_path / "events.jsonl").stat().st_size > 0
