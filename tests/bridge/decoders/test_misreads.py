"""Files that can be read in two ways, and containers whose own bytes are no samples."""

import io
import lzma
import struct
import zlib

import numpy as np
import pytest
from bridge.decoders.test_file_formats import DUMPS, dumped, lines, loaded  # noqa: F401
from bridge.rig import bits_of, decode, noise, only, payload

from firmware_bridge import Notice, SourceError
from firmware_bridge._frame import frame_in

# ruff: noqa: F811


@pytest.mark.slow
@pytest.mark.parametrize("command", [*DUMPS, "hexdump -b", "hexdump -o"])
@pytest.mark.parametrize(("mean", "deviation"), [(80, 3), (128, 2), (20, 1), (110, 6)])
def test_narrow_mid_scale_data_comes_back_from_the_real_tools(loaded, command, mean, deviation):
    data = np.random.default_rng(mean).normal(mean, deviation, 3000).astype("u1").tobytes()
    name = "base64" if "base64" in command else "dump"
    assert loaded(dumped(command, data), format=name, bits=8).samples == data
    if "-An" not in command:
        assert loaded(dumped(command, data)).samples in (data, bits_of(data))


def test_xxd_of_little_endian_words_without_text_says_that_it_cannot_tell():
    data = bytes(byte | 128 for byte in noise(800))
    items = decode(dumped("xxd -e", data), format="dump", bits=8)
    assert payload(items) == data or "given -e" in only(Notice, items)[0].message


@pytest.mark.parametrize("shape", [(500, 8), (500, 100), (2, 500), (500, 2)])
@pytest.mark.parametrize("order", "CF")
def test_a_channel_of_any_table(loaded, shape, order):
    table = np.frombuffer(noise(shape[0] * shape[1]), "u1").reshape(shape).copy(order)
    file = io.BytesIO()
    np.save(file, table)
    second = table[:, 1] if shape[0] > shape[1] else table[1]
    assert loaded(file.getvalue(), channel=2).samples == second.tobytes()


BIASED = np.packbits(np.random.default_rng(1).random(80_000) < 0.97).tobytes()


@pytest.mark.parametrize(
    "packed",
    [lzma.compress(BIASED, lzma.FORMAT_ALONE), *(zlib.compress(BIASED, n) for n in (1, 6, 9))],
    ids=["lzma", "zlib 1", "zlib 6", "zlib 9"],
)
def test_lzma_and_zlib_are_unpacked(loaded, packed):
    assert loaded(packed).samples == bits_of(BIASED)
    assert "bytes of a" in loaded(packed, format="packed").doubt


@pytest.mark.parametrize(
    "head",
    [
        struct.pack("<IIII", 0x184D2A50, 4, 100_000, 0xFD2FB528),
        b"fLaC\0\0\0\x22",
        b"OggS\0\2",
        b"RF64\xff\xff\xff\xffWAVE",
    ],
)
def test_other_containers_are_refused_and_in_doubt_if_forced(loaded, head):
    with pytest.raises(SourceError, match="own bytes are no samples"):
        loaded(head + noise(9000))
    assert loaded(head + noise(9000), format="packed").doubt


def test_fractions_give_their_leading_bits(loaded):
    values = np.random.default_rng(2).random(500)
    capture = loaded(lines(f"{each:.11f}" for each in values))
    assert capture.samples == bits_of((values * 2**16).astype(">u2").tobytes())


def test_a_column_of_bits_is_no_doubt(loaded):
    capture = loaded("reading,bit\n" + lines(f"{x},{x & 1}" for x in noise(3000)), column=2)
    assert (capture.samples, capture.doubt) == (bytes(x & 1 for x in noise(3000)), None)


@pytest.mark.parametrize("ending", [b"", b"\1"])
def test_a_frame_of_254_bytes_without_a_zero_may_end_either_way(ending):
    body = bytes([0x17, 0x01, 7, 1, 1, 1, 1]) + b"\x55" * 243
    body += struct.pack("<I", zlib.crc32(body))
    assert 0 not in body
    assert frame_in(b"\xff" + body + ending).payload == b"\x55" * 243
