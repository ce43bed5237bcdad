"""--state-file: what a monitor hands on to the next."""

import errno
import json
import os
import random
import re
import shutil
import signal
import socket
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import boots
import numpy as np
import pytest
from command import Running, json_lines, refusal, run
from streams import alarms

from stream_lrs import CheckedReader, HealthError, InputError, Monitor
from stream_lrs._checks.fingerprints import Fingerprint, RememberedStart
from stream_lrs._state_file import StateFile
from stream_lrs._state_format import decode

# After `noise(4096, 1)` and a failure. Every later release must read it as it is.
VERSION_1 = Path(__file__).with_name("state-v1.json")
# At a claim of 0.53, after starts of `noise(4096, 11)`, `noise(20, 12)` and 2,000 zero bytes.
VERSION_1_AT_053 = Path(__file__).with_name("state-v1-claim.json")
# After `noise(4096, 21)` twice. Its journal has `noise(4096, 22)` and `noise(20, 23)`.
VERSION_2 = Path(__file__).with_name("state-v2.json")
REMEMBERED_BYTES = 1296


def noise(size, seed):
    return np.random.default_rng(seed).bytes(size)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def journal_of(state):
    return Path(f"{state}.journal")


def lock_of(state):
    return Path(f"{state}.lock")


def on_disk(state):
    """Read what the next run would find, without taking the lock."""
    journal = journal_of(state)
    return decode(state.read_bytes(), journal.read_bytes() if journal.exists() else b"")


def no_space(_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def piped(state, data):
    return run("monitor", "--pipe", "--json", "--window=2^13", "--state-file", state, stdin=data)


@pytest.mark.slow
def test_a_run_that_is_repeated_after_a_restart_passes_nothing(state):
    data = noise(50_000, 1)
    first, second, third = piped(state, data), piped(state, data), piped(state, noise(50_000, 2))
    assert (first.returncode, first.stdout) == (0, data[REMEMBERED_BYTES:])
    assert stat.S_IMODE(state.stat().st_mode) == 0o600
    for result, test in ((second, "repeated_start"), (third, "earlier_failure")):
        summary = json_lines(result.stderr)[-1]
        assert (result.returncode, result.stdout, summary["state"]) == (1, b"", "failed")
        assert test in summary["alarms"]


def test_the_advice_for_a_banner_ends_its_alarms_and_hides_no_copy(state):
    def started(data, *flags):
        return run("monitor", "--state-file", state, *flags, stdin=noise(300, 0) + data)

    assert started(noise(9000, 1)).returncode == 0
    advice = re.search(rb"--discard \d+", started(noise(9000, 2)).stdout)[0].decode().split()
    assert 300 <= int(advice[1]) < 600
    statuses = [started(noise(9000, seed), *advice).returncode for seed in (3, 4, 4)]
    assert statuses == [0, 0, 1]


def test_version_1_gives_its_failure_and_its_start_and_a_test_clears_it(state):
    shutil.copy(VERSION_1, state)
    monitor = Monitor(window=1 << 13, state_file=state)
    assert list(alarms(monitor.feed(noise(4096, 2)))) == ["earlier_failure"]
    assert monitor.state == "failed"
    monitor.test_on_demand()
    monitor.feed(noise(1024, 3))
    monitor.finish()
    monitor = Monitor(window=1 << 13, state_file=state)
    assert not alarms(monitor.feed(noise(4096, 4)))
    assert list(alarms(monitor.feed(noise(4096, 1)))) == ["repeated_start"]


def test_a_source_that_dies_leaves_no_failure(state):
    command = ["monitor", "--format=hex", "--state-file", state]
    assert (
        run(*command, stdin=noise(2000, 1).hex("\n", 16).encode() + b"\nbad" * 50).returncode == 3
    )
    assert json.loads(state.read_text())["failure"] is None


def test_each_connection_is_on_disk_before_its_later_bytes_pass(state):
    server, sent = socket.create_server(("127.0.0.1", 0)), [noise(20_000, n) for n in range(3)]
    turn = threading.Semaphore()

    def serve():
        for data in sent:
            turn.acquire()
            with server.accept()[0] as link:
                link.sendall(data)

    threading.Thread(target=serve, daemon=True).start()
    source, passed = f"tcp://127.0.0.1:{server.getsockname()[1]}", b""
    with server, CheckedReader(source, window=1 << 13, state_file=state, timeout=20) as reader:
        for count, data in enumerate(sent, 1):
            while data[REMEMBERED_BYTES:][:64] not in passed:
                passed += reader.read1()
            assert len(on_disk(state).starts) == count
            assert not any(data[at : at + 8] in passed for at in range(REMEMBERED_BYTES - 7))
            turn.release()


def test_it_is_written_only_at_starts_and_changes_of_state(state, monkeypatch):
    monitor, saves = Monitor(window=1 << 13, state_file=state), []
    monkeypatch.setattr(StateFile, "save", lambda _, starts, failure, __: saves.append(failure))
    monitor.feed(noise(100_000, 1))
    monitor.feed(bytes(100_000))
    assert [each is None for each in saves] == [True, False]


def fill(state):
    """Write 1,024 whole starts and 64 short ones, of which none will be seen again."""
    made = random.Random(1)

    def start(places):
        prints = (Fingerprint(each, made.getrandbits(64), made.randbytes(16)) for each in places)
        return RememberedStart(1, 128, tuple(prints))

    whole = [start([*range(21), 10240]) for _ in range(1024)]
    short = [start(range(22)) for _ in range(64)]
    file = StateFile(state)
    file.save(whole + short, None, 0)
    file.close()


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="only Linux counts the bytes")
def test_a_reconnect_writes_a_kilobyte_of_a_full_file(state):
    fill(state)
    monitor = Monitor(state_file=state)
    assert 100_000 < boots.written_in_reconnects(monitor, 120) < 120_000
    journalled = on_disk(state)
    monitor.finish()
    assert not journal_of(state).exists()
    assert on_disk(state) == journalled
    assert len(journalled.starts) == 1088
    assert sum(each.is_whole for each in journalled.starts) == 1024
    assert state.stat().st_size < 860_000


