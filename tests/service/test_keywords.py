"""What the three embedded forms have in common."""

import asyncio
import functools
import json
import pickle

import pytest
from command import eventually
from release.surface import BASELINE, raw_noise
from streams import good_bytes

from firmware_bridge import Options
from stream_lrs import AsyncMonitor, BackgroundMonitor, CheckedReader, HealthError, SettingError

GOOD = good_bytes(8192)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").write_bytes(GOOD)
    return tmp_path / "in"


def test_a_reader_raises_once_for_a_fault_that_is_over(source):
    source.write_bytes(GOOD[:3000] + bytes(20) + GOOD[3020:])
    with CheckedReader(source, window=8192) as reader:
        eventually(lambda: reader.status.summary)
        assert reader.status.state == "healthy"
        with pytest.raises(HealthError, match="repetition_count"):
            reader.read()
        assert reader.read() == GOOD[3072:]


def test_a_source_that_dies_reaches_on_alarm(source):
    source.write_text(GOOD.hex("\n", 32) + "\nzz\n00\n")
    heard = []
    with BackgroundMonitor(source, format="hex", on_alarm=heard.append) as monitor:
        assert not monitor.wait_until_healthy()
        monitor.wait()
    assert [each.test for each in heard] == ["device"]
    record = json.loads(json.dumps(monitor.status.to_dict()))
    assert (record["healthy"], record["state"]) == (False, "failed")
    assert record["error"] == record["last_alarm"]["message"] == heard[0].message


async def never_awaited(event):
    pass


class Handler:
    __call__ = never_awaited


@pytest.mark.parametrize("form", [BackgroundMonitor, CheckedReader])
@pytest.mark.parametrize("callback", [never_awaited, functools.partial(never_awaited), Handler()])
def test_a_callback_that_could_never_run_is_refused(source, form, callback):
    with pytest.raises(SettingError, match=r"on_alarm.*AsyncMonitor"):
        form(source, on_alarm=callback)


def test_one_that_hides_its_coroutine_is_logged(source, caplog):
    with BackgroundMonitor(source, on_event=lambda event: never_awaited(event)) as monitor:
        monitor.wait()
    assert "returned a coroutine" in caplog.text


@pytest.mark.parametrize("form", [BackgroundMonitor, CheckedReader])
def test_format_and_bits_are_keywords_and_waiting_gives_the_verdict(source, form):
    with form(source, format="packed", bits=4) as monitor:
        assert monitor.wait_until_healthy()
        assert (monitor.status.samples, monitor.status.claim) == (2 * len(GOOD), 3.6)
    with pytest.raises(SettingError, match="contradicts"):
        form(source, Options(bits=2), bits=4)


@pytest.mark.parametrize("form", [AsyncMonitor, BackgroundMonitor, CheckedReader])
def test_an_unknown_keyword_names_the_form(source, form):
    with pytest.raises(TypeError, match=rf"^{form.__name__}\(\).*Options\(mask="):
        form(source, mask=15)


def test_waiting_in_asyncio_takes_no_event(fifo):
    path, write = fifo

    async def main():
        async with AsyncMonitor(path, format="samples", bits=8, window=8192) as monitor:
            assert not await monitor.wait_until_healthy(0.05)
            write(GOOD)
            assert await monitor.wait_until_healthy()
        assert not await monitor.wait_until_healthy()
        return [event.event async for event in monitor]

    assert asyncio.run(main()) == ["start", "window", "healthy", "summary"]


@pytest.mark.parametrize(
    ("options", "tested"),
    [(None, 3000), (pickle.loads(pickle.dumps(Options())), 3000), (Options(discard=0), 4000)],
)
def test_a_discard_of_0_overrides_the_baselines(source, options, tested):
    record = json.loads(BASELINE.read_text())
    record["options"]["discard"] = 1000
    (baseline := source.with_name("baseline")).write_text(json.dumps(record))
    source.write_bytes(raw_noise(20, 4000))
    with BackgroundMonitor(source, options, baseline=baseline) as monitor:
        monitor.wait()
    assert monitor.status.samples == tested
