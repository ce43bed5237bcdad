"""While key bytes are made, saved windows and figures tell next to nothing of their samples."""

import numpy as np
import pytest
from command import Running, json_lines, run
from hypothesis import given
from hypothesis import strategies as st
from streams import Gated, good_bytes
from tiers import examples

from stream_lrs._measures.window import no_figures
from stream_lrs._service.ration import FigureRation
from stream_lrs._settings import checked_settings
from stream_lrs.events import Alarm, Interim, State, Window

KEYS = ["monitor", "--pipe", "--full-entropy", "--json"]
FIGURES = no_figures(0, 0)["lacks"]


def pieces(data, size=8):
    return {data[at : at + size] for at in range(len(data) - size + 1)}


@pytest.mark.slow
@examples(15)
@given(
    window=st.integers(1024, 20_000),
    steps=st.sampled_from([1, 1, 3]),
    bits=st.sampled_from([1, 1, 3, 8]),
    onset=st.integers(0, 40_000),
    lag=st.sampled_from([None, 100, 5000]),
)
def test_the_input_behind_an_alarm_holds_no_released_sample(window, steps, bits, onset, lag):
    """A noisy copy is found late, by a review, and then more than a window is saved."""
    random = np.random.default_rng(onset)
    data = random.integers(0, 256, onset + 40_000, np.uint8)
    if lag is None:
        data[onset : onset + 300] = 0
    else:
        flips = np.packbits(random.random(8 * 40_000) < 0.1)
        data[onset:] = np.resize(data[onset : onset + lag], 40_000) ^ flips
    saved = []
    gated = Gated(True, bits, claim=0.9 * bits, window=window, step=window // steps, keys=True)

    def save(decision, released):
        gated.take(decision, released)
        saved.extend(gated.engine.input_behind(x) for x in decision.events if isinstance(x, Alarm))

    gated.engine.sink = save
    gated.feed(data.tobytes() + good_bytes(20_000, onset + 1))
    assert saved[0]
    if lag is None:
        assert pieces(saved[0]).isdisjoint(pieces(gated.output))
    else:
        # Short pieces of such a fault repeat by chance.
        assert pieces(saved[0], 24).isdisjoint(pieces(gated.output, 24))


def saved_by(folder, data, *flags):
    result = run(*flags, "--claim=0.9", "--window=2^13", "--save-alarms", folder, stdin=data)
    assert result.returncode == 1
    return result, [path.read_bytes() for path in folder.iterdir()]


def test_a_copy_of_released_samples_is_not_saved(tmp_path):
    data = good_bytes(20_000)
    data += data[1000:2000]
    result, saved = saved_by(tmp_path / "keys", data, *KEYS)
    assert result.stdout
    assert not saved
    assert b"could give keys away" in result.stderr
    _, (window,) = saved_by(tmp_path / "plain", data, "monitor", "--pipe")
    assert len(window) >= 1024


def test_a_stuck_source_is_saved_as_ever(tmp_path):
    data = good_bytes(20_000) + bytes(100)
    _, (window,) = saved_by(tmp_path / "keys", data, *KEYS)
    assert len(window) >= 1024
    assert window in data
    assert window.endswith(bytes(4))


def numbers_in(event):
    return sum(event[name] is not None for name in FIGURES) - 1 + 2 * len(event["orders"])


@pytest.mark.slow
def test_sliding_windows_do_not_spell_out_the_bits():
    flags = ["--claim=0.9", "--window=1024", "--step=8"]
    events = json_lines(run(*KEYS, *flags, stdin=good_bytes(5000)).stderr)
    windows = [each for each in events if each["event"] == "window"]
    shown = [each for each in windows if not each["lacks"]]
    assert len(shown) == 2
    assert all(each["passed"] and not each["light"] for each in windows)
    for each in windows:
        if each not in shown:
            assert set(each["lacks"]) == set(FIGURES)
            assert not any(each[name] for name in FIGURES)
    assert 64 * sum(map(numbers_in, shown)) < 0.05 * 0.9 * 40_000
    summary = events[-1]
    assert (summary["verdict"], summary["tested"]) == ("healthy", 40_000)
    assert summary["lowest_stable_min_entropy"] == min(x["stable_min_entropy"] for x in shown)
    assert any("only once in 17,067 samples" in each.get("message", "") for each in events)


@pytest.mark.slow
def test_a_slow_source_gets_interim_events_without_figures():
    with Running(*KEYS, "--claim=0.9", events="stderr") as monitor:
        monitor.send(good_bytes(200))
        assert monitor.until("interim")["stable_min_entropy"] is None
        monitor.send(good_bytes(2000, 1))
        while (interim := monitor.until("interim"))["offset"] < 17_600:
            pass
        assert interim["stable_min_entropy"] > 0.5
        monitor.send(b"x")
        assert set(monitor.until("interim")["lacks"]) == set(FIGURES)


@given(
    credit=st.floats(0.01, 1),
    orders=st.integers(1, 6),
    step=st.integers(1024, 1 << 20),
    arrivals=st.lists(st.integers(1, 1 << 17), min_size=1, max_size=60),
)
def test_figures_never_cost_a_twentieth_and_interims_take_none_from_a_window(
    credit, orders, step, arrivals
):
    alphas = range(2, 2 + orders)
    ration = FigureRation(
        checked_settings(True, 1, claim=credit, window=step, alphas=alphas, keys=True)
    )
    cost = 64 * (8 + 2 * orders)
    published = [0]
    offset = 0

    def offer(kind, stop, **more):
        figures = {**no_figures(0, stop), "stable_min_entropy": 0.5, "lacks": ()}
        (event,) = ration.screen([kind(**figures, state=State.HEALTHY, **more)])
        if not event.lacks:
            published.append(stop)
        return not event.lacks

    for more in arrivals:
        for stop in range((offset // step + 1) * step, offset + more + 1, step):
            assert offer(Window, stop, passed=True) or 0.05 * step * credit < cost + 1
        offset += more
        if ration.allows_interim(offset, (offset // step + 1) * step):
            assert offer(Interim, offset)
    assert all(0.05 * credit * np.diff(published) >= cost - 1e-6)