def test_a_long_journal_is_folded_in(state, monkeypatch):
    monkeypatch.setattr("stream_lrs._state_file.MAX_BYTES", 3000)
    monitor = Monitor(state_file=state)
    in_the_file = []
    for seed in range(8):
        monitor.feed(noise(1300, seed))
        monitor.mark_gap()
        assert len(on_disk(state).starts) == seed + 1
        in_the_file.append(len(json.loads(state.read_text())["starts"]))
    assert in_the_file == [0, 0, 0, 4, 4, 4, 4, 8]


def test_a_start_is_stored_once_and_a_stuck_one_never(state):
    monitor = Monitor(state_file=state)
    for data in (noise(20, 1), noise(20, 1), bytes(2000)):
        monitor.feed(data)
        monitor.mark_gap()
    assert len(journal_of(state).read_bytes().splitlines()) == 1
    assert stat.S_IMODE(journal_of(state).stat().st_mode) == 0o600


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_run_by_root_leaves_every_file_to_the_owner(state):
    StateFile(state).close()
    os.chown(state, 1234, 1234)
    monitor = Monitor(state_file=state)
    monitor.feed(noise(2000, 1))
    assert [each.stat().st_uid for each in state.parent.iterdir()] == [1234] * 3


@pytest.fixture
def version_2(state):
    shutil.copy(VERSION_2, state)
    shutil.copy(journal_of(VERSION_2), journal_of(state))
    return state


@pytest.mark.parametrize(
    ("size", "seed", "repeated"),
    [(4096, 21, True), (4096, 22, True), (20, 23, True), (99, 1, False)],
)
def test_version_2_gives_its_failure_and_the_starts_of_its_journal(version_2, size, seed, repeated):
    assert on_disk(version_2).probation == 10_369
    found = alarms(Monitor(state_file=version_2).feed(noise(size, seed)))
    assert "may be a copy too" in found["earlier_failure"].message
    assert ("repeated_start" in found) == repeated
    assert json.loads(version_2.read_text())["probation"] == 10_369


def test_a_journal_that_is_cut_anywhere_keeps_its_whole_lines():
    journal = journal_of(VERSION_2).read_bytes()
    file = VERSION_2.read_bytes()
    for cut in range(len(journal)):
        whole_lines = journal[: cut + 1].count(b"\n")
        assert len(decode(file, journal[:cut]).starts) == 1 + whole_lines


@pytest.mark.parametrize(
    "damage",
    [
        lambda first, second: first[:10] + b"x" + first[11:] + second,
        lambda first, second: first.replace(b'"follows":"', b'"follows":"0') + second,
        lambda first, second: first[:300] + first[301:] + second,
        lambda first, second: first + first + second,
    ],
)
def test_a_damaged_journal_is_refused(version_2, damage):
    journal = journal_of(version_2)
    journal.write_bytes(damaged := damage(*journal.read_bytes().splitlines(keepends=True)))
    with pytest.raises(InputError, match="or its journal is damaged"):
        StateFile(version_2)
    assert journal.read_bytes() == damaged


def test_a_journal_that_is_already_folded_in_is_ignored(version_2):
    StateFile(version_2).close()
    shutil.copy(journal_of(VERSION_2), journal_of(version_2))
    file = StateFile(version_2)
    file.close()
    assert len(file.starts) == 3


