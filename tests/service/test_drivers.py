"""A program's own driver as the source: the gate's invariants, with errors, hangs and forks."""

import asyncio
import contextlib
import gzip
import io
import itertools
import os
import pickle
import pty
import socket
import subprocess
import sys
import tempfile
import threading
import time
import tty
import zipfile
from pathlib import Path

import bring_up
import numpy as np
import pytest
from command import eventually
from hypothesis import given
from hypothesis import strategies as st
from streams import good_bytes
from tiers import examples

import firmware_bridge
import stream_lrs
from firmware_bridge import Options
from stream_lrs import AsyncCheckedReader, BackgroundMonitor, CheckedReader, HealthError, with_fault
from stream_lrs._faults import FAULTS

SMALL = {"claim": 0.9, "window": 8192}
WINDOW_BYTES = 1024


class Driver:
    """It gives its data in reads of the given sizes, and then does as `at_the_end` does."""

    def __init__(self, data, sizes=(1 << 20,), at_the_end=bytes):
        self._data = io.BytesIO(data)
        self._sizes = itertools.cycle(sizes)
        self._at_the_end = at_the_end
        self.callers = set()

    def __call__(self, size):
        self.callers.add((os.getpid(), threading.get_ident()))
        return self._data.read(min(size, next(self._sizes))) or self._at_the_end()


@pytest.fixture
def hang():
    released = threading.Event()
    yield lambda: released.wait() and b""
    released.set()


def raising(error):
    def fail():
        raise error

    return fail


@examples(25)
@given(
    sizes=st.lists(st.integers(1, 5000), min_size=1, max_size=4),
    length=st.integers(WINDOW_BYTES, 6000),
    ending=st.sampled_from(["end", "error", "stuck"]),
)
def test_only_whole_tested_windows_get_out_however_the_driver_reads_and_ends(sizes, length, ending):
    data = good_bytes(length, length)
    error = OSError("the bus is gone")
    tail = bytes(100) if ending == "stuck" else b""
    driver = Driver(data + tail, sizes, raising(error) if ending == "error" else bytes)
    got = b""
    with CheckedReader(driver, **SMALL) as reader:
        with contextlib.suppress(HealthError):
            while piece := reader.read1():
                got += piece
        eventually(lambda: reader.status.summary)
        status = reader.status
    assert data.startswith(got)
    assert len(driver.callers) == 1
    if ending == "end":
        assert (status.summary.verdict, status.error) == ("healthy", None)
        assert len(got) > length - WINDOW_BYTES // 8
    else:
        assert status.summary.verdict == "alarm"
        assert len(got) <= length // WINDOW_BYTES * WINDOW_BYTES
        assert status.error is (error if ending == "error" else None)


def test_an_exception_is_a_device_alarm_and_a_failure():
    error = TimeoutError("no answer")
    with CheckedReader(Driver(good_bytes(100), at_the_end=raising(error)), **SMALL) as reader:
        with pytest.raises(HealthError) as caught:
            reader.read(1)
        assert (reader.status.state, reader.status.error) == ("failed", error)
    assert (caught.value.state, caught.value.alarm.test) == ("failed", "device")
    assert "raised TimeoutError: no answer" in caught.value.alarm.message
    assert caught.value.__cause__ is error
    assert error.__traceback__ is not None


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda size: size, "must return bytes, not int"),
        (lambda size: None, "not NoneType"),
        (lambda size: "text", "not str"),
        (lambda: b"", "positional argument"),
        (lambda size: sys.exit(0), "SystemExit"),
    ],
)
def test_a_driver_that_gives_no_bytes_object_fails_and_is_no_clean_end(read, cause):
    with BackgroundMonitor(read) as monitor:
        monitor.wait()
    assert monitor.status.state == "failed"
    assert cause in monitor.status.last_alarm.message


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (io.StringIO(), "binary mode"),
        (b"data", "got bytes"),
        (3, "got int"),
        (asyncio.sleep, "cannot be `async def`"),
    ],
)
def test_what_is_no_source_is_refused_at_once(source, cause):
    with pytest.raises(firmware_bridge.OptionError, match=cause):
        BackgroundMonitor(source)


