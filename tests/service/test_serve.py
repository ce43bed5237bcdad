"""`--serve`, on real sockets. The bytes are mostly left unmixed, so that a repeat can be seen."""

import contextlib
import os
import resource
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import keys
import pytest
from command import COMMAND, Running, eventually, refusal, run
from streams import good_bytes

SMALL = ["--claim=1", "--window=10240", "--json"]
UNMIXED = ["--full-entropy", *SMALL]
# A window is 32 blocks, and so gives 1,024 bytes. Two are always held back.
WINDOW_BYTES = 1280


@pytest.fixture
def path(tmp_path_factory):
    return str(tmp_path_factory.mktemp("s") / "egd")


@contextlib.contextmanager
def serving(path, *flags, **options):
    with Running("monitor", "--serve", path, *(flags or UNMIXED), **options) as monitor:
        monitor.until("start")
        yield monitor


def connect(path):
    client = socket.socket(socket.AF_UNIX)
    client.connect(path)
    client.settimeout(30)
    return client


def ask(client, *request, size=1024):
    client.sendall(bytes(request))
    return client.recv(size)


def is_silent(client):
    return not select.select([client], [], [], 0.2)[0]


def is_closed(client):
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True


def test_each_command_gets_its_answer_and_nothing_else_is_sent(path):
    data = good_bytes(3 * WINDOW_BYTES)
    expected = keys.hashed(data, 40)[:1024]
    with serving(path) as monitor, connect(path) as client:
        assert ask(client, 0) == bytes(4)
        assert ask(client, 1, 9) == b"\0"
        monitor.send(data)
        assert ask(client, 2, 255) == expected[:255]
        assert is_silent(client)
        assert ask(client, 0) == (8 * (1024 - 255)).to_bytes(4, "big")
        process = str(monitor.process.pid).encode()
        # The offered bytes look like requests, and one request comes a byte at a time.
        client.sendall(bytes([3, 0, 32, 4, 2, 9, 2, 9, 2, 0]))
        assert ask(client, 4) == bytes([len(process)]) + process
        client.sendall(b"\1")
        assert is_silent(client)
        assert ask(client, 200) == b"\310" + expected[255:455]
        assert ask(client, 1, 0) == b"\0"
        client.sendall(bytes([2, 255, 2, 255, 1, 255]))
        client.shutdown(socket.SHUT_WR)
        with client.makefile("rb") as rest:
            assert rest.read() == expected[455:965] + bytes([59]) + expected[965:]


def test_it_mixes_unless_told_not_to_and_removes_its_socket(path):
    data = good_bytes(3 * WINDOW_BYTES)
    with serving(path, *SMALL) as monitor, connect(path) as client:
        monitor.send(data)
        key = ask(client, 2, 32)
        assert len(key) == 32
        assert key not in keys.hashed(data, 40)
        monitor.process.terminate()
        assert is_closed(client)
        assert monitor.process.wait() == 0
    assert not os.path.exists(path)


def test_requests_wait_during_an_alarm_and_connections_close_at_a_failure(path):
    with serving(path) as monitor, connect(path) as client:
        monitor.send(good_bytes(5 * WINDOW_BYTES))
        assert len(ask(client, 2, 32)) == 32
        monitor.send(bytes(100))
        monitor.until("alarm")
        assert ask(client, 1, 32) == b"\0"
        client.sendall(bytes([2, 32]))
        assert is_silent(client)
        later = good_bytes(6 * WINDOW_BYTES - 100, 1)
        monitor.send(later)
        # The window of the fault gives no key, and nor does the next.
        assert client.recv(99) == keys.hashed(later[2 * WINDOW_BYTES - 100 :], 40)[:32]
        monitor.send(bytes(3 * WINDOW_BYTES))
        monitor.until("failed")
        assert is_closed(client)
        with connect(path) as refused:
            assert is_closed(refused)
        monitor.process.send_signal(signal.SIGUSR1)
        monitor.until("restart")
        monitor.send(good_bytes(30 * WINDOW_BYTES, 2))
        monitor.until("recovered")
        with connect(path) as again:
            assert len(ask(again, 2, 32)) == 32


def drain(client, request):
    """Ask and read as fast as possible, until the connection ends."""
    with client, contextlib.suppress(OSError):
        while ask(client, *request * 50, size=1 << 16):
            pass


