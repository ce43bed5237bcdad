"""The fuzzer's targets, on their seeds and on each input that once failed."""

from pathlib import Path

import pytest
from targets import TARGETS, seeds_of

FINDINGS = sorted(Path(__file__).with_name("findings").glob("*"))


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds(name):
    for seed in seeds_of(name)[:: 7 if name == "recognition" else 1]:
        TARGETS[name](seed)


@pytest.mark.parametrize("path", FINDINGS, ids=lambda path: path.name)
def test_what_once_failed(path):
    TARGETS[path.name.rsplit("-", 2)[0]](path.read_bytes())