def test_a_driver_may_fill_the_same_buffer_again():
    data = good_bytes(4 * WINDOW_BYTES)
    source = io.BytesIO(data)
    buffer = bytearray(64)
    with CheckedReader(
        lambda size: memoryview(buffer)[: source.readinto(buffer)], **SMALL
    ) as reader:
        assert reader.read(2 * len(data)) == data


def test_a_call_that_hangs_is_a_stall_and_holds_up_no_close(hang):
    driver = Driver(good_bytes(3 * WINDOW_BYTES), at_the_end=hang)
    with BackgroundMonitor(driver, Options(stall_timeout=0.3), **SMALL) as monitor:
        eventually(lambda: monitor.status.last_alarm)
        assert (monitor.status.last_alarm.test, monitor.status.healthy) == ("stall", False)
    assert monitor.status.summary.verdict == "alarm"


def test_file_objects_are_read_as_their_paths_are_and_left_open(tmp_path):
    data = good_bytes(3 * WINDOW_BYTES)
    (tmp_path / "dump").write_bytes(gzip.compress(data.hex("\n", 32).encode() + b"\n"))
    with open(tmp_path / "dump", "rb") as file:
        for source in (tmp_path / "dump", file, io.BytesIO((tmp_path / "dump").read_bytes())):
            with CheckedReader(source, Options(format="hex"), **SMALL) as reader:
                assert reader.read() == data
        assert not file.closed


def test_whatever_can_seek_is_a_file_with_an_end(tmp_path):
    data = good_bytes(2 * WINDOW_BYTES)
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("member", data)
    with tempfile.NamedTemporaryFile() as wrapped, zipfile.ZipFile(tmp_path / "zip") as archive:
        wrapped.write(data)
        wrapped.seek(0)
        for source in (wrapped, archive.open("member")):
            with CheckedReader(source, **SMALL) as reader:
                assert reader.read() == data


def test_a_driver_that_holds_a_regular_file_can_still_stall(hang):
    class InSysfs(io.RawIOBase):
        def read(self, size):
            return hang()

    with open(__file__, "rb") as file:
        driver = InSysfs()
        driver.fileno = file.fileno
        with BackgroundMonitor(driver, Options(stall_timeout=0.1), **SMALL) as monitor:
            assert eventually(lambda: monitor.status.last_alarm).test == "stall"


def terminal_pair():
    theirs, ours = pty.openpty()
    tty.setraw(ours)
    return ours, theirs


def socket_pair():
    return [each.detach() for each in socket.socketpair()]


@pytest.mark.parametrize("buffering", [0, -1])
@pytest.mark.parametrize("pair", [os.pipe, socket_pair, terminal_pair])
def test_a_silent_file_object_gives_what_it_has_and_is_then_left_alone(pair, buffering):
    ours, theirs = pair()
    data = good_bytes(WINDOW_BYTES + 3)
    with open(ours, "rb", buffering) as file, open(theirs, "wb", 0) as board:
        board.write(data)
        others = set(threading.enumerate())
        with CheckedReader(file, timeout=20, **SMALL) as reader:
            assert reader.read(WINDOW_BYTES) == data[:WINDOW_BYTES]
        eventually(lambda: set(threading.enumerate()) <= others)
        board.write(b"next")
        assert file.read(4) == b"next"


def test_a_wrapper_of_a_pipe_is_not_asked_for_more_than_it_can_soon_give():
    class Response:
        def read(self, size):
            asked.append(size)
            return b""

        def fileno(self):
            return ours

    asked = []
    ours, theirs = os.pipe()
    with open(ours), open(theirs, "w"), BackgroundMonitor(Response(), **SMALL) as monitor:
        monitor.wait()
    assert asked == [256]


