"""Each profile against its emulator and against the protocol written out, through real pyserial."""

import os
import re
import termios
import time
from pathlib import Path

import pytest
import serial
from bridge.rig import Pty, events_until, kinds, noise, only, payload, plug_in, reader_of, wait_for

from firmware_bridge import (
    Emulator,
    End,
    Gap,
    Notice,
    OptionError,
    Options,
    SourceError,
    Stalled,
    open_stream,
)
from firmware_bridge._links import boards, reader
from firmware_bridge._profiles import PROFILES

NOISE = noise(4_000_000)
RATE = 2e6
EVERY_MODE = [(name, mode.name) for name, profile in PROFILES.items() for mode in profile.modes]


@pytest.fixture(autouse=True)
def _settle_quickly(monkeypatch):
    monkeypatch.setattr(boards, "KNOCK_SETTLE_TIME", 0.1)
    monkeypatch.setattr(boards, "SETTLE_TIME", 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mode"), EVERY_MODE)
def test_every_mode_delivers_the_boards_noise_unbroken(name, mode):
    # A pty hides even parity, so that one mode has to be set on the board.
    found_in = mode if (name, mode) == ("neug", "raw") else None
    with Emulator(name, reader_of(NOISE), rate=RATE, mode=found_in) as board:
        with open_stream(board.address, Options(device=name, mode=mode)) as stream:
            events = events_until(stream, size=20_000)
            assert board.mode == mode
        wait_for(lambda: board.mode == (found_in or "normal") or name == "swiftrng")
    assert len(payload(events)) == 20_000
    assert payload(events) in NOISE
    assert not only(Gap, events)
    warned = any("whitened" in notice.message for notice in only(Notice, events))
    assert warned == (name != "serial" and not mode.startswith("raw"))


def test_the_generic_board_sends_from_its_first_byte_to_its_last():
    with Emulator("serial", reader_of(NOISE[:300_000])) as board:
        assert not board.wait(0.1)
        assert board.sent == 0
        with open_stream(board.address, Options(reconnect=False)) as stream:
            events = events_until(stream)
    assert payload(events) == NOISE[:300_000]


@pytest.mark.parametrize("mode", ["raw", "raw-ascii"])
@pytest.mark.parametrize("channel", [1, 2])
def test_either_generator_of_a_truerngpro(mode, channel):
    options = Options(device="truerngpro", mode=mode, channel=channel)
    with (
        Emulator("truerngpro", reader_of(b"AB" * 10**6), rate=RATE, mode="generator2") as board,
        open_stream(board.address, options) as stream,
    ):
        assert (stream.packed, stream.bits) == (False, 8)
        # The mode before may have taken an odd number of bytes, which swaps the two.
        assert set(payload(events_until(stream, size=500))) in ({65}, {66})


@pytest.fixture
def line_changes(monkeypatch):
    """Record each (baud, parity) that pyserial is asked to set."""
    changes = []
    real = serial.Serial._reconfigure_port

    def record(port, **options):
        changes.append((port.baudrate, port.parity))
        real(port, **options)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", record)
    return changes


@pytest.mark.parametrize(
    ("mode", "baud"),
    [("generator1", 4800), ("generator2", 9600), ("raw", 19200), ("raw-ascii", 38400)],
)
def test_the_knock_selects_the_mode_and_then_restores_normal(line_changes, mode, baud):
    with Pty() as pty, open_stream(pty.path, Options(device="truerngpro", mode=mode)):
        wait_for(lambda: len(line_changes) == 5)
    assert [baud for baud, _ in line_changes] == [115200, 110, 300, 110, baud, 110, 300, 110, 300]


@pytest.mark.parametrize(("mode", "parity"), [("filtered", "O"), ("raw", "E")])
def test_parity_selects_a_neugs_mode(line_changes, mode, parity):
    with Pty() as pty, open_stream(pty.path, Options(device="neug", mode=mode)):
        wait_for(lambda: len(line_changes) == 2)
    assert line_changes == [(115200, "N"), (115200, parity), (115200, "N")]


def test_a_onerng_is_started_purged_and_stopped(monkeypatch):
    with Pty() as pty:
        plug_in(monkeypatch, (pty.path, 0x1D50, 0x6086))
        with open_stream(pty.path, Options(mode="raw")) as stream:
            heard = b""
            while b"cmdO" not in heard:
                heard += pty.heard()
            assert heard == b"cmdo\ncmd1\ncmdw\ncmdO\n"
            pty.send(NOISE[:8000])
            caveat, data = events_until(stream, size=832)
            assert "XOR of two samples" in caveat.message
            assert data == NOISE[7168:8000]
        assert pty.heard() == b"cmdo\ncmd0\ncmdw\n"


def test_a_onerng_that_had_to_wait_has_its_pool_dropped(monkeypatch):
    monkeypatch.setattr(reader, "QUEUE_BYTES", 1)
    with (
        Emulator("onerng", reader_of(NOISE), rate=RATE) as board,
        open_stream(board.address, Options(device="onerng", mode="raw")) as stream,
    ):
        wait_for(lambda: stream._reader._bytes_put)
        time.sleep(0.1)
        first = payload(events_until(stream, Gap))
        second = payload(events_until(stream, size=100))
    assert NOISE.index(second) >= NOISE.index(first) + len(first) + 7168


@pytest.mark.parametrize("name", ["onerng", "swiftrng"])
def test_an_emulated_board_is_silent_until_it_is_asked(name):
    with (
        Emulator(name, reader_of(NOISE)) as board,
        open_stream(board.address, Options(stall_timeout=0.3)) as stream,
    ):
        assert kinds(events_until(stream, Stalled)) == ["Stalled"]
        assert board.sent == 0


def test_an_emulated_truerngpro_ignores_a_baud_rate_without_the_knock():
    with (
        Emulator("truerngpro", reader_of(NOISE)) as board,
        open_stream(board.address, Options(baud=19200)) as stream,
    ):
        assert events_until(stream, size=999) == [NOISE[:999]]


def test_the_time_that_a_board_needs_to_start_is_no_stall(monkeypatch):
    monkeypatch.setattr(boards, "KNOCK_SETTLE_TIME", 0.8)
    with (
        Emulator("truerngpro", reader_of(NOISE), rate=RATE) as board,
        open_stream(board.address, Options(device="truerngpro", stall_timeout=0.6)) as stream,
    ):
        assert kinds(events_until(stream, size=10)) == ["Notice", "bytes"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (NOISE[:16000] + b"\7", "reports a failure; dropped a reply of 16,001 bytes"),
        (NOISE[:900], "did not finish its reply; dropped a reply of 900 bytes"),
    ],
    ids=["status", "short"],
)
def test_a_swiftrngs_bad_reply_is_dropped_and_reported(monkeypatch, reply, cause):
    monkeypatch.setattr(boards, "REPLY_TIMEOUT", 0.5)
    with Pty() as pty, open_stream(pty.path, Options(device="swiftrng", mode="raw2")) as stream:
        for answer in (b"a" * 16000 + b"\0", reply, b"b" * 16000 + b"\0"):
            assert os.read(pty.master, 9) == b">"
            pty.send(answer)
        events = events_until(stream, size=32000)
    assert kinds(events) == ["bytes", "Gap", "Resumed", "bytes"]
    assert payload(events) == b"a" * 16000 + b"b" * 16000
    assert cause in events[1].reason


