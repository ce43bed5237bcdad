"""`devices`, `emulate`, and the source flags of `monitor` and `estimate`, as a user runs them."""

import contextlib
import json
import shlex
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bridge.rig import bits_of, events_until, noise, payload, plug_in, reader_of
from command import COMMAND, json_lines, refusal, run

from firmware_bridge import Options, open_stream
from firmware_bridge._links import files, usb
from firmware_bridge._profiles import PROFILES
from stream_lrs._cli.main import main
from stream_lrs._faults import FAULTS, noise_of, with_fault
from stream_lrs.models import Markov, NearUniform


@contextlib.contextmanager
def emulating(*arguments):
    """The emulator's address, and the arguments of the command that it suggests."""
    command = [*COMMAND, "emulate", "--seed", "1", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as board:
        try:
            address = board.stdout.readline().strip()
            board.stderr.readline()
            yield address, shlex.split(board.stderr.readline())[2:]
        finally:
            board.terminate()
        assert board.stderr.read().startswith("stream-lrs: sent ")


def test_the_same_bits_in_every_format_give_the_same_estimate(tmp_path, capsys):
    data = noise(2000)
    bits = bits_of(data)
    words = struct.unpack(">500I", data)
    files = {
        "--format packed": data,
        "--lsb-first": np.packbits(np.frombuffer(bits, np.uint8), bitorder="little").tobytes(),
        "--format samples --bits 1": bits,
        "--format hex": data.hex(" ").encode("utf-16"),
        "--word-bits 32": "".join(f"{word:X}\r\n" for word in words).encode(),
        "--format binary-text": "".join(map(str, bits)).encode(),
        "--format decimal --bits 1": "\n".join(map(str, bits)).encode(),
        "--column 2 --mask 4": "".join(f"{n};{99 + 4 * b}\n" for n, b in enumerate(bits)).encode(),
    }
    for name, code in {"u16le": "<u2", "u16be": ">u2", "u32le": "<u4", "u32be": ">u4"}.items():
        wide = np.array([[7, 0xF0F | bit << 5] for bit in bits], code).tobytes()
        files[f"--format {name} --mask 0x20 --channel 2 --channels 2"] = wide
    results = []
    for flags, content in files.items():
        (path := tmp_path / "capture").write_bytes(content)
        assert main(["estimate", str(path), "--json", *flags.split()]) == 0
        result = json.loads(capsys.readouterr().out)
        results.append([result[key] for key in ("samples", "u", "longest_repeat", "orders")])
    assert results == [results[0]] * len(files)


@pytest.mark.slow
def test_every_board_is_healthy_until_its_planted_fault_under_the_suggested_command():
    def rehearse(name):
        fault = ["--fault", "stuck", "--fault-after", "2.5", "--rate", "160k", "--bytes", "64k"]
        with emulating("--device", name, *fault) as (_, monitor):
            return run(*monitor, "--no-reconnect", "--json")

    with ThreadPoolExecutor(len(PROFILES)) as pool:
        results = dict(zip(PROFILES, pool.map(rehearse, PROFILES), strict=True))
    for name, result in results.items():
        events = json_lines(result.stdout)
        first_alarm = next(event["offset"] for event in events if event["event"] == "alarm")
        assert result.returncode == 1, name
        # What a board sends while its mode is being set is thrown away, so count from the end.
        # A OneRNG withholds all but the first of a stuck diode's bytes.
        zeros = 8 * (8 if name == "onerng" else 14_000)
        assert 0 < first_alarm - (events[-1]["offset"] - zeros) < 100, name


@pytest.mark.parametrize(
    ("text", "model"),
    [("markov:0.3", Markov(0.3, seed=1)), ("near-uniform:0.2,16", NearUniform(0.2, 16, seed=1))],
)
def test_emulate_serves_the_seeded_model_on_a_socket(text, model):
    arguments = ["--listen", "tcp://127.0.0.1:0", "--model", text, "--rate", "0", "--bytes", "9k"]
    with emulating(*arguments) as (address, _), open_stream(address, Options(reconnect=False)) as s:
        assert payload(events_until(s)) == noise_of(model)(9000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--model markov", "markov:P"),
        ("--model markov:2", "from 0 to 1"),
        ("--fault gremlin", "choose from stuck"),
        ("--fault-after 3", "need --fault"),
        ("--fault bias --model near-uniform:0.1", "model of bits"),
        ("--rate fast", "such as"),
        ("--device truerng --mode raw", "no mode"),
    ],
)
def test_emulate_refuses_bad_settings(arguments, cause):
    assert cause in refusal(run("emulate", *arguments.split()), 2)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_keeps_to_its_stretch_however_it_is_read(fault):
    def stream(sizes):
        read = with_fault(reader_of(healthy), fault, after=1000, length=20_000, seed=1)
        return b"".join(map(read, sizes))

    healthy = noise(300_000)
    whole = stream([30_000])
    assert whole == stream([999, 2, 19_998, 2, 8999])
    assert whole[:1000] == healthy[:1000]
    assert whole[1000:21_000] not in healthy
    assert whole[21_000:] in healthy