@pytest.mark.parametrize("form", [CheckedReader, AsyncCheckedReader])
@pytest.mark.parametrize("timeout", ["1", float("nan")])
def test_a_timeout_that_is_no_number_is_refused_at_once(form, timeout):
    with pytest.raises(stream_lrs.SettingError, match="timeout must be seconds"):
        form(os.urandom, timeout=timeout)


def test_an_endless_timeout_waits():
    with CheckedReader(Driver(good_bytes(2000), (100,)), timeout=float("inf"), **SMALL) as reader:
        assert reader.read(3000) == good_bytes(2000)


def test_a_baseline_and_a_state_file_work_as_on_a_path(tmp_path):
    def board(seed, p=0.7):
        random = np.random.default_rng(seed)
        return lambda size: np.packbits(random.random(8 * size) < p).tobytes()

    capture = firmware_bridge.load(board(1), Options(format="packed"), limit=1 << 17, take=1 << 17)
    stream_lrs.advise(capture).save_baseline(tmp_path / "baseline")
    keywords = {
        "baseline": tmp_path / "baseline",
        "state_file": tmp_path / "state",
        "window": 1 << 16,
    }

    def first_alarm(source):
        heard = []
        with BackgroundMonitor(source, on_alarm=heard.append, **keywords) as monitor:
            monitor.wait_until_healthy(20)
        return heard[0].test if heard else None

    assert [first_alarm(board(2)), first_alarm(board(2))] == [None, "repeated_start"]
    del keywords["state_file"]
    assert first_alarm(board(3, 0.77)) == "baseline"


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_no_byte_and_never_calls_the_driver(hang):
    driver = Driver(good_bytes(4 * WINDOW_BYTES), at_the_end=hang)

    async def in_the_child(reader):
        with pytest.raises(HealthError, match="forked") as caught:
            await reader.read(1)
        return caught.value.state == "failed" and len(driver.callers) == 1

    async def main():
        async with AsyncCheckedReader(driver, **SMALL) as reader:
            first = await reader.read(10)
            if (child := os.fork()) == 0:
                try:
                    in_the_child(reader).send(None)
                except StopIteration as result:
                    os._exit(0 if result.value else 1)
                finally:
                    os._exit(2)
            assert os.waitpid(child, 0)[1] == 0
            return first + await reader.read(10)

    assert asyncio.run(main()) == good_bytes(4 * WINDOW_BYTES)[:20]


def test_the_error_has_the_first_alarm_of_the_fault_and_can_be_pickled():
    with CheckedReader(with_fault(os.urandom, "stuck"), **SMALL) as reader:
        eventually(lambda: reader.status.state == "failed")
        with pytest.raises(HealthError, match="repetition_count") as caught:
            reader.read(1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.state, copy.alarm.test) == ("failed", "repetition_count")


@pytest.mark.slow
@pytest.mark.parametrize("fault", [*FAULTS, "stall", "unplug"])
def test_each_fault_can_be_rehearsed(fault):
    source = with_fault(Driver(good_bytes(1 << 20), (700,)), fault, after=5000, seed=1)
    options = Options(stall_timeout=0.3 if fault == "stall" else 60)
    with BackgroundMonitor(source, options, window=1 << 14) as monitor:
        eventually(lambda: monitor.status.last_alarm)
    assert monitor.status.last_alarm.offset >= 8 * 5000


def test_a_fault_can_be_planted_on_a_path_or_a_file_object(tmp_path):
    (tmp_path / "noise").write_bytes(b"abcdefgh")
    for source in (tmp_path / "noise", io.BytesIO(b"abcdefgh")):
        read = with_fault(source, "lose-byte", after=3)
        assert b"".join(iter(lambda read=read: read(5), b"")) == b"abcefgh"
    assert with_fault(io.BytesIO(b"abc"), "stuck", after=5)(10) == b"abc"
    with pytest.raises(stream_lrs.SettingError, match="choose from stuck"):
        with_fault(os.urandom, "sticky")


