"""A forked child gets no byte and no verdict of its parent's, and cannot disturb it."""

import asyncio
import gc
import os
import random
import signal
import traceback

import pytest
from bridge.rig import listener
from command import eventually
from streams import good_bytes

from firmware_bridge import Data, Emulator, Options, SourceError, _stream, open_stream
from stream_lrs import AsyncMonitor, BackgroundMonitor, CheckedReader, HealthError
from stream_lrs._service import session

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")

GOOD = good_bytes(10_240)


def in_child(check):
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(10)
            check()
            gc.collect()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("hooks_run", [True, False])
def test_the_child_of_a_reader_gets_nothing_and_the_parent_loses_nothing(fifo, hooks_run):
    path, write = fifo

    def child():
        for read in (reader.read, reader.read1, lambda _: reader.readinto(bytearray(1))):
            with pytest.raises(HealthError, match="open a new one"):
                read(1)
        assert (reader.status.healthy, reader.status.running) == (False, False)
        assert not reader._buffer._passed
        reader.close()

    with CheckedReader(path, window=8192) as reader:
        write(GOOD[:5120])
        assert reader.read(10) == GOOD[:10]
        if not hooks_run:  # As after a fork that is made in C.
            session._SESSIONS.clear()
            _stream._STREAMS.clear()
        in_child(child)
        write(GOOD[5120:])
        assert reader.read(len(GOOD) - 10) == GOOD[10:]
        assert reader.status.healthy


def test_children_open_their_own_and_make_different_keys(tmp_path):
    def child():
        with CheckedReader("/dev/urandom") as own, open(tmp_path / "keys", "ab") as keys:
            keys.write(own.read(16).hex().encode() + b"\n")

    with CheckedReader("/dev/urandom") as reader:
        reader.read(1)
        for _ in range(3):
            in_child(child)
    assert len(set((tmp_path / "keys").read_text().split())) == 3


@pytest.mark.parametrize("address", [None, "tcp://127.0.0.1:0"], ids=["pty", "socket"])
def test_closing_in_the_child_leaves_the_board_running_in_its_mode(address):
    def child():
        assert (monitor.status.healthy, monitor.wait_until_healthy()) == (False, False)
        assert monitor.wait()
        monitor.close()

    options = Options(device="onerng", mode="raw")
    with (
        Emulator("onerng", random.Random(1).randbytes, rate=1e6, address=address) as board,
        BackgroundMonitor(board.address, options, window=8192) as monitor,
    ):
        assert monitor.wait_until_healthy()
        in_child(child)
        windows = monitor.status.windows
        eventually(lambda: monitor.status.windows > windows + 20)
        assert (board.mode, monitor.status.healthy) == ("raw", True)


def test_a_monitor_made_before_the_fork_cannot_be_entered_after_it(fifo):
    def child():
        with pytest.raises(HealthError, match="open a new one"), monitor:
            pass

    monitor = BackgroundMonitor(fifo[0])
    in_child(child)
    monitor.close()


def test_an_async_monitor_in_the_child(fifo):
    def child(monitor):
        assert not monitor.status.healthy
        with pytest.raises(HealthError, match="open a new one"):
            anext(monitor).send(None)
        with pytest.raises(StopIteration):
            monitor.__aexit__().send(None)

    async def main():
        async with AsyncMonitor(fifo[0], window=8192) as monitor:
            fifo[1](GOOD)
            while not monitor.status.healthy:
                await asyncio.sleep(0.01)
            in_child(lambda: child(monitor))
            assert monitor.status.healthy

    asyncio.run(main())


def test_a_stream_gives_its_queue_to_the_parent_alone():
    def child():
        with pytest.raises(SourceError, match="open a new"):
            stream.poll(1)
        stream.close()

    with listener() as (server, source), open_stream(source) as stream, server.accept()[0] as link:
        link.sendall(b"ab")
        assert stream.poll(20, 1) == Data(b"a")
        in_child(child)
        assert stream.poll(20) == Data(b"b")
        link.sendall(b"c")
        assert stream.poll(20) == Data(b"c")
