"""What each release offered still holds. Never edit a release's records: add new ones."""

import pickle
from pathlib import Path

import pytest
from release import surface
from streams import alarms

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
def test_a_released_baseline_still_holds_its_source(deviation, fired):
    monitor = Monitor(baseline=surface.BASELINE, window=1 << 17)
    assert list(alarms(monitor.feed(surface.raw_noise(deviation, 1 << 18, seed=3)))) == fired