@examples(40)
@given(
    fault=st.sampled_from([*FAULTS, "lose-byte"]),
    sizes=st.lists(st.integers(1, 20_000), min_size=1, max_size=3).map(lambda x: [*x, 9000]),
    after=st.integers(0, 9000),
    length=st.integers(1, 140_000),
)
def test_a_fault_keeps_the_sources_end_and_alignment_however_it_reads(fault, sizes, after, length):
    def faulty(sizes):
        read = with_fault(Driver(data, sizes), fault, after=after, length=length, seed=1)
        return b"".join(iter(lambda: read(1 << 20), b""))

    data = good_bytes(150_000)
    got = faulty(sizes)
    assert got == faulty([1 << 20])
    assert len(got) == len(data) - (fault == "lose-byte")
    assert got.startswith(data[:after])
    assert got.endswith(data[after + length :])


def test_a_packet_is_repeated_in_each_period():
    data = good_bytes(3 << 17)
    got = with_fault(io.BytesIO(data).read, "repeat")(len(data))
    expected = np.frombuffer(data, np.uint8).reshape(3, -1).copy()
    expected[:, 64:128] = expected[:, :64]
    assert got == expected.tobytes()


def test_a_planted_fault_hides_nothing_that_the_driver_itself_does():
    class Unplugged:
        def read(self, size):
            raise error

    error = OSError("the bus is gone")
    assert with_fault(lambda size: np.ones(size, np.uint8), "stuck", after=1)(2) == b"\1\0"
    for source, kind in ((Unplugged(), OSError), (lambda size: None, TypeError)):
        with BackgroundMonitor(with_fault(source, "stuck", after=100), **SMALL) as monitor:
            monitor.wait()
        assert (monitor.status.state, type(monitor.status.error)) == ("failed", kind)


def test_each_fault_of_emulate_is_planted_or_says_where_it_is():
    with pytest.raises(stream_lrs.SettingError, match=r"give it to firmware_bridge\.Emulator"):
        with_fault(os.urandom, "reboot")
    with pytest.raises(firmware_bridge.OptionError, match="with_fault"):
        firmware_bridge.Emulator("serial", os.urandom, fault="stuck")
    with pytest.raises(stream_lrs.SettingError, match="after must be a number of bytes"):
        with_fault(os.urandom, "stuck", after="5")
    noise = with_fault(os.urandom, "stuck", after=3000)
    with (
        firmware_bridge.Emulator("serial", noise, rate=1e6) as board,
        BackgroundMonitor(board.address, **SMALL) as monitor,
    ):
        eventually(lambda: "repetition_count" in monitor.status.alarms)


def test_a_cancelled_opening_holds_up_no_loop_and_its_session_ends():
    released = threading.Event()
    frames = bring_up.in_frames(np.zeros(1024, np.uint16), 8)

    async def main():
        reader = AsyncCheckedReader(lambda size: released.wait() and frames, format="framed")
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0.05), reader:
                pass

    others = set(threading.enumerate())
    asyncio.run(main())
    released.set()
    eventually(lambda: set(threading.enumerate()) <= others)


def test_each_block_of_a_monitor_is_a_run_of_its_own_and_blocks_do_not_nest(tmp_path):
    (tmp_path / "noise").write_bytes(good_bytes(2 * WINDOW_BYTES))
    monitor = stream_lrs.AsyncMonitor(tmp_path / "noise", **SMALL)

    async def events():
        async with monitor:
            with pytest.raises(RuntimeError, match="already"):
                await monitor.__aenter__()
            return [each.event async for each in monitor]

    first = asyncio.run(events())
    assert first[-1] == "summary"
    assert asyncio.run(events()) == first