def test_deleting_the_file_forgets_its_journal_and_an_unsaved_latch(state):
    monitor = Monitor(state_file=state)
    monitor.feed(noise(2000, 1))
    orphan = journal_of(state).read_bytes()
    monitor.finish()
    state.unlink()
    journal_of(state).write_bytes(orphan)
    lock_of(state).write_bytes(b"o")
    for _ in range(2):
        file = StateFile(state)
        file.close()
        assert (file.starts, file.failure) == ((), None)


@pytest.mark.parametrize("removed", ["state", "state.journal"])
def test_a_file_that_is_removed_during_a_run_is_written_again(state, removed):
    monitor = Monitor(state_file=state)
    monitor.feed(noise(2000, 1))
    state.with_name(removed).unlink()
    monitor.mark_gap()
    monitor.feed(noise(2000, 2))
    assert len(on_disk(state).starts) == 2


def test_a_forked_child_closes_without_writing(version_2, monkeypatch):
    file = StateFile(version_2)
    file.save(file.starts[1:], file.failure, file.probation)
    before = {each: each.read_bytes() for each in version_2.parent.iterdir()}
    monkeypatch.setattr(os, "getpid", lambda: -1)
    file.close()
    assert {each: each.read_bytes() for each in version_2.parent.iterdir()} == before


def test_closing_on_a_full_disk_raises_nothing_and_loses_nothing(state, monkeypatch):
    monitor = Monitor(state_file=state)
    monitor.feed(noise(2000, 1))
    monkeypatch.setattr(os, "fsync", no_space)
    monitor.finish()
    assert len(on_disk(state).starts) == 1


def test_a_latch_that_could_not_be_saved_is_not_forgotten(state, monkeypatch):
    monitor = Monitor(window=1 << 13, state_file=state)
    monitor.feed(noise(4096, 1))
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match="No space left"):
        monitor.feed(bytes(4096))
    with pytest.raises(InputError, match="No space left"):
        StateFile(state)
    monkeypatch.undo()
    assert lock_of(state).read_bytes() == b"o"
    monitor = Monitor(window=1 << 13, state_file=state)
    assert lock_of(state).read_bytes() == b"ok\n"
    assert on_disk(state).probation == 1 << 20
    assert "could not be written" in alarms(monitor.feed(b""))["earlier_failure"].message
    monitor.test_on_demand()
    monitor.feed(noise(1 << 17, 2))
    assert monitor.finish()[-1].state == "healthy"
    assert on_disk(state).failure is None


@pytest.mark.parametrize("left", [b"", b"\0\0\0", b"ok\n"])
def test_nothing_that_a_crash_leaves_in_the_lock_file_is_a_failure(state, left):
    StateFile(state).close()
    lock_of(state).write_bytes(left)
    StateFile(state).close()
    assert on_disk(state).failure is None


ON_A_FULL_DISK = """
import contextlib, os, random, sys, stream_lrs
os.chdir(sys.argv[1])
monitor = stream_lrs.Monitor(window=8192, state_file="state")
monitor.feed(random.Random(1).randbytes(4096))
with contextlib.suppress(OSError), open("filler", "wb") as filler:
    filler.write(bytes(1 << 20))
try:
    monitor.feed(bytes(4096))
except stream_lrs.InputError as error:
    print(error)
os.unlink("filler")
print(stream_lrs.Monitor(state_file="state").feed(b"")[1].message)
"""


def test_a_latch_outlasts_a_filesystem_that_is_really_full(tmp_path):
    script = 'mount -t tmpfs -o size=64k none "$0" && exec "$@"'
    mounted = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], check=False).returncode:
        pytest.skip("no tmpfs can be mounted here")
    said = subprocess.check_output([*mounted, sys.executable, "-c", ON_A_FULL_DISK, tmp_path])
    error, alarm = said.decode().splitlines()
    assert error.endswith("No space left on device")
    assert alarm.endswith("a failure was latched when the state file could not be written")


@pytest.mark.parametrize("claim", [1, 0.53, 0.52, 0.28])
def test_version_1_recognises_its_start_under_another_claim(state, claim):
    shutil.copy(VERSION_1_AT_053, state)
    monitor = Monitor(claim=claim, state_file=state)
    assert len(on_disk(state).starts) == 3
    assert "repeated_start" not in alarms(monitor.feed(bytes(4096)))
    monitor.mark_gap()
    assert "repeated_start" in alarms(monitor.feed(noise(4096, 11)))
    assert "may be a copy too" in on_disk(state).failure


@pytest.mark.parametrize("seed", range(16))
def test_a_start_stays_recognisable_when_the_claim_changes(state, seed):
    drawn = np.random.default_rng(seed)
    bits = int(drawn.integers(1, 9))
    first = bits * 2 ** drawn.uniform(-6, 0)
    second = min(bits, first * (0.51, 3.9)[seed % 2])
    boot = drawn.bytes(5000)
    for claim in (first, second):
        monitor = Monitor(bits=bits, claim=claim, state_file=state)
        found = monitor.feed(boot) + monitor.finish()
    assert "repeated_start" in alarms(found)
    assert monitor.state == "failed"