@pytest.mark.parametrize("usb_id", [None, (0x0403, 0x6015)])
def test_an_unknown_port_gets_no_command_and_no_knock(monkeypatch, line_changes, usb_id):
    with Pty() as pty:
        plug_in(monkeypatch, *([(pty.path, *usb_id)] if usb_id else []))
        with open_stream(pty.path) as stream:
            pty.send(b"abc")
            assert events_until(stream, size=3) == [b"abc"]
        assert pty.heard() == b""
    assert line_changes == [(115200, "N")]


def test_a_neug_is_never_knocked_even_when_named_a_truerngpro(monkeypatch, line_changes):
    with Pty() as pty:
        plug_in(monkeypatch, (pty.path, 0x234B, 0x0001))
        with pytest.raises(OptionError, match="is a NeuG"):
            open_stream(pty.path, Options(device="truerngpro"))
    assert line_changes == []


def test_another_device_that_takes_over_the_name_gets_no_commands(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "LONGEST_RETRY", 0.1)
    link = tmp_path / "ttyACM0"
    with Pty() as other:
        with Pty() as first:
            plug_in(monkeypatch, (first.path, 0x1D50, 0x6086), (other.path, 0x234B, 0x0001))
            link.symlink_to(first.path)
            stream = open_stream(str(link))
            link.unlink()
            link.symlink_to(other.path)
        with stream:
            events_until(stream, Gap)
            assert "another device" in events_until(stream, Notice)[-1].message
        assert other.heard() == b""
        assert termios.tcgetattr(other.slave)[3] & termios.ICANON


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mode"), [("truerngpro", "raw"), ("onerng", "raw")])
def test_a_replugged_board_is_set_up_again(name, mode):
    fault = {"fault": "unplug", "fault_after": 250_000, "fault_seconds": 0.1}
    with (
        Emulator(name, reader_of(NOISE), rate=RATE, **fault) as board,
        open_stream(board.address, Options(device=name, mode=mode)) as stream,
    ):
        before = payload(events_until(stream, Gap))
        after = events_until(stream, size=5000)
        assert board.mode == mode
    # A frame holds two bytes of noise, so the last one may reach one byte further.
    assert NOISE.index(before) + len(before) in (250_000, 250_001)
    assert kinds(after)[0] == "Resumed"
    assert NOISE.index(payload(after)) >= 250_000