@pytest.mark.parametrize("seed", range(3))
def test_cancelled_reads_lose_no_byte_and_repeat_none(seed):
    data = good_bytes(40 * WINDOW_BYTES, seed)
    random = np.random.default_rng(seed)
    source = io.BytesIO(data)

    def slowly(size):
        time.sleep(0.002)
        return source.read(min(size, 300))

    async def main():
        pieces = []
        cancelled = 0

        async def read_into_pieces(reader, size):
            pieces.append(await reader.read(size))

        async with AsyncCheckedReader(slowly, **SMALL) as reader:
            while b"" not in pieces:
                sizes = random.integers(1, 700, 3).tolist()
                tasks = [asyncio.create_task(read_into_pieces(reader, size)) for size in sizes]
                await asyncio.sleep(random.choice([0, 0, 0.001, 0.01]))
                cancelled += sum(task.cancel() for task in tasks[: random.integers(4)])
                await asyncio.wait(tasks)
        return b"".join(pieces), cancelled

    got, cancelled = asyncio.run(main())
    assert got == data
    assert cancelled > 10


def test_the_loop_runs_on_while_a_read_waits_and_while_a_hung_driver_is_closed(hang):
    async def main():
        async with AsyncCheckedReader(Driver(b"", at_the_end=hang), timeout=0.2, **SMALL) as reader:
            waiting = asyncio.create_task(reader.read(1))
            turns = 0
            while not waiting.done():
                await asyncio.sleep(0)
                turns += 1
            assert isinstance(waiting.exception(), TimeoutError)
            assert turns > 10
            waiting = asyncio.create_task(reader.read(1))
            await asyncio.sleep(0.01)
        with pytest.raises(ValueError, match="closed"):
            await waiting

    asyncio.run(main())


def test_an_alarm_wakes_a_waiting_read_and_keys_follow_a_retest():
    # The call that is under way at the request may still hold the fault.
    chunks = [bytes(3 * WINDOW_BYTES), bytes(100), good_bytes(200 * WINDOW_BYTES)]
    allowed = threading.Semaphore(0)

    async def main():
        def read(size):
            allowed.acquire()
            return chunks.pop(0) if chunks else b""

        async with AsyncCheckedReader(read, keys=True, **SMALL) as reader:
            asyncio.get_running_loop().call_later(0.05, allowed.release)
            with pytest.raises(HealthError) as caught:
                await reader.read_exactly(32)
            assert caught.value.alarm.test == "repetition_count"
            while reader.status.samples < 8 * 3 * WINDOW_BYTES:
                await asyncio.sleep(0.01)
            reader.test_on_demand()
            allowed.release(3)
            while reader.status.state != "healthy":
                await asyncio.sleep(0.01)
            assert len(await reader.read_exactly(32)) == 32
            with pytest.raises(HealthError, match="has ended") as caught:
                await reader.read_exactly(1 << 20)
            assert caught.value.alarm is None
            with pytest.raises(ValueError, match="at most 1,048,576"):
                await reader.read(1 + (1 << 20))

    asyncio.run(main())


@pytest.mark.slow
def test_the_example_daemon_passes_its_own_tests_and_serves(tmp_path):
    folder = Path(__file__).parents[2] / "examples" / "key_daemon"
    pytest_there = [sys.executable, "-m", "pytest", "-c", os.devnull, "-p", "no:cacheprovider", "."]
    assert b"2 passed" in subprocess.run(pytest_there, cwd=folder, capture_output=True).stdout
    with subprocess.Popen([sys.executable, folder / "daemon.py", tmp_path / "keys"]) as daemon:
        with socket.socket(socket.AF_UNIX) as client:
            eventually(lambda: client.connect_ex(str(tmp_path / "keys")) == 0)
            line = client.recv(100)
        daemon.terminate()
    assert (len(bytes.fromhex(line.decode())), daemon.returncode) == (32, 0)