def test_faults_are_what_their_names_say():
    def faulty(fault):
        read = with_fault(reader_of(noise(300_000)), fault, after=0, length=1e9, seed=1)
        return read(20_000)

    def agreement(fault, lag):
        bits = np.frombuffer(bits_of(faulty(fault)), np.uint8)
        return np.mean(bits[lag:] == bits[:-lag])

    assert faulty("stuck") == bytes(20_000)
    assert all(byte & 1 for byte in faulty("stuck-bit")[::4])
    assert faulty("loop")[4096:8192] == faulty("loop")[:4096]
    assert faulty("repeat")[:64] == faulty("repeat")[64:128] != faulty("repeat")[128:192]
    assert np.mean(list(bits_of(faulty("bias")))) == pytest.approx(0.6, abs=0.01)
    assert agreement("correlation", 1) == pytest.approx(0.6, abs=0.01)
    assert agreement("lag", 64) == pytest.approx(0.6, abs=0.01)


def test_devices_gives_a_command_for_each(tmp_path, monkeypatch, capsys):
    (port := tmp_path / "ttyACM0").touch()
    (by_id := tmp_path / "by-id").mkdir()
    (by_id / "usb-One RNG;x").symlink_to(port)
    (tmp_path / "rng_current").write_text("tpm-rng-0\n")
    monkeypatch.setattr(usb, "STABLE_NAMES", by_id)
    monkeypatch.setattr(files, "HWRNG_SYSFS", tmp_path)
    plug_in(monkeypatch, (str(port), 0x1D50, 0x6086), (f"{tmp_path}/ttyUSB0", 0x0403, 0x6001))
    assert main(["devices", "--json"]) == 0
    board, unknown, kernel = json.loads(capsys.readouterr().out)["devices"]
    assert (board["device"], board["problem"]) == ("onerng", None)
    assert shlex.split(board["raw_command"])[2:] == [f"{by_id}/usb-One RNG;x", "--mode", "raw"]
    assert (unknown["device"], unknown["raw_command"]) == (None, None)
    assert "missing" in unknown["problem"]
    assert kernel["command"] == "stream-lrs monitor /dev/hwrng"
    assert "tpm-rng-0" in kernel["name"]
    assert main(["devices"]) == 0
    assert board["raw_command"] in capsys.readouterr().out


def test_devices_says_when_there_is_nothing(tmp_path, monkeypatch, capsys):
    (tmp_path / "rng_current").write_text("none\n")
    monkeypatch.setattr(files, "HWRNG_SYSFS", tmp_path)
    plug_in(monkeypatch)
    assert main(["devices"]) == 0
    assert capsys.readouterr().out.startswith("No USB serial port")
