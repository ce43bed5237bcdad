"""tcp:// and rfc2217:// against a real ser2net on loopback."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess

import pytest
from bridge.rig import events_until, kinds, listener, noise, only, payload, reader_of, wait_for
from command import Running

from firmware_bridge import Emulator, Gap, Options, SourceError, open_stream

SER2NET = shutil.which("ser2net", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
pytestmark = pytest.mark.slow
NOISE = noise(4_000_000)
needs_ser2net = pytest.mark.skipif(not SER2NET, reason="ser2net is not installed")


def free_port():
    with listener() as (server, _):
        return server.getsockname()[1]


def is_listening(port):
    """Look for the listener without connecting, which would open the board."""
    with open("/proc/net/tcp") as table:
        return f":{port:04X} 00000000:0000 0A" in table.read()


@contextlib.contextmanager
def ser2net(tmp_path, scheme, device, port):
    accepter = "telnet(rfc2217),tcp" if scheme == "rfc2217" else "tcp"
    config = tmp_path / "ser2net.yaml"
    config.write_text(
        "connection: &board\n"
        f"  accepter: {accepter},127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{device},115200n81,local\n"
    )
    with subprocess.Popen([SER2NET, "-n", "-c", config, "-P", tmp_path / "pid"]) as server:
        try:
            wait_for(lambda: is_listening(port))
            yield f"{scheme}://127.0.0.1:{port}"
        finally:
            server.kill()


@needs_ser2net
@pytest.mark.parametrize(
    ("scheme", "name", "mode"),
    [("tcp", "onerng", "raw"), ("rfc2217", "swiftrng", "raw"), ("rfc2217", "truerngpro", "raw")],
)
def test_a_board_is_driven_through_ser2net(tmp_path, scheme, name, mode):
    with (
        Emulator(name, reader_of(NOISE), rate=400_000) as board,
        ser2net(tmp_path, scheme, board.address, free_port()) as address,
        open_stream(address, Options(device=name, mode=mode)) as stream,
    ):
        events = events_until(stream, size=20_000)
        assert board.mode == mode
    assert not only(Gap, events)
    assert payload(events) in NOISE
    assert len(set(payload(events))) == 256


@needs_ser2net
@pytest.mark.parametrize("scheme", ["tcp", "rfc2217"])
def test_a_restarted_ser2net_is_followed(tmp_path, scheme):
    port = free_port()
    with Emulator("serial", reader_of(NOISE), rate=400_000) as board:
        before = len(os.listdir("/proc/self/fd"))
        with ser2net(tmp_path, scheme, board.address, port) as address:
            stream = open_stream(address)
            first = events_until(stream, size=10_000)
        with stream:
            first += events_until(stream, Gap)
            with ser2net(tmp_path, scheme, board.address, port):
                second = events_until(stream, size=10_000)
        assert len(os.listdir("/proc/self/fd")) <= before
    assert kinds(first) == ["bytes", "Gap"]
    assert kinds(second)[-2:] == ["Resumed", "bytes"]
    assert NOISE.index(payload(first)) + len(payload(first)) <= NOISE.index(payload(second))


@needs_ser2net
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_that_closes_leaves_the_connection_alone(tmp_path):
    with (
        Emulator("serial", reader_of(NOISE), rate=400_000) as board,
        ser2net(tmp_path, "rfc2217", board.address, free_port()) as address,
        open_stream(address) as stream,
    ):
        events = events_until(stream, size=1000)
        if (child := os.fork()) == 0:
            stream.close()
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        assert kinds(events + events_until(stream, size=20_000)) == ["bytes"]


@needs_ser2net
def test_a_stopped_monitor_gives_its_verdict_and_restores_the_mode(tmp_path):
    with (
        Emulator("truerngpro", reader_of(NOISE), rate=200_000) as board,
        ser2net(tmp_path, "rfc2217", board.address, free_port()) as address,
        Running("monitor", address, "--device=truerngpro", "--mode=raw", "--json") as monitor,
    ):
        seen = monitor.until("interim")["offset"]
        monitor.process.send_signal(signal.SIGTERM)
        summary = monitor.until("summary")
        assert (summary["verdict"], summary["untested"]) == ("healthy", 0)
        assert summary["tested"] >= seen
        assert monitor.process.wait(20) == 0
        wait_for(lambda: board.mode == "normal")


def test_a_closed_port_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(SourceError, match="connection refused"):
            open_stream(f"rfc2217://127.0.0.1:{unused.getsockname()[1]}")


def test_a_raw_port_is_not_taken_for_rfc2217():
    with (
        Emulator("serial", reader_of(NOISE), rate=400_000, address="tcp://127.0.0.1:0") as board,
        pytest.raises(SourceError, match="use tcp://"),
    ):
        open_stream(board.address.replace("tcp", "rfc2217"))
