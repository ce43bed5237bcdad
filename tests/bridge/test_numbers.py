"""Each sample comes with the whole number that it was cut from, in every format that has one."""

import io

import numpy as np
import pytest
from bridge.rig import PATIENCE

from firmware_bridge import Data, End, Options, load, open_stream
from firmware_bridge._frame import Frame

VALUES = np.random.default_rng(1).integers(256, 1024, 600)
MASK = 0b1010
SECOND_OF_THREE = {"channel": 2, "channels": 3}


def lines(form, values=VALUES):
    return "".join(form.format(each) + "\n" for each in values.tolist()).encode()


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def frames(values, bits):
    payloads = values.astype(">u2" if bits == 16 else "u1").reshape(-1, 50)
    return b"\0" + b"".join(
        Frame(bits, 0, 1, 50 * n, 50, each.tobytes()).on_the_wire()
        for n, each in enumerate(payloads)
    )


def truerng_frames():
    halves = np.stack([VALUES >> 6, VALUES & 63], axis=1).reshape(-1, 4)
    return (halves | [0, 64, 128, 192]).astype(np.uint8).tobytes()


def streamed(path, options, size, **keywords):
    events = []
    with open_stream(str(path), options, **keywords) as stream:
        while (event := stream.poll(PATIENCE, size)) != End():
            events.append(event)
    return [each for each in events if isinstance(each, Data)]


WORDS = VALUES.astype("<u2").tobytes()
CASES = {
    "words": (WORDS, {"format": "u16le"}, VALUES),
    "discard": (WORDS, {"format": "u16le", "discard": 10}, VALUES[5:]),
    "a channel of words": (WORDS, {"format": "u16le", **SECOND_OF_THREE}, VALUES[1::3]),
    "negative": (lines("{}", -VALUES), {"format": "decimal"}, -VALUES),
    "hex": (lines("{:04x}"), {"format": "hex"}, VALUES),
    "a channel of text": (lines("{}"), {"format": "decimal", **SECOND_OF_THREE}, VALUES[1::3]),
    "channels begin again after a gap": (
        lines("{}", VALUES[:100]) + b"oops\n" + lines("{}", VALUES[100:]),
        {"format": "decimal", "skip_bad_lines": True, **SECOND_OF_THREE},
        np.concatenate([VALUES[1:100:3], VALUES[101::3]]),
    ),
    "match": (
        lines("got {} mV"),
        {"format": "decimal", "match": r"(\d+)", **SECOND_OF_THREE},
        VALUES[1::3],
    ),
    "log": (lines("level: {}"), {"format": "log"}, VALUES),
    "volts": (lines("{:.2f}", VALUES / 4), {"format": "volts"}, VALUES - VALUES.min()),
    "npy": (npy(VALUES), {"format": "npy"}, VALUES),
    "framed": (frames(VALUES, 16), {"format": "framed"}, VALUES),
    "a board": (
        truerng_frames(),
        {"device": "truerngpro", "mode": "raw", "channel": 2},
        VALUES[1::2],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_keep_step_with_the_samples(tmp_path, name):
    content, flags, expected = CASES[name]
    path = tmp_path / "capture"
    path.write_bytes(content)
    options = Options(mask=MASK, **flags)
    for size in (7, 1 << 20):
        pieces = streamed(path, options, size, numbers=True)
        assert b"".join(each.numbers for each in pieces) == expected.astype("<i8").tobytes()
        for each in pieces:
            numbers = np.frombuffer(each.numbers, "<i8")
            assert list(each.payload) == (numbers >> 1 & 1 | numbers >> 2 & 2).tolist()
    assert load(str(path), options, limit=999).numbers == expected.astype("<i8").tobytes()
    assert not load(str(path), options, limit=999, samples_only=True).numbers
    assert not any(each.numbers for each in streamed(path, options, 999))


@pytest.mark.parametrize(("sent", "taken", "kept"), [(16, None, True), (8, 3, True), (8, 8, False)])
def test_frames_give_numbers_only_if_bits_are_left_out(tmp_path, sent, taken, kept):
    values = VALUES % (1 << sent)
    (tmp_path / "capture").write_bytes(frames(values, sent))
    pieces = streamed(tmp_path / "capture", Options(format="framed", bits=taken), 99, numbers=True)
    expected = values.astype("<i8").tobytes() if kept else b""
    assert b"".join(each.numbers for each in pieces) == expected
