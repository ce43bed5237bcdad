"""What each release offered still holds. Never edit a release's records: add new ones."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from release import scenarios, surface
from streams import alarms, good_bytes
from tiers import slow_one_in

from stream_lrs import Monitor

RECORDS = Path(__file__).parent


@pytest.mark.slow
@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_that_was_released_is_gone(part):
    lines = [line for path in RECORDS.glob("*.txt") for line in path.read_text().splitlines()]
    released = {line.removeprefix(f"{part}: ") for line in lines if line.startswith(f"{part}: ")}
    assert released
    assert sorted(released - set(surface.PARTS[part]())) == []


def holds(now, then):
    """Fields may have been added since."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], item) for key, item in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("path", sorted(RECORDS.glob("*.pickle")), ids=lambda path: path.stem)
def test_pickled_results_and_events_load_whole(path):
    for value, kind, contents in pickle.loads(path.read_bytes()):
        assert type(value).__name__ == kind
        assert holds(surface.contents(value), contents), kind
        if hasattr(value, "to_dict"):
            assert holds(value.to_dict(), contents), kind


@pytest.mark.parametrize(("deviation", "fired"), [(20, []), (10, ["baseline"])])
@pytest.mark.parametrize("path", sorted(RECORDS.glob("*-baseline.json")), ids=lambda x: x.stem)
def test_a_released_baseline_still_holds_its_source(path, deviation, fired):
    monitor = Monitor(baseline=path, window=1 << 17)
    assert list(alarms(monitor.feed(surface.raw_noise(deviation, 1 << 18, seed=3)))) == fired


@pytest.mark.parametrize("repeated", [False, True])
def test_a_released_state_file_still_holds_its_start_and_its_failure(tmp_path, repeated):
    """The file was written by c2a9e60, after `good_bytes(4096, 5)` and three failed windows."""
    state_file = shutil.copy(RECORDS / "c2a9e60-state.json", tmp_path)
    monitor = Monitor(window=8192, state_file=state_file)
    found = alarms(monitor.feed(good_bytes(4096, 5 if repeated else 6)))
    assert monitor.finish()[-1].state == "failed"
    assert "3 windows of the last 100" in found["earlier_failure"].message
    assert ("repeated_start" in found) == repeated


RECORDED_RUNS = [
    json.loads(line) for line in (RECORDS / "c2a9e60-scenarios.jsonl").read_text().splitlines()
]


@pytest.mark.parametrize("recorded", slow_one_in(5, RECORDED_RUNS), ids=lambda each: each["name"])
def test_what_the_release_caught_is_caught_as_soon(recorded):
    now = scenarios.record_of(scenarios.SCENARIOS[recorded["name"]]())
    if recorded["name"].startswith("row"):
        check_the_default_window(now, recorded)
    elif then := offsets_of(recorded):
        # Another choice of anchors can find a copy up to 512 samples later.
        test, offset = then[0]
        assert any(new == test and at <= offset + 512 for new, at in offsets_of(now))
    else:
        assert now["alarms"] or now["bytes"] == recorded["bytes"]


def offsets_of(record):
    alarms = (each.split("@") for each in record["alarms"].split())
    return [(test, int(offset)) for test, offset in alarms]


def check_the_default_window(now, recorded):
    """The same tests fire, no later, and the plain gate keeps its timing."""
    of_released_tests = [each for each in offsets_of(now) if each[0] != "computed"]
    pairs = zip(of_released_tests, offsets_of(recorded), strict=True)
    assert all(new[0] == old[0] and new[1] <= old[1] for new, old in pairs)
    assert now["bytes"] == recorded["bytes"] or now["alarms"] != recorded["alarms"]