def test_one_match_of_a_shorter_span_is_no_proof(state):
    shutil.copy(VERSION_1_AT_053, state)
    found = Monitor(claim=0.3, state_file=state).feed(noise(16, 11) + noise(4096, 1))
    assert not alarms(found)
    (notice,) = (each for each in found if each.event == "notice")
    assert notice.message.startswith("1 of the starts in the state file cannot be recognised")


def test_a_second_monitor_is_refused_until_the_first_has_ended(state, tmp_path):
    first = Monitor(state_file=state)
    (tmp_path / "link").symlink_to(state)
    assert "another monitor" in refusal(run("monitor", "--state-file", tmp_path / "link"), 3)
    first.finish()
    Monitor(state_file=state).finish()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:-20],
        lambda text: "[]",
        lambda text: json.dumps(json.loads(text) | {"failure": None}),
        lambda text: json.dumps(json.loads(text) | {"starts": []}),
        lambda text: json.dumps(json.loads(text) | {"version": "1"}),
        lambda text: json.dumps(json.loads(text) | {"version": 2}),
        lambda text: json.dumps(json.loads(text) | {"version": 3}),
    ],
)
def test_a_damaged_file_is_never_begun_afresh(state, damage):
    state.write_text(damaged := damage(VERSION_1.read_text()))
    with pytest.raises(InputError, match=r"is damaged|upgrade"):
        Monitor(state_file=state)
    assert state.read_text() == damaged


def test_a_file_that_cannot_be_made_is_reported_in_the_log_too(tmp_path):
    flags = ["--state-file", tmp_path / "no/state", "--log", tmp_path / "log"]
    assert "cannot open the state file" in refusal(run("monitor", *flags), 3)
    assert json_lines((tmp_path / "log").read_text())[0]["test"] == "monitor"
    assert "not a regular file" in refusal(run("monitor", "--state-file", os.devnull), 3)


def test_a_full_disk_stops_the_monitor_and_leaves_the_file_whole(state, tmp_path, monkeypatch):
    os.mkfifo(fifo := tmp_path / "fifo")
    writer = os.open(fifo, os.O_RDWR)
    with CheckedReader(fifo, window=1024, state_file=state, timeout=20) as reader:
        before = state.read_bytes()
        monkeypatch.setattr(os, "fsync", no_space)
        os.write(writer, noise(20_000, 1))
        with pytest.raises(HealthError, match="No space left"):
            reader.read(1)
    os.close(writer)
    assert reader.status.state == "failed"
    assert state.read_bytes() == before
    assert not state.with_suffix(".new").exists()
    assert lock_of(state).read_bytes() == b"ok\n"


def test_another_width_keeps_the_starts_and_says_that_it_cannot_use_them(state):
    for seed, bits in enumerate([1, 8]):
        monitor = Monitor(bits=bits, state_file=state)
        found = monitor.feed(noise(2000, seed)) + monitor.finish()
    assert "1 of the starts" in found[1].message
    assert "repeated_start" in alarms(Monitor(claim=0.8, state_file=state).feed(noise(2000, 0)))


def test_the_config_key_and_the_signal(state, tmp_path):
    shutil.copy(VERSION_1, state)
    (tmp_path / "config").write_text(f"state-file = '{state}'\nwindow = 8192\njson = true\n")
    with Running("monitor", "--config", tmp_path / "config") as monitor:
        monitor.until("failed")
        monitor.process.send_signal(signal.SIGUSR1)
        monitor.until("restart")
        monitor.send(noise(4096, 2))
        monitor.until("recovered")
    assert json.loads(state.read_text())["failure"] is None


BUSY_MONITOR = """
import os, sys, stream_lrs
monitor = stream_lrs.Monitor(window=1024, state_file=sys.argv[1])
if any(each.event == "failed" for each in monitor.feed(bytes(1000))):
    print("failed", flush=True)
while True:
    monitor.mark_gap()
    monitor.feed(os.urandom(20))
"""


@pytest.mark.slow
@pytest.mark.timeout(200)
def test_killed_at_any_moment_it_leaves_the_file_whole_and_the_failure_kept(state):
    moments = random.Random(1)
    for turn in range(40):
        if turn % 4 == 0:
            state.unlink(missing_ok=True)
        command = [sys.executable, "-c", BUSY_MONITOR, state]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline() == b"failed\n"
            time.sleep(moments.uniform(0, 0.05) * (turn % 8 > 0))
            process.kill()
        kept = StateFile(state)
        kept.close()
        assert "raised alarms" in kept.failure
