"""The `framed` format under faults of the link, and what the commands make of it."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from bridge.rig import decode, events_until, noise, only, payload, reader_of
from command import json_lines, refusal, run

from firmware_bridge import Emulator, FrameGap, Notice, Options, open_stream
from firmware_bridge._frame import Flag, Frame
from stream_lrs import BackgroundMonitor

REBOOT = 0x10002
DATA = noise(96 * 60)


def frames_of(data, flags=lambda number: 0, boot_id=1, first=0):
    return [
        Frame(
            8,
            flags(n) | 8 * (n + first == 0),
            boot_id,
            (first + 96 * n) % 2**32,
            96,
            data[at : at + 96],
        ).on_the_wire()
        for n, at in enumerate(range(0, len(data), 96))
    ]


def spoiled(random, frame):
    at, kind = int(random.integers(len(frame))), random.integers(7)
    return [
        frame[:at] + frame[at + int(random.integers(1, 9)) :],
        frame[:at] + bytes([frame[at] ^ 1 << int(random.integers(8))]) + frame[at + 1 :],
        frame[: at + 1] + frame[at:],
        frame.translate(None, b"\x11\x13") if {0x11, 0x13} & set(frame) else frame[1:],
        b"",
        frame * 2,
        random.bytes(at + 1) + frame,
    ][kind]


@pytest.mark.slow
def test_of_10_000_link_faults_every_loss_is_counted_and_no_damage_passes(on_the_host):
    random, bits, a_frame = np.random.default_rng(1), 7, 109
    runs = [
        random.integers(0, 1 << bits, a_frame * int(random.integers(9, 90))) for _ in range(800)
    ]
    wire, _ = on_the_host(np.concatenate([[*run, REBOOT] for run in runs])[:-1], bits)
    frames = [piece + b"\0" for piece in wire.split(b"\0") if piece]
    # The ends of each run but its very first frame stay whole, so that every loss can be counted.
    ends = np.cumsum([len(run) // a_frame for run in runs])
    whole = {0, *(ends - 1), *(ends - 2)}
    faulty = set(
        random.choice(sorted(set(range(len(frames))) - whole), 9200, replace=False).tolist()
    )
    link = b"".join(spoiled(random, each) if n in faulty else each for n, each in enumerate(frames))
    boot, at, lost = 0, 0, 0
    for item in decode(link, chunks=[4093] * 999, format="framed"):
        if isinstance(item, FrameGap):
            if item.rebooted:
                assert at == len(runs[boot])
                boot, at = boot + 1, 0
            at, lost = at + item.lost, lost + item.lost
        else:
            assert item == runs[boot][at : at + len(item)].astype(np.uint8).tobytes()
            at += len(item)
    assert (boot, at) == (799, len(runs[-1]))
    assert lost > 7000 * a_frame


def test_the_documented_example():
    body = bytes.fromhex("17 08 2a 00000000 01 00 ff")
    wire = bytes.fromhex("04 17 08 2a 01 01 01 02 01 06 ff db ab 56 d9 00")
    assert wire[-5:-1] == zlib.crc32(body).to_bytes(4, "little")
    assert decode(wire, format="framed") == [b"\1\0\xff"]
    assert wire.hex(" ") in (Path(__file__).parents[2] / "docs/firmware.md").read_text()


def test_a_reader_joins_anywhere_and_the_count_wraps():
    wire = b"".join(frames_of(DATA, first=2**32 - 960))
    for start in (1, 50, 108):
        notice, data = decode(wire[start:], link=True, format="framed")
        assert isinstance(notice, Notice)
        assert data == DATA[96:]


def test_an_old_frame_that_comes_again_is_dropped():
    frames = frames_of(DATA)
    events = decode(b"".join([*frames[:30], frames[7], *frames[30:]]), format="framed")
    assert payload(events) == DATA
    assert [(gap.lost, gap.rebooted) for gap in only(FrameGap, events)] == [(0, False)]


def monitored(frames, *flags):
    result = run(
        "monitor", "--format=framed", "--window=1024", "--json", *flags, stdin=b"".join(frames)
    )
    return result.returncode, json_lines(result.stdout)


def test_a_loss_is_in_the_event_and_the_status(tmp_path):
    frames = frames_of(DATA)
    del frames[20:23]
    status, (start, *events) = monitored(frames)
    assert (status, start["bits"]) == (0, 8)
    assert [each["lost_samples"] for each in events if each["event"] == "restart"] == [288]
    (tmp_path / "capture").write_bytes(b"".join(frames))
    with BackgroundMonitor(tmp_path / "capture", Options(format="framed")) as monitor:
        monitor.wait(30)
    assert monitor.status.lost_samples == 288
    assert "288 samples were lost" in run("estimate", tmp_path / "capture").stderr.decode()


def test_a_reboot_begins_a_fresh_start_up_test():
    _, events = monitored(frames_of(DATA[:960]) + frames_of(DATA[960:], boot_id=2))
    assert next(each["offset"] for each in events if each["event"] == "healthy") == 960 + 1024


def test_good_samples_do_not_clear_a_failure_that_the_board_still_reports():
    status, events = monitored(frames_of(DATA, lambda n: Flag.PROPORTION_FAILED * (12 <= n < 45)))
    changes = [(each.get("test", each["event"]), each["offset"]) for each in events]
    assert status == 1
    assert [each for each in changes if each[0] in ("device", "recovered")] == [
        ("device", 12 * 96),
        ("recovered", 45 * 96 + 1024),
    ]


@pytest.mark.parametrize("command", ["estimate", "assess", "inspect"])
def test_the_other_commands_recognise_frames(command):
    framed = run(command, "-", "--json", stdin=b"".join(frames_of(DATA)))
    plain = run(command, "-", "--json", "--bits=8", stdin=DATA)
    may_differ = dict.fromkeys(["format", "monitor_command", "options", "origin"])
    results = [json.loads(each.stdout) | may_differ for each in (framed, plain)]
    assert results[0] == results[1]


NARROW = b"".join(
    Frame(2, 0, 1, 384 * n, 384, DATA[96 * n :][:96]).on_the_wire() for n in range(60)
)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (noise(20_000), "baud rate is wrong"),
        (b"512\r\n" * 99, "prints text"),
        (bytes(999), "stuck"),
        (NARROW.translate(None, b"\x11\x13"), "flow control"),
        (b"", "ended before its first frame"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_input_without_frames_is_refused_with_the_cause(content, cause):
    assert cause in refusal(run("monitor", "--format=framed", stdin=content), 3)


def test_frames_read_as_plain_bits_get_the_hint():
    assert b"try --format framed" in run("monitor", stdin=b"".join(frames_of(DATA * 9))).stdout


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("lose-byte", (96, False, False)),
        ("reboot", (0, True, False)),
        ("self-test", (0, False, True)),
    ],
)
def test_the_emulator_speaks_it(fault, expected):
    with (
        Emulator(
            "serial", reader_of(DATA), rate=2e5, framed_bits=8, fault=fault, fault_after=960
        ) as board,
        open_stream(board.address, Options(format="framed", reconnect=False)) as stream,
    ):
        assert stream.bits == 8
        events = events_until(stream)
    assert [(gap.lost, gap.rebooted, gap.board_failed) for gap in only(FrameGap, events)] == [
        expected
    ]
    assert payload(events) == DATA[:960] + DATA[960 + expected[0] :]