def test_an_emulated_stall_loses_nothing():
    fault = {"fault": "stall", "fault_after": 1000, "fault_seconds": 1.0}
    with (
        Emulator("serial", reader_of(NOISE), address="tcp://127.0.0.1:0", **fault) as board,
        open_stream(board.address, Options(stall_timeout=0.4)) as stream,
    ):
        events = events_until(stream, size=2000)
    assert kinds(events) == ["bytes", "Stalled", "bytes"]
    assert events[::2] == [NOISE[:1000], NOISE[1000:2000]]


def test_a_lost_byte_in_frames_is_a_counted_gap(tmp_path):
    fault = {"fault": "lose-byte", "fault_after": 1000}
    address = f"unix://{tmp_path}/board"
    options = Options(device="truerngpro", mode="raw", reconnect=False)
    with (
        Emulator("truerngpro", reader_of(NOISE[:2000]), mode="raw", address=address, **fault),
        open_stream(address, options) as stream,
    ):
        assumed, *events, _, end = events_until(stream)
    assert "mode raw is assumed" in assumed.message
    gap = Gap("frames out of order: dropped 3 bytes (3 in all)")
    assert (events, end) == ([NOISE[:1000], gap, NOISE[1002:2000]], End())


def test_an_emulator_never_runs_ahead_of_its_rate():
    with Emulator("serial", reader_of(NOISE), rate=80_000) as board:
        began = time.monotonic()
        with open_stream(board.address) as stream:
            events_until(stream, size=3000)
        assert 3000 <= board.sent <= 10_000 * (time.monotonic() - began)


def test_an_emulator_counts_what_a_slow_host_would_lose():
    with Emulator("serial", reader_of(NOISE), rate=8e6) as board, serial.Serial(board.address):
        wait_for(lambda: board.late > 10_000)
    assert board.sent < 200_000


def test_an_emulator_keeps_to_this_machine_and_overwrites_nothing(tmp_path):
    with pytest.raises(OptionError, match="listens only on"):
        Emulator("serial", bytes, address="tcp://0.0.0.0:0").__enter__()
    precious = tmp_path / "notes"
    precious.write_text("keep")
    for address in (str(precious), f"unix://{precious}"):
        with pytest.raises(SourceError, match="notes"):
            Emulator("serial", bytes, address=address).__enter__()
    assert precious.read_text() == "keep"


def test_the_udev_rules_name_exactly_the_profiles_usb_ids():
    rules = Path(__file__).parents[3] / "deploy" / "70-stream-lrs.rules"
    if not rules.exists():
        pytest.skip("deploy/ is not here")
    found = re.findall(r'idVendor}=="(\w+)".*idProduct}=="(.+?)".*="(\w+)"', rules.read_text())
    listed = {
        (name, (int(vendor, 16), product))
        for vendor, pattern, name in found
        for product in range(1 << 16)
        if re.fullmatch(pattern, f"{product:04x}")
    }
    assert listed == {(name, usb) for name, profile in PROFILES.items() for usb in profile.usb_ids}


@pytest.mark.parametrize(("version", "said"), [(b"V1.2", "not whitened"), (b"V2.1", "is whitened")])
def test_a_swiftrngs_firmware_says_whether_it_whitens(monkeypatch, version, said):
    monkeypatch.setattr("firmware_bridge._emulator.firmware._Polled.version", version)
    data = noise(40_000)
    with (
        Emulator("swiftrng", reader_of(data)) as board,
        open_stream(board.address, Options(device="swiftrng")) as stream,
    ):
        notice, received = events_until(stream, size=16_000)
    assert said in notice.message
    assert received == data[:16_000]


@pytest.mark.parametrize(("mode", "hidden"), [("normal", False), ("both", True)])
def test_a_onerngs_stuck_diode_is_silence_unless_the_radio_hides_it(mode, hidden):
    options = Options(device="onerng", mode=mode, stall_timeout=0.5)
    with Emulator("onerng", bytes) as board, open_stream(board.address, options) as stream:
        events = events_until(stream, Stalled, size=1000)
    assert len(payload(events)) == (1000 if hidden else 8)
    assert any("radio would hide" in each.message for each in only(Notice, events)) == hidden
