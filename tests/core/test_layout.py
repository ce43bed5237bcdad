"""The core keeps to its boundaries, and the manual's account of it is true."""

import ast
import inspect
import json
from pathlib import Path

import architecture_tables
import pytest
from command import run

import stream_lrs
from stream_lrs._monitor import Keywords
from stream_lrs._settings import DECLARATIONS

PACKAGE = Path(stream_lrs.__file__).parent
PURE_LIBRARIES = {
    *("array", "bisect", "collections", "dataclasses", "enum", "fractions", "functools", "hashlib"),
    *("itertools", "math", "numpy", "operator", "random", "struct", "typing", "stream_lrs"),
    *("concurrent", "threading"),
}


@pytest.mark.parametrize("part", ["_core", "_checks", "_measures", "_heuristics"])
def test_it_does_no_io_and_reads_no_clock(part):
    nodes = [
        node
        for path in (PACKAGE / part).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    imported = {each.module for each in nodes if isinstance(each, ast.ImportFrom)}
    imported |= {name.name for each in nodes if isinstance(each, ast.Import) for name in each.names}
    assert {name.partition(".")[0] for name in imported} <= PURE_LIBRARIES
    assert not {each.id for each in nodes if isinstance(each, ast.Name)} & {"open", "print"}


@pytest.mark.parametrize("table", [architecture_tables.states, architecture_tables.schedule])
def test_the_manual_shows_the_real_tables(table):
    page = Path(__file__).parents[2] / "docs" / "architecture.md"
    assert table() in page.read_text(), "run `python docs/architecture_tables.py`"


def test_the_python_signatures_have_each_setting_with_its_default():
    parameters = inspect.signature(stream_lrs.Monitor).parameters
    declared = {name: each.default for name, each in DECLARATIONS.items() if not each.of_output}
    assert parameters.keys() == Keywords.__optional_keys__ == {*declared, "format", "bits"}
    assert {name: parameters[name].default for name in declared} == declared


def test_a_setting_is_a_flag_and_a_config_key(tmp_path):
    (tmp_path / "config").write_text("alpha = [3, 5]\nstep = 512\n")
    flags = ["--config", tmp_path / "config", "--window=2^11", "--false-alarm=2^-40", "--json"]
    start = json.loads(run("monitor", *flags).stdout.splitlines()[0])
    given = {"alphas": [3, 5], "step": 512, "window": 2048, "false_alarm": 2**-40}
    assert {name: start[name] for name in given} == given