def test_no_client_starves_another_or_holds_up_the_tests(path):
    with (
        serving(path, *UNMIXED, "--pipe", events="stderr") as monitor,
        contextlib.ExitStack() as stack,
    ):
        deaf, halting, malformed, patient, polling = (
            stack.enter_context(connect(path)) for _ in range(5)
        )
        deaf.sendall(bytes([0] * 50_000))
        halting.sendall(bytes([3, 0, 8, 200, 1]))
        malformed.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert is_closed(malformed)
        greedy = [(connect(path), (2, 255)), (connect(path), (1, 255))]
        threads = [threading.Thread(target=drain, args=each) for each in greedy]
        threads.append(threading.Thread(target=monitor.process.stdout.read))
        for thread in threads:
            thread.start()
        patient.sendall(bytes([2, 255] * 3))
        answers = bytearray()
        polled = 0
        # The output comes a window at a time, which the greedy readers would take whole.
        for seed in range(30):
            monitor.send(good_bytes(WINDOW_BYTES, seed))
            assert monitor.until("window")["passed"]
            polled += ask(polling, 1, 16)[0]
            if select.select([patient], [], [], 0)[0]:
                answers += patient.recv(1024)
        assert len(answers) == 3 * 255
        assert polled >= 3 * 16
        monitor.process.kill()
        for thread in threads:
            thread.join()


def test_whoever_has_most_connections_loses_one_at_the_limit(path):
    def few_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (72, 72))

    other = f"""
import socket
client = socket.socket(socket.AF_UNIX)
client.connect({path!r})
client.sendall(bytes([2, 32]))
print(len(client.recv(99)))
"""
    with serving(path, preexec_fn=few_descriptors) as monitor, contextlib.ExitStack() as stack:
        hoard = [stack.enter_context(connect(path)) for _ in range(9)]
        assert is_closed(hoard[8])
        monitor.send(good_bytes(3 * WINDOW_BYTES))
        assert subprocess.check_output([sys.executable, "-c", other]) == b"32\n"
        assert is_closed(hoard[7])
        assert len(ask(hoard[6], 2, 32)) == 32


def test_a_client_that_leaves_while_it_waits_takes_no_bytes(path):
    data = good_bytes(3 * WINDOW_BYTES)
    with serving(path) as monitor, connect(path) as client:
        with connect(path) as gone:
            gone.sendall(bytes([2, 200]))
            assert is_silent(gone)
        assert ask(client, 0) == bytes(4)
        monitor.send(data)
        assert ask(client, 2, 32) == keys.hashed(data, 40)[:32]


@pytest.mark.slow
def test_fifty_clients_never_share_a_byte_through_alarms_kills_and_restarts(path, tmp_path):
    taken = []
    finished = threading.Event()

    def take_keys(number):
        size = 8 * (1 + number % 31)
        while not finished.is_set():
            with contextlib.suppress(ConnectionError, FileNotFoundError), connect(path) as client:
                while answer := ask(client, 2, size):
                    assert len(answer) == size
                    taken.append((number, answer))
            time.sleep(0.05)

    def everyone_has_some(since):
        return len({number for number, _ in taken[since:]}) == 50

    expected = b""
    with ThreadPoolExecutor(50) as pool:
        clients = [pool.submit(take_keys, number) for number in range(50)]
        try:
            for seed, end in enumerate([signal.SIGKILL, signal.SIGTERM, signal.SIGKILL]):
                with serving(path) as monitor:
                    for part in (0, 1):
                        since = len(taken)
                        data = good_bytes(40 * WINDOW_BYTES, [seed, part])
                        expected += keys.hashed(data, 40)
                        monitor.send(data)
                        while not everyone_has_some(since):
                            data = good_bytes(10 * WINDOW_BYTES, [seed, part, len(expected)])
                            expected += keys.hashed(data, 40)
                            monitor.send(data)
                            for _ in range(10):
                                monitor.until("window")
                        if part == 0:
                            monitor.send(bytes(WINDOW_BYTES))
                            monitor.until("alarm")
                    monitor.process.send_signal(end)
                    monitor.process.wait()
        finally:
            finished.set()
    for each in clients:
        each.result()
    # Every answer is a multiple of 8 bytes, so each piece is a whole one of the expected output.
    pieces = [answer[at : at + 8] for _, answer in taken for at in range(0, len(answer), 8)]
    assert len(pieces) == len(set(pieces)) > 5000
    assert set(pieces) <= {expected[at : at + 8] for at in range(0, len(expected), 8)}


