"""BackgroundMonitor, AsyncMonitor and CheckedReader, on real FIFOs and files."""

import asyncio
import concurrent.futures
import gc
import io
import logging
import signal
import subprocess
import sys
import threading
import time
import weakref
from pathlib import Path

import pytest
from command import eventually
from streams import all_events, bit_monitor, good_bits, good_bytes, windows

from firmware_bridge import Options, SourceError
from stream_lrs import AsyncMonitor, BackgroundMonitor, CheckedReader, HealthError, SettingError
from stream_lrs._checks.lag import Lag
from stream_lrs._service.delivery.backlog import ROUTINE_LIMIT, Backlog
from stream_lrs.events import Healthy

WINDOW_BYTES = 1024
SMALL = {"window": 8 * WINDOW_BYTES}
GOOD = good_bytes(10 * WINDOW_BYTES)


@pytest.fixture
def good_file(tmp_path):
    (tmp_path / "good").write_bytes(GOOD)
    return tmp_path / "good"


def test_the_status_follows_the_source_and_is_not_healthy_once_closed(fifo, capfd, caplog):
    path, write = fifo
    handlers = [signal.getsignal(each) for each in signal.valid_signals()]
    threads, heard = set(threading.enumerate()), []
    with BackgroundMonitor(path, on_alarm=heard.append, **SMALL) as monitor:
        assert not monitor.wait_until_healthy(0.05)
        write(GOOD[:WINDOW_BYTES])
        assert monitor.wait_until_healthy()
        assert monitor.status.verdict_age >= 0
        write(bytes(WINDOW_BYTES))
        eventually(lambda: heard)
        assert (monitor.status.healthy, monitor.status.state) == (False, "alarmed")
        write(b"\xaa" + GOOD[WINDOW_BYTES:])
        eventually(lambda: monitor.status.healthy)
    assert not monitor.status.healthy
    assert monitor.status.summary.verdict == "alarm"
    assert any(
        each.levelno == logging.WARNING and "ALARM" in each.message for each in caplog.records
    )
    assert capfd.readouterr() == ("", "")
    assert handlers == [signal.getsignal(each) for each in signal.valid_signals()]
    eventually(lambda: set(threading.enumerate()) <= threads)


def test_a_callback_that_raises_does_not_stop_monitoring(good_file, caplog):
    heard = []

    def broken(event):
        heard.append(event.event)
        raise ZeroDivisionError

    with BackgroundMonitor(good_file, on_event=broken, **SMALL) as monitor:
        assert monitor.wait()
    assert (heard.count("window"), heard[-1]) == (10, "summary")
    assert "ZeroDivisionError" in caplog.text


def test_a_callback_that_hangs_does_not_leave_the_status_stale(fifo):
    path, write = fifo
    release = threading.Event()
    with BackgroundMonitor(path, on_event=lambda _: release.wait(), **SMALL) as monitor:
        write(GOOD + bytes(100))
        eventually(lambda: monitor.status.state == "alarmed")
        release.set()


def test_a_callback_may_close_the_monitor(fifo):
    path, write = fifo
    with BackgroundMonitor(path, on_alarm=lambda _: monitor.close()) as monitor:
        write(bytes(100))
        assert monitor.wait()


def test_a_worker_that_dies_shows_as_failed(fifo, monkeypatch):
    path, write = fifo
    heard = []
    with CheckedReader(path, on_event=heard.append, **SMALL) as reader:
        write(GOOD[:WINDOW_BYTES])
        assert reader.read(10) == GOOD[:10]
        monkeypatch.setattr(Lag, "examine", lambda *_, **__: 1 / 0)
        write(GOOD[WINDOW_BYTES:])
        with pytest.raises(HealthError, match="division"):
            reader.read(2 * WINDOW_BYTES)
    assert (reader.status.state, reader.status.healthy) == ("failed", False)
    assert [event.event for event in heard[-2:]] == ["failed", "summary"]


@pytest.mark.parametrize("form", [BackgroundMonitor, CheckedReader])
def test_a_bad_source_or_setting_raises_at_once(form, good_file):
    with pytest.raises(SourceError, match="missing"):
        form(good_file.with_name("missing"))
    with pytest.raises(SettingError, match="claim"):
        form(good_file, claim=2)


def test_a_long_backlog_drops_estimates_and_keeps_the_rest():
    backlog, routine = Backlog(), windows(all_events(bit_monitor(), good_bits(2000)))[0]
    for event in [routine] * (ROUTINE_LIMIT + 5) + [Healthy(1)]:
        backlog.add(None, event)
    *kept, notice, last = [event for _, event in backlog.waiting]
    assert (kept, last) == ([routine] * ROUTINE_LIMIT, Healthy(1))
    assert notice.message.startswith("5 events were left out")


