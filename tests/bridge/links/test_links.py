"""Files, pipes, FIFOs, sockets, ptys and /dev/hwrng, and how each fails."""

import errno
import fcntl
import os
import random
import select
import socket
import struct
import subprocess
import sys
import termios
import threading
import time

import pytest
from bridge.rig import Pty, events_until, kinds, listener, noise, only, payload, wait_for

from firmware_bridge import (
    Data,
    End,
    Gap,
    Notice,
    OptionError,
    Options,
    Resumed,
    SourceError,
    Stalled,
    open_stream,
)
from firmware_bridge._links import files, open_errors, reader

DATA = noise(50_000)


def descriptors():
    return len(os.listdir("/proc/self/fd"))


def test_importing_loads_neither_numpy_nor_pyserial_nor_stream_lrs():
    program = (
        "import sys, firmware_bridge; print({'numpy', 'serial', 'stream_lrs'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"set()\n"


def test_a_file_comes_in_pieces_of_the_size_asked_for(tmp_path):
    data = noise(9_000_000)
    path = tmp_path / "capture"
    path.write_bytes(data)
    with open_stream(str(path), Options(discard=5)) as stream:
        first = stream.poll(10, max_bytes=1000)
        assert first == Data(data[5:1005])
        assert events_until(stream) == [data[1005:], End()]
        assert stream.poll(0) == End()
        assert (stream.live, stream.packed, stream.bits) == (False, True, 1)
        assert stream.head == data[5 : 5 + 8192]
        assert repr(first) == "Data()"


def test_good_data_comes_before_the_error(tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(b"\1" * 3_000_000 + b"\2\1")
    with open_stream(str(path), Options(format="samples", bits=1)) as stream:
        assert events_until(stream, size=3_000_000) == [b"\1" * 3_000_000]
        with pytest.raises(SourceError, match="capture: the sample at offset 3000000"):
            stream.poll(10)
        assert stream.poll(0) == End()


COPY = """if True:
    import signal, sys, firmware_bridge as bridge
    with bridge.open_stream(sys.argv[1]) as stream:
        signal.signal(signal.SIGTERM, lambda *_: stream.stop())
        while (event := stream.poll(3600)) != bridge.End():
            sys.stdout.buffer.write(event.payload)
            sys.stdout.flush()
        print(stream.live, end="")
"""


def test_standard_input_is_live_unless_it_is_a_file(tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(DATA)
    command = [sys.executable, "-c", COPY, "-"]
    assert subprocess.check_output(command, input=DATA) == DATA + b"True"
    with path.open("rb") as file:
        assert subprocess.check_output(command, stdin=file) == DATA + b"False"


def test_a_signal_handler_can_stop_a_blocked_read():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", COPY, "-"], bufsize=0, **pipes) as process:
        process.stdin.write(b"a")
        assert process.stdout.read(1) == b"a"
        process.terminate()
        assert process.wait(10) == 0
        assert (process.stdout.read(), process.stderr.read()) == (b"True", b"")


def test_stop_hands_over_what_was_read_while_the_reader_is_stuck(monkeypatch):
    reads = [b"second", b"first "]
    stuck = threading.Event()
    release = threading.Event()

    def read(self, limit):
        if not reads:
            stuck.set()
            release.wait()
        return reads.pop() if reads else b""

    monkeypatch.setattr(files.DeviceLink, "read", read)
    with open_stream("/dev/zero") as stream:
        assert stuck.wait(10)
        stream.stop()
        assert events_until(stream) == [b"first second", End()]
    release.set()


def test_an_unnamed_pipe_just_ends():
    read_end, write_end = os.pipe()
    with open_stream(f"/dev/fd/{read_end}") as stream:
        os.write(write_end, b"abc")
        os.close(write_end)
        assert events_until(stream) == [b"abc", End()]
    os.close(read_end)


def test_the_queue_is_bounded_and_a_slow_consumer_is_not_a_stall():
    with open_stream("/dev/zero", Options(stall_timeout=0.3)) as stream:
        wait_for(lambda: stream._reader._bytes_put >= reader.QUEUE_BYTES)
        time.sleep(0.5)
        stream.stop()
        events = events_until(stream)
    assert kinds(events) == ["bytes", "End"]
    assert len(events[0]) <= reader.QUEUE_BYTES + (1 << 20)


def test_gaps_that_wait_are_bounded_too(monkeypatch):
    monkeypatch.setattr(reader, "QUEUE_GAPS", 3)
    monkeypatch.setattr(reader, "LONGEST_RETRY", 0.01)
    with listener() as (server, address), open_stream(address) as stream:
        server.settimeout(1)
        for _ in range(4):
            with server.accept()[0] as link:
                link.sendall(b"x")
        with pytest.raises(TimeoutError):
            server.accept()
        assert payload(events_until(stream, size=4)) == b"xxxx"
        server.accept()[0].close()


def test_reading_goes_on_while_the_consumer_is_busy():
    data = noise(1_000_000)
    with Pty() as pty, open_stream(pty.path) as stream:
        pty.send(data)  # Blocks unless the port is being read, and nobody polls yet.
        assert events_until(stream, size=len(data)) == [data]


def test_falling_behind_a_port_is_reported_once(monkeypatch):
    monkeypatch.setattr(reader, "QUEUE_BYTES", 1)
    with Pty() as pty, open_stream(pty.path) as stream:
        events = []
        for _ in range(3):
            pty.send(b"abc")
            time.sleep(0.15)
            events += events_until(stream, size=3)
    assert payload(events) == b"abc" * 3
    assert ["fell behind" in notice.message for notice in only(Notice, events)] == [True]


def test_all_256_values_pass_a_pty_left_in_cooked_mode():
    with Pty() as pty:
        assert termios.tcgetattr(pty.slave)[3] & termios.ICANON
        with open_stream(pty.path) as stream:
            pty.send(bytes(range(256)) * 4)
            assert events_until(stream, size=1024) == [bytes(range(256)) * 4]
        assert pty.heard() == b""
        assert termios.tcgetattr(pty.slave)[6][termios.VMIN] == 1


def test_line_settings_reach_the_port():
    options = Options(baud=2_000_000, framing="7e2", flow_control="rtscts")
    with Pty() as pty:
        for _ in range(2):
            with open_stream(pty.path, options):
                _, _, control, _, speed, _, _ = termios.tcgetattr(pty.master)
            assert speed == termios.B2000000
            assert control & termios.CSTOPB
            assert control & termios.CRTSCTS


def test_stale_input_is_flushed_and_start_up_zeros_can_be_discarded():
    with Pty() as pty:
        pty.send(b"stale\n")
        pty.heard()
        with open_stream(pty.path, Options(discard=256)) as stream:
            pty.send(bytes(256) + DATA[:100])
            assert events_until(stream, size=100) == [DATA[:100]]


def test_each_silence_is_one_stall(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with open_stream(str(fifo), Options(stall_timeout=0.15)) as stream:
        assert stream.poll(10).seconds >= 0.15
        assert stream.poll(0.4) is None
        with fifo.open("wb", buffering=0) as writer:
            writer.write(b"abc")
            assert kinds(events_until(stream, Stalled)) == ["bytes", "Stalled"]
    with open_stream(str(fifo), Options(stall_timeout=0)) as stream:
        assert stream.poll(0.3) is None


def test_chatter_without_samples_is_a_stall():
    with Pty() as pty, open_stream(pty.path, Options(format="hex", stall_timeout=0.2)) as stream:
        for _ in range(200):
            pty.send(b"no noise source\n")
            if event := stream.poll(0.02):
                break
    assert isinstance(event, Stalled)


def test_a_fifo_that_is_made_anew_is_followed(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with open_stream(str(fifo)) as stream:
        fifo.unlink()
        assert kinds(events_until(stream, Gap)) == ["Gap"]
        os.mkfifo(fifo)
        fifo.write_bytes(b"abc")
        assert events_until(stream, Gap)[:2] == [Resumed(), b"abc"]


class FifoPeer:
    def __init__(self, tmp_path):
        self.address = str(tmp_path / "fifo")
        os.mkfifo(self.address)

    def session(self, data):
        with open(self.address, "wb") as writer:
            writer.write(data)


class SocketPeer:
    def __init__(self, tmp_path):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(20)
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"

    def session(self, data):
        with self._server.accept()[0] as connection:
            connection.sendall(data)

    def __del__(self):
        self._server.close()


class PtyPeer:
    """Unplug once the host has read everything: a hang-up throws away the rest."""

    def __init__(self, tmp_path):
        self.address = str(tmp_path / "tty")
        self._plug()

    def _plug(self):
        self._pty = Pty()
        fcntl.ioctl(self._pty.master, termios.TIOCPKT, struct.pack("i", 1))
        os.symlink(self._pty.path, self.address)

    def session(self, data):
        with self._pty as pty:
            while not os.read(pty.master, 99)[0] & termios.TIOCPKT_FLUSHREAD:
                pass
            pty.send(data)
            wait_for(lambda: not select.select([pty.slave], [], [], 0)[0])
            os.unlink(self.address)
            self._plug()

    def __del__(self):
        self._pty.__exit__()


@pytest.mark.parametrize("kind", [FifoPeer, SocketPeer, PtyPeer])
def test_100_disconnects_lose_and_repeat_nothing_and_leak_nothing(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(reader, "FIRST_RETRY", 0.001)
    monkeypatch.setattr(reader, "LONGEST_RETRY", 0.004)
    dice = random.Random(4)
    peer = kind(tmp_path)
    before = descriptors()
    threads = threading.active_count()
    with open_stream(peer.address, Options(discard=3)) as stream:
        for session in range(100):
            data = dice.randbytes(dice.randrange(4, 4000))
            peer.session(data)
            *events, gap = (e for e in events_until(stream, Gap) if not isinstance(e, Notice))
            assert events == ([Resumed()] if session else []) + [data[3:]]
            assert isinstance(gap, Gap)
    assert descriptors() <= before
    assert threading.active_count() <= threads


def test_retries_slow_down_and_say_little(monkeypatch):
    monkeypatch.setattr(reader, "LONGEST_RETRY", 0.2)
    attempts = []
    connect = socket.create_connection

    def counting(*arguments):
        attempts.append(arguments)
        return connect(*arguments)

    with listener() as (_, address):
        stream = open_stream(address)
        monkeypatch.setattr(socket, "create_connection", counting)
    with stream:
        events = events_until(stream, Notice)
        began = time.monotonic()
        cpu_before = time.process_time()
        assert stream.poll(0.8) is None
        waited = time.monotonic() - began
        busy = time.process_time() - cpu_before
    assert kinds(events) == ["Gap", "Notice"]
    assert "connection refused" in events[1].message
    assert 3 <= len(attempts) <= 4 + waited / 0.2
    assert busy < waited / 10


def test_a_server_that_only_hangs_up_is_one_gap():
    with listener() as (server, address), open_stream(address) as stream:
        for _ in range(3):
            server.accept()[0].close()
        stream.stop()
        assert kinds(events_until(stream)) == ["Gap", "End"]


def test_no_word_spans_a_gap(tmp_path):
    peer = FifoPeer(tmp_path)
    with open_stream(peer.address, Options(format="u16be", mask=0xFF)) as stream:
        peer.session(b"\0a\0")
        assert kinds(events_until(stream, Gap)) == ["bytes", "Notice", "Gap"]
        peer.session(b"\0b")
        assert payload(events_until(stream, Gap)) == b"b"


@pytest.mark.parametrize("scheme", ["unix://", ""])
def test_no_reconnect_ends_at_the_first_close(tmp_path, scheme):
    with (
        listener(tmp_path / "socket") as (server, _),
        open_stream(f"{scheme}{tmp_path}/socket", Options(reconnect=False)) as stream,
    ):
        with server.accept()[0] as connection:
            connection.sendall(DATA)
        assert events_until(stream) == [DATA, End()]


@pytest.fixture
def flaky_device(monkeypatch):
    """Make reads of a device give these results; None is ENODEV."""

    def script(*results):
        results = list(results)
        real = os.read

        def read(fd, size):
            if threading.current_thread().name != "firmware_bridge":
                return real(fd, size)
            assert size % 256 == 0
            if not results:
                raise BlockingIOError
            if (result := results.pop(0)) is None:
                raise OSError(errno.ENODEV, "No such device")
            return result

        monkeypatch.setattr(os, "read", read)

    return script


def test_a_generator_that_goes_and_returns_is_followed(flaky_device):
    flaky_device(b"before", None, None, b"after")
    with open_stream("/dev/zero") as stream:
        events = events_until(stream, size=11)
    assert kinds(events) == ["bytes", "Gap", "Resumed", "bytes"]
    assert "no generator" in events[1].reason


@pytest.mark.parametrize(("results", "reconnect"), [([None], True), ([b"a", None], False)])
def test_a_missing_generator_is_an_error_at_first_or_without_reconnection(
    flaky_device, results, reconnect
):
    flaky_device(*results)
    with (
        open_stream("/dev/zero", Options(reconnect=reconnect)) as stream,
        pytest.raises(SourceError, match="no generator"),
    ):
        events_until(stream)


def test_a_change_of_the_kernels_generator_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "HWRNG_SYSFS", tmp_path)
    monkeypatch.setattr(files, "_HWRNG_DEVICE", os.stat("/dev/zero").st_rdev)
    (tmp_path / "rng_current").write_text("tpm-rng-0\n")
    with open_stream("/dev/zero") as stream:
        assert stream.description == "/dev/zero (tpm-rng-0)"
        (tmp_path / "rng_current").write_text("virtio_rng.0\n")
        assert "from tpm-rng-0 to virtio_rng.0" in events_until(stream, Gap)[-1].reason


@pytest.mark.skipif(
    not (os.access("/dev/hwrng", os.R_OK) and files.current_hwrng()),
    reason="no readable /dev/hwrng",
)
def test_the_real_hwrng_delivers():
    with open_stream("/dev/hwrng") as stream:
        assert len(set(payload(events_until(stream, size=256)))) > 1


@pytest.mark.parametrize(
    ("source", "options", "error", "cause"),
    [
        ("{tmp}/absent", {}, SourceError, "no such file"),
        ("/dev/absent-board", {}, SourceError, "plugged in"),
        ("{tmp}", {}, SourceError, "directory"),
        ("unix://{tmp}/absent", {}, SourceError, "server is running"),
        ("", {}, OptionError, "must be a path"),
        ("http://127.0.0.1:1", {}, OptionError, "tcp://HOST:PORT"),
        ("tcp://127.0.0.1", {}, OptionError, "HOST:PORT"),
        ("tcp://127.0.0.1:99999", {}, OptionError, "65535"),
        ("rfc2217://:1", {}, OptionError, "rfc2217://HOST:PORT"),
        ("/dev/zero", {"baud": 9600}, OptionError, "--baud is for serial"),
        ("{pty}", {"mode": "raw"}, OptionError, "--mode needs --device"),
        ("{pty}", {"flow_control": "xonxoff"}, OptionError, "0x11"),
        ("{pty}", {"device": "neug", "baud": 110}, OptionError, "sets the line itself"),
    ],
)
def test_what_cannot_be_opened_is_refused_at_once(tmp_path, source, options, error, cause):
    with Pty() as pty:
        before = descriptors()
        with pytest.raises(error, match=cause):
            open_stream(source.format(tmp=tmp_path, pty=pty.path), Options(**options))
        assert descriptors() <= before


def test_a_busy_port_names_the_program_that_holds_it():
    with Pty() as pty, open(pty.slave, "rb", closefd=False) as port:
        fcntl.flock(port, fcntl.LOCK_EX)
        with subprocess.Popen(["sleep", "20"], stdin=port) as holder:
            try:
                with pytest.raises(SourceError, match=rf"busy; stop sleep \(pid {holder.pid}\)"):
                    open_stream(pty.path)
            finally:
                holder.kill()


def test_a_container_with_a_terminal_of_the_same_name_is_not_blamed():
    with Pty() as pty, open(pty.slave, "rb", closefd=False) as port:
        fcntl.flock(port, fcntl.LOCK_EX)
        script = (
            f"mount -t devpts devpts /dev/pts && until [ -e {pty.path} ]; "
            f"do exec {{fd}}<>/dev/pts/ptmx; done && exec {sys.executable} -c "
            f"'import fcntl, os, sys, time; fcntl.ioctl(int(sys.argv[1]), 0x40045431, bytes(4)); "
            f"os.open(sys.argv[2], os.O_RDWR); print(flush=True); time.sleep(20)' $fd {pty.path}"
        )  # That request unlocks the terminal.
        command = ["unshare", "--mount", "bash", "-c", script]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as bystander:
            try:
                if not bystander.stdout.readline():
                    pytest.skip("a mount namespace needs root")
                with pytest.raises(SourceError, match="busy") as refusal:
                    open_stream(pty.path)
            finally:
                bystander.kill()
        assert f"pid {bystander.pid}" not in str(refusal.value)


@pytest.mark.parametrize(("group", "advice"), [(0, "run as root"), (20, "usermod -aG dialout")])
def test_a_missing_permission_gets_the_remedy(monkeypatch, group, advice):
    def forbidden(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    status = os.stat_result((0o020660, 0, 0, 1, 0, group, 0, 0, 0, 0))
    entry = open_errors.grp.struct_group(("dialout", "", 20, []))
    with monkeypatch.context() as patch, pytest.raises(SourceError) as caught:  # noqa: PT012
        patch.setattr(os, "open", forbidden)
        patch.setattr(os, "stat", lambda _: status)
        patch.setattr(open_errors.grp, "getgrgid", lambda _: entry)
        open_stream("/dev/zero")
    assert "permission denied" in str(caught.value)
    assert advice in str(caught.value)


def test_a_terminal_on_standard_input_is_refused():
    with Pty() as pty:
        result = subprocess.run(
            [sys.executable, "-c", COPY, "-"], stdin=pty.slave, capture_output=True
        )
    assert b"OptionError: standard input is a terminal" in result.stderr