def test_systemd_may_pass_the_socket_and_the_fifo(path, tmp_path):
    os.mkfifo(tmp_path / "keys")
    fifo = os.open(tmp_path / "keys", os.O_RDWR | os.O_NONBLOCK)
    data = good_bytes(20 * WINDOW_BYTES)
    launcher = """
import os, sys
copies = [os.dup2(int(each), 100 + place) for place, each in enumerate(sys.argv[1:3])]
for place, each in enumerate(copies):
    os.dup2(each, 3 + place)
os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS="2", LISTEN_FDNAMES="stream-lrs-keys:x")
os.execv(sys.argv[3], sys.argv[3:])
"""
    with socket.socket(socket.AF_UNIX) as listener, open(fifo, "rb", 0) as reader:
        listener.bind(path)
        listener.listen()
        passed = [fifo, listener.fileno()]
        command = [sys.executable, "-c", launcher, *map(str, passed), *COMMAND, "monitor"]
        command += ["--serve", path, "--pipe", *UNMIXED]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with connect(path) as early, subprocess.Popen(command, pass_fds=passed, **pipes) as monitor:
            monitor.stdin.write(data)
            monitor.stdin.flush()
            key = ask(early, 2, 32)
            from_fifo = eventually(lambda: reader.read(32))
            assert monitor.communicate()[0] == b""
    assert key != from_fifo
    assert all(len(each) == 32 and each in keys.hashed(data, 40) for each in (key, from_fifo))
    assert os.path.exists(path)


def test_a_path_that_is_taken_or_wrong_is_refused_before_the_source_is_opened(path, tmp_path):
    def refused(where):
        return refusal(run("monitor", "/no/such/source", "--claim=1", "--serve", where), 3)

    (tmp_path / "file").write_text("kept")
    assert "is no socket" in refused(tmp_path / "file")
    assert (tmp_path / "file").read_text() == "kept"
    assert "longer than 107 bytes" in refused(tmp_path / ("x" * 110))
    assert "No such file" in refused(tmp_path / "missing" / "egd")
    assert "/no/such/source" in refused(path)
    assert not os.path.exists(path)
    with serving(path):
        assert "another program is serving" in refused(path)
        assert os.path.exists(path)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("qemu-system-riscv64"), reason="QEMU is not installed")
def test_qemu_takes_key_bytes_for_its_guest(path):
    """RISC-V's virtio-rng is driven over QEMU's test protocol, in place of a guest's kernel."""
    registers, memory = 0x10008000, 0x80000000
    qemu = ["qemu-system-riscv64", "-M", "virt", "-bios", "none", "-display", "none"]
    qemu += ["-nodefaults", "-qtest", "stdio", "-qtest-log", os.devnull]
    qemu += ["-chardev", f"socket,path={path},id=egd", "-object", "rng-egd,chardev=egd,id=rng"]
    qemu += ["-device", "virtio-rng-device,rng=rng"]
    data = good_bytes(3 * WINDOW_BYTES)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with serving(path) as monitor, subprocess.Popen(qemu, **pipes) as machine:

        def do(*words):
            print(*words, file=machine.stdin)
            return machine.stdout.readline().split()[-1]

        try:
            monitor.send(data)
            queue = memory + 0x100000
            target = memory + 0x200000
            # A legacy queue of 8 entries in pages of 4 KiB, with one buffer of 600 bytes.
            for register, value in ((0x28, 4096), (0x38, 8), (0x3C, 4096), (0x40, queue >> 12)):
                do("writel", registers + register, value)
            do("writel", registers + 0x70, 7)
            do("writeq", queue, target)
            do("writel", queue + 8, 600)
            do("writew", queue + 12, 2)
            do("writew", queue + 16 * 8 + 2, 1)
            do("writel", registers + 0x50, 0)
            eventually(lambda: int(do("readw", queue + 4096 + 2), 16) == 1)
            assert do("read", target, 600) == "0x" + keys.hashed(data, 40)[:600].hex()
        finally:
            machine.kill()