def test_the_reader_returns_a_healthy_file_whole(good_file):
    with CheckedReader(good_file, Options(format="samples"), window=1024) as reader:
        assert reader.read(3000) + reader.read() == GOOD
        assert reader.read(1) == b""
    with pytest.raises(ValueError, match="closed"):
        reader.read(1)


def test_one_read_may_exceed_the_reserve(tmp_path):
    (tmp_path / "long").write_bytes(stream := good_bytes(3 << 20))
    with CheckedReader(tmp_path / "long") as reader:
        assert reader.read(2 << 20) == stream[: 2 << 20]


def test_the_reader_waits_for_the_verdict_and_raises_in_alarm(fifo):
    path, write = fifo
    with CheckedReader(path, timeout=1, **SMALL) as reader:
        write(GOOD[: WINDOW_BYTES - 1])
        with pytest.raises(TimeoutError):
            reader.read(1)
        write(GOOD[WINDOW_BYTES - 1 : WINDOW_BYTES])
        eventually(lambda: reader.status.healthy)
        assert reader.read(16) == GOOD[:16]
        write(bytes(WINDOW_BYTES))
        eventually(lambda: not reader.status.healthy)
        with pytest.raises(HealthError, match="alarmed"):
            reader.read(1)
        write(fresh := b"\xaa" + GOOD[WINDOW_BYTES:])
        eventually(lambda: reader.status.healthy)
        assert reader.read(16) == fresh[:16]


def test_a_source_too_short_to_test_gives_no_bytes(tmp_path):
    (tmp_path / "short").write_bytes(GOOD[:100])
    with (
        CheckedReader(tmp_path / "short") as reader,
        pytest.raises(HealthError, match="too little"),
    ):
        reader.read(1)


def test_the_loop_runs_while_a_window_is_examined(fifo, monkeypatch):
    path, write = fifo
    examining, loop_ran, examine = threading.Event(), threading.Event(), Lag.examine

    def examine_once_the_loop_has_run(*args, **keywords):
        examining.set()
        assert loop_ran.wait(20)
        return examine(*args, **keywords)

    monkeypatch.setattr(Lag, "examine", examine_once_the_loop_has_run)

    async def main():
        async with AsyncMonitor(path, **SMALL) as monitor:
            write(GOOD[:WINDOW_BYTES])
            while not examining.is_set():
                await asyncio.sleep(0.01)
            loop_ran.set()
            async for event in monitor:
                if event.event == "healthy":
                    assert monitor.status.healthy
                    break
        return [event.event async for event in monitor]

    assert asyncio.run(main())[-1] == "summary"


def test_cancelling_a_task_closes_its_monitor(fifo):
    async def follow(monitor, started):
        async with monitor:
            async for _ in monitor:
                started.set()

    async def main():
        monitor, started = AsyncMonitor(fifo[0]), asyncio.Event()
        task = asyncio.create_task(follow(monitor, started))
        await started.wait()
        task.cancel()
        await asyncio.wait([task])
        return monitor.status

    assert not asyncio.run(main()).running


@pytest.fixture
def our_threads():
    """List the threads begun since. An earlier test may have left a call that hangs for good."""
    earlier = set(threading.enumerate())
    ours = ("stream-", "firmw")
    return lambda: [x for x in set(threading.enumerate()) - earlier if x.name.startswith(ours)]


@pytest.mark.parametrize("cancel_when", ["opening", "open"])
def test_cancelling_again_and_again_leaves_nothing_running(fifo, our_threads, cancel_when):
    async def follow(started):
        async with AsyncMonitor(fifo[0]):
            started.set()
            await asyncio.Event().wait()

    async def main():
        loop, started, release = asyncio.get_running_loop(), asyncio.Event(), threading.Event()
        loop.set_default_executor(concurrent.futures.ThreadPoolExecutor(1))
        task = asyncio.create_task(follow(started))
        await (started.wait() if cancel_when == "open" else asyncio.sleep(0))
        # With the executor busy, a second cancellation withdraws the job that would close it.
        loop.run_in_executor(None, release.wait)
        while task.cancel():
            await asyncio.sleep(0)
        release.set()

    asyncio.run(main())
    eventually(lambda: not our_threads())


@pytest.mark.parametrize("form", [BackgroundMonitor, CheckedReader])
def test_closing_frees_the_memory_without_a_collection(our_threads, form):
    gc.disable()
    try:
        with form("/dev/urandom") as monitor:
            pipeline = monitor._session._pipeline
            large = [weakref.ref(each) for each in (pipeline._stream, pipeline._engine._tape)]
            del pipeline
            eventually(lambda: monitor.status.healthy)
        assert [each() for each in large] == [None, None]
        assert not our_threads()
    finally:
        gc.enable()


def test_closing_a_reader_does_not_test_its_backlog():
    reader = CheckedReader("/dev/zero")
    eventually(lambda: reader.status.windows)
    before = reader.status.windows
    reader.close()
    assert reader.status.windows <= before + 2


