"""`--keys` and `--bytes`: key bytes that are mixed with the kernel's, whole or not at all."""

import hashlib
import os
import random
import subprocess
import sys

import keys
import numpy as np
import pytest
from command import Running, json_lines, refusal, run
from streams import good_bytes

from stream_lrs import CheckedReader

SMALL = ["--claim=1", "--window=2^13"]
# The command, with a kernel whose bytes are those of a seeded generator.
FIXED_KERNEL = """
import io, os, random, sys
kernel = io.BytesIO(random.Random(5).randbytes(1 << 20))
os.urandom = kernel.read
import numpy, stream_lrs._cli.monitor_run, stream_lrs._cli.main
kernel.seek(0)
sys.exit(stream_lrs._cli.main.main())
"""


def split(data):
    return {data[at : at + 32] for at in range(0, len(data), 32)}


def xor(first, second):
    return bytes(a ^ b for a, b in zip(first, second, strict=True))


def test_the_output_is_the_hash_xored_with_the_kernels_bytes():
    data = good_bytes(100 << 10)
    command = [sys.executable, "-c", FIXED_KERNEL, "monitor", "--keys", *SMALL, "--json"]
    result = subprocess.run(command, input=data, capture_output=True, check=True)
    hashed = keys.hashed(data[:-2048], 40)
    assert result.stdout == xor(hashed, random.Random(5).randbytes(1 << 20)[: len(hashed)])
    assert json_lines(result.stderr)[0]["mixed"]


def read_keys(path, **keywords):
    with CheckedReader(path, claim=1, window=8192, keys=True, **keywords) as reader:
        return reader.read_exactly(32) + reader.read()


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "capture").write_bytes(good_bytes(12 << 10))
    return tmp_path / "capture"


def test_two_runs_on_one_input_share_no_key(capture):
    first = read_keys(capture)
    unmixed = keys.hashed(capture.read_bytes(), 40)
    assert len(split(first)) == 256
    assert split(first).isdisjoint(split(read_keys(capture)) | split(unmixed))


def test_a_kernel_that_is_not_seeded_blocks_nothing_and_gets_a_notice(capture, monkeypatch):
    def not_seeded(size, flags=0):
        assert flags & os.GRND_NONBLOCK, "this would block"
        raise BlockingIOError

    monkeypatch.setattr(os, "getrandom", not_seeded)
    monkeypatch.setattr(os, "urandom", not_seeded)
    seen = []
    output = read_keys(capture, on_event=seen.append)
    assert len(split(output) - split(keys.hashed(capture.read_bytes(), 40))) == 256
    assert any("not seeded" in getattr(each, "message", "") for each in seen)


def test_an_alarm_stops_mixed_keys_too():
    result = run("monitor", "--keys", *SMALL, stdin=good_bytes(5 << 10) + bytes(20 << 10))
    assert (result.returncode, len(result.stdout)) == (1, 3072 // 40 * 32)


@pytest.mark.parametrize(
    ("flags", "size"),
    [
        (["--keys", "--claim=0.9"], 32),
        (["--keys", *SMALL, "--drop-surplus"], 1),
        (["--keys", "--claim=1", "--fast"], (1 << 20) + 1),
        (["--pipe", *SMALL], 1000),
    ],
)
def test_bytes_gives_exactly_so_many_and_a_healthy_summary(tmp_path, flags, size):
    data = good_bytes(3 << 20)
    (tmp_path / "capture").write_bytes(data)
    result = run("monitor", tmp_path / "capture", *flags, "--bytes", size, "--json")
    assert (result.returncode, len(result.stdout)) == (0, size)
    assert json_lines(result.stderr)[-1]["verdict"] == "healthy"
    assert (result.stdout == data[:size]) == ("--pipe" in flags)


@pytest.mark.parametrize(
    ("data", "status", "why"),
    [
        (good_bytes(10 << 10), 3, b"only 6,528 of 10,000 had passed"),
        (b"", 3, b"only 0 of 10,000"),
        (good_bytes(10 << 10) + bytes(100) + good_bytes(99 << 10, 1), 1, b"because of the alarm"),
    ],
    ids=["short", "empty", "a fault that ends"],
)
def test_bytes_gives_nothing_unless_it_gives_all(data, status, why):
    result = run("monitor", "--keys", *SMALL, "--bytes=10000", stdin=data)
    assert (result.returncode, result.stdout) == (status, b"")
    assert why in result.stderr


def test_bytes_gives_nothing_when_it_is_stopped():
    flags = ["--keys", *SMALL, "--bytes=10000", "--json"]
    with Running("monitor", *flags, events="stderr") as monitor:
        monitor.send(good_bytes(10 << 10))
        while monitor.until("window")["offset"] < 8 * (10 << 10):
            pass
        monitor.process.terminate()
        assert (monitor.process.stdout.read(), monitor.process.wait()) == (b"", 3)


def test_bytes_fails_if_they_cannot_be_written():
    command = [sys.executable, "-m", "stream_lrs", "monitor", "--keys", *SMALL, "--bytes=32"]
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed, open("/dev/full", "wb") as full:
        for output in (closed, full):
            result = subprocess.run(
                command, input=good_bytes(9000), stdout=output, stderr=subprocess.PIPE
            )
            assert result.returncode == 3
            assert b"only 0 of 32 bytes were written" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--keys"], "no evidence"),
        (["--bytes=32"], "--bytes needs --pipe or --keys"),
        (["--keys", "--claim=1", "--bytes=0"], "from 1 to 268,435,456"),
        (["--claim=1", "--bytes=1", "--serve=socket"], "cannot go with --serve"),
    ],
)
def test_refusals(flags, cause):
    assert cause in refusal(run("monitor", *flags), 2)


def test_mixed_keys_from_a_dead_source_that_passes_are_not_computable():
    """A hashed counter passes every test, and its unmixed keys follow from the counter."""
    dead = b"".join(hashlib.sha256(bytes([n])).digest() for n in range(256))
    computed = keys.hashed(dead[:-2048], 40)
    assert run("monitor", "--pipe", "--full-entropy", *SMALL, stdin=dead).stdout == computed
    mixed = run("monitor", "--keys", *SMALL, stdin=dead).stdout
    agreement = 1 - np.unpackbits(np.frombuffer(xor(mixed, computed), np.uint8)).mean()
    assert 0.48 < agreement < 0.52
