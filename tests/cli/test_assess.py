"""`stream-lrs assess`, and the `monitor` command that it prints."""

import json
import os
import socket
import threading

import numpy as np
import pytest
from assess.commands import assessed, monitored
from command import refusal, run

import stream_lrs
from stream_lrs.models import Markov

pytestmark = pytest.mark.slow

BITS = Markov(0.3, seed=1).read(40_000)
PACKED = np.packbits(BITS)


def test_the_table_marks_the_deciding_estimators_and_explains_gaps():
    samples = np.random.default_rng(1).integers(0, 256, 3000, dtype=np.uint8)
    expected = stream_lrs.assess(samples, 8)
    result = run("assess", "-", "--bits", 8, stdin=samples.tobytes())
    headline, rest = result.stdout.decode().split("\n\n", 1)
    assert headline.startswith("Act on this figure")
    lines = rest.splitlines()
    table = lines[3:15]
    (starred,) = (line for line in table if "*" in line)
    (crossed,) = (line for line in table if "+" in line)
    assert f"{expected.deciding.min_entropy:.6f} *" in starred
    assert f"{expected.deciding_generalized.min_entropy:.6f} " in crossed
    assert table[1].endswith("for binary data only")
    assert table[6].endswith("needs a length of 4,096")
    assert f"{expected.assessed:.6f}" in lines[16]
    assert f"{expected.assessed_generalized:.6f}" in lines[17]
    command, claim = lines[-1].rsplit(" ", 1)
    assert command == "stream-lrs monitor - --format samples --bits 8 --claim"
    assert 0 <= expected.assessed - float(claim) < 0.001
    assert b"only 3,000 samples" in result.stderr


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (PACKED.tobytes(), []),
        (BITS.tobytes(), []),
        (PACKED.tobytes().hex().encode(), []),
        (np.packbits(BITS, bitorder="little").tobytes(), ["--lsb-first"]),
        (bytes(9) + PACKED.tobytes(), ["--format", "packed", "--discard", 9]),
        ((BITS.astype(">u2") * 512 + 3).astype(">u2").tobytes(), ["--format=u16be", "--mask=512"]),
        (
            "".join(f"7,{bit}\n" for bit in BITS).encode(),
            ["--format", "decimal", "--column", 2, "--bits", 1],
        ),
    ],
    ids=["packed", "samples", "hex", "lsb-first", "discard", "mask", "column"],
)
def test_every_format_gives_the_same_figures_and_a_command_that_reads_it(tmp_path, content, flags):
    (tmp_path / "capture").write_bytes(content)
    result = assessed(tmp_path / "capture", *flags)
    summary = monitored(result.pop("monitor_command"))[-1]
    assert result.pop("tested_claim") == result["claim"]
    assert 0 <= result["assessed"] - result.pop("claim") < 0.001
    assert (result.pop("claim_limited_by"), result.pop("refuted_by")) == (None, None)
    assert result.items() > stream_lrs.assess(BITS).to_dict().items()
    assert summary["offset"] == len(BITS)


@pytest.mark.parametrize("name", ["-a b; touch x", "it's $(touch x)", "\x1b[2J'\\\n\udcff7"])
def test_a_path_stays_a_path_in_the_printed_command(tmp_path, name):
    (tmp_path / name).write_bytes(PACKED.tobytes())
    command = run("assess", "--", name, cwd=tmp_path).stdout.decode().splitlines()[-1]
    assert command.isprintable()
    assert monitored(command, cwd=tmp_path)[-1]["offset"] == len(BITS)
    assert os.listdir(tmp_path) == [name]


def test_a_set_number_of_samples_from_a_live_source():
    finished = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)

        def serve():
            with server.accept()[0] as client:
                client.sendall(PACKED.tobytes())
                finished.wait(30)

        threading.Thread(target=serve, daemon=True).start()
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        result = assessed(address, "--samples", 30_000)
        finished.set()
    assert result["assessed"] == stream_lrs.assess(BITS[:30_000]).assessed
    assert result["monitor_command"].startswith(f"stream-lrs monitor {address} --format packed ")


def test_the_flags_reach_the_assessment():
    samples = np.random.default_rng(1).integers(0, 256, 130_000, dtype=np.uint8).tobytes()
    result = assessed("-", "--bits=8", "--conditioned", "--truncate", "--alpha=3", stdin=samples)
    expected = stream_lrs.assess(samples[:125_000], 8, [3], conditioned=True)
    assert result["results"] == expected.to_dict()["results"]


def test_a_stuck_source_gets_no_claim():
    result = run("assess", "-", "--format=packed", "--json", stdin=bytes(2000))
    printed = json.loads(result.stdout)
    assert (printed["assessed"], printed["claim"], printed["monitor_command"]) == (0, None, None)
    assert b"stuck" in result.stderr
    assert b"no claim" in result.stderr


def test_a_repeated_packet_gets_a_figure_but_no_claim_that_would_excuse_it():
    result = run("assess", "-", "--format=packed", stdin=(PACKED.tobytes() + bytes(PACKED[:64])))
    assert result.returncode == 0
    assert b"* assessed min-entropy" in result.stdout
    assert b"stream-lrs monitor" not in result.stdout
    assert b"at offset 0 repeat at offset 40,000" in result.stderr
    assert b"would call such repeats healthy" in result.stdout.splitlines()[0]


def test_two_valued_bytes_get_a_claim_that_holds(tmp_path):
    (tmp_path / "capture").write_bytes((BITS * 100 + 130).tobytes())
    result = assessed(tmp_path / "capture", "--bits=8")
    assert result["assessed"] == stream_lrs.assess(BITS).assessed
    monitored(result["monitor_command"])


@pytest.mark.parametrize(
    ("content", "flags", "status", "message"),
    [
        (b"", [], 3, "empty"),
        (b"\1", [], 3, "at least 2 samples"),
        (bytes(range(256)), [], 3, "256 samples are too few"),
        (b"\0\2", ["--bits=1"], 3, "needs 2 bits, more than --bits 1"),
        (b"\0\1", ["--alpha=1"], 2, "order"),
    ],
)
def test_refusals(content, flags, status, message):
    result = run("assess", "-", "--format=samples", *flags, stdin=content)
    assert message in refusal(result, status)
    assert b"stream-lrs monitor" not in result.stdout