@pytest.mark.parametrize(
    ("stream", "healthy"), [(GOOD, True), (GOOD[:100], False), (GOOD + bytes(9), False)]
)
def test_waiting_on_a_short_file_gives_its_verdict(tmp_path, stream, healthy):
    (tmp_path / "short").write_bytes(stream)
    with BackgroundMonitor(tmp_path / "short") as monitor:
        assert monitor.wait_until_healthy() == healthy
        assert monitor.wait()
        assert (monitor.wait_until_healthy(), monitor.status.healthy) == (healthy, False)


def test_a_monitor_that_was_never_entered_is_not_running(fifo, our_threads):
    monitor = BackgroundMonitor(fifo[0])
    assert (monitor.status.running, monitor.wait_until_healthy()) == (False, False)
    monitor.close()
    assert not our_threads()


def test_read1_gives_what_has_passed(fifo):
    path, write = fifo
    with CheckedReader(path, **SMALL) as reader:
        assert reader.read1(0) == b""
        write(GOOD[: WINDOW_BYTES + 100])
        assert reader.read1(10) + reader.read1(10**6) == GOOD[:WINDOW_BYTES]
        write(GOOD[WINDOW_BYTES + 100 : 2 * WINDOW_BYTES])
        assert io.TextIOWrapper(reader, "latin-1", newline="").read(1) == chr(GOOD[WINDOW_BYTES])


@pytest.mark.parametrize("hanging", ["on_event", "on_alarm", "logger"])
def test_a_listener_that_hangs_holds_up_no_other(fifo, hanging):
    path, write = fifo
    release, heard, logger = threading.Event(), set(), logging.getLogger("stream_lrs")

    def listener(name):
        def hear(what):
            if name == hanging:
                release.wait()
            elif "repetition_count" in str(what):
                heard.add(name)

        return hear

    logger.addFilter(log_filter := lambda record: listener("logger")(record.getMessage()))
    callbacks = {name: listener(name) for name in ("on_event", "on_alarm")}
    with BackgroundMonitor(path, **callbacks) as _:
        write(bytes(100))
        try:
            eventually(lambda: len(heard) == 2)
        finally:
            release.set()
            logger.removeFilter(log_filter)


def test_callbacks_that_keep_up_take_turns(tmp_path):
    (tmp_path / "bad").write_bytes(GOOD + bytes(20))
    heard = []

    def on_alarm(alarm):
        time.sleep(0.01)
        heard.append(alarm.test)

    def on_event(event):
        heard.append(event.event)

    with BackgroundMonitor(tmp_path / "bad", on_event=on_event, on_alarm=on_alarm) as monitor:
        monitor.wait()
    assert heard[:3] == ["start", "repetition_count", "alarm"]


def test_a_verdict_lapses_while_the_worker_hangs(fifo, monkeypatch):
    path, write = fifo
    release, heard, examine = threading.Event(), [], Lag.examine
    options = Options(stall_timeout=1.5)
    with BackgroundMonitor(path, options, on_event=heard.append, **SMALL) as monitor:
        write(GOOD[:WINDOW_BYTES])
        assert monitor.wait_until_healthy()
        monkeypatch.setattr(Lag, "examine", lambda *a, **k: release.wait() and examine(*a, **k))
        write(GOOD[WINDOW_BYTES : 2 * WINDOW_BYTES])
        try:
            eventually(lambda: heard[-1].event == "restart")
            assert (monitor.status.healthy, monitor.status.state) == (False, "starting")
        finally:
            release.set()


def test_a_reader_that_sleeps_is_not_healthy_until_it_reads_again():
    with CheckedReader("/dev/urandom", Options(stall_timeout=1.5)) as reader:
        eventually(lambda: reader.status.windows and reader.status.state == "starting")
        eventually(lambda: reader.read(1 << 20) and reader.status.healthy)
        assert (reader.status.alarms, reader.status.dropped_bytes) == ({}, 0)


def test_with_drop_surplus_testing_goes_on_and_an_alarm_discards_what_waits(fifo):
    path, write = fifo
    stream, fresh = good_bytes(3 << 20), b"\xaa" + good_bytes(1 << 18, seed=1)
    with CheckedReader(path, drop_surplus=True) as reader:
        write(stream)
        eventually(lambda: reader.status.dropped_bytes == 2 << 20)
        assert reader.read(64) == stream[:64]
        write(bytes(1 << 17))
        eventually(lambda: reader.status.dropped_bytes == len(stream) - 64)
        write(fresh)
        eventually(lambda: reader.status.healthy)
        with pytest.raises(HealthError, match="since the last read"):
            reader.read(64)
        assert reader.read(64) == fresh[:64]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [("background", "healthy: True"), ("asynchronous", "summary"), ("reader", "a key of 32 bytes")],
)
def test_the_examples_run(name, expected):
    example = Path(__file__).parents[2] / "examples" / f"{name}.py"
    result = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    assert expected in result.stdout
