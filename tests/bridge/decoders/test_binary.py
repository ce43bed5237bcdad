"""Binary formats, frames, and what holds for every decoder."""

import random
import struct

import pytest
from bridge.rig import bits_of, decode, kinds, noise, only, payload
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge import Gap, Notice, OptionError

DATA = noise(600)
RAW = {"device": "truerngpro", "mode": "raw"}
EVERY_DECODER = [
    {"format": "packed", "bits": 3, "lsb_first": True},
    {"format": "packed", "channel": 2, "channels": 3},
    {"format": "samples", "bits": 7},
    {"format": "u16be", "mask": 0x0F0F},
    {"format": "u32le", "mask": 0xFF, "channel": 1, "channels": 2},
    {"format": "hex"},
    {"format": "hex", "word_bits": 16, "lsb_first": True},
    {"format": "hex", "mask": 0x3C, "column": 2},
    {"format": "binary-text", "bits": 3},
    {"format": "binary-text", "word_bits": 5},
    {"format": "decimal"},
    {"format": "decimal", "column": 1, "mask": 7},
    RAW,
    {"device": "truerngpro", "mode": "raw-ascii"},
]
fragments = st.binary(max_size=4) | st.sampled_from(
    [
        *(b"\n", b"\r\n", b" ", b",", b"#", b"0x", b"1", b"10\n" * 5, b"1,0\n" * 5, b"ready\n"),
        *(b"01" * 600, b"1 " * 600, b"\xff\xfe", b"\x08\x41\x88\xc1" * 5),
    ]
)


@pytest.mark.parametrize("options", EVERY_DECODER, ids=lambda o: " ".join(map(str, o.values())))
@examples(60)
@given(
    data=st.binary(max_size=200) | st.lists(fragments, max_size=25).map(b"".join),
    chunks=st.lists(st.integers(0, 9) | st.integers(0, 1500), max_size=12),
    link=st.booleans(),
    cut=st.booleans(),
)
def test_any_bytes_in_any_chunks_give_the_same_events(options, data, chunks, link, cut):
    whole = decode(data, link=link, cut=cut, **options)
    assert decode(data, chunks=chunks, link=link, cut=cut, **options) == whole
    assert all("\n" not in message for message in only(str, whole))


def test_lsb_first_gives_the_same_bits():
    mirrored = bytes(int(f"{byte:08b}"[::-1], 2) for byte in DATA)
    assert decode(mirrored, lsb_first=True) == decode(DATA) == [bits_of(DATA)]


@pytest.mark.parametrize("bits", range(1, 9))
def test_packed_samples_are_read_high_bit_first(bits):
    text = "".join(map(str, bits_of(DATA)))
    expected = bytes(int(text[i : i + bits], 2) for i in range(0, len(text) - bits + 1, bits))
    assert payload(decode(DATA, chunks=[1, 2, 5], bits=bits)) == expected


@pytest.mark.parametrize(
    ("name", "code"), [("u16le", "<H"), ("u16be", ">H"), ("u32le", "<I"), ("u32be", ">I")]
)
def test_a_12_bit_adc_needs_a_mask_and_survives_a_read_that_ends_mid_word(name, code):
    dice = random.Random(2)
    readings = [round(dice.gauss(2048, 200)) for _ in range(300)]
    words = b"".join(struct.pack(code, reading) for reading in readings)
    events = decode(words + b"\1", chunks=[3, 1, 7], format=name, mask=0x3F0)
    assert events == [
        bytes(reading >> 4 & 0x3F for reading in readings),
        Notice("dropped the last 1 byte: less than a whole word"),
    ]
    [message] = decode(words, format=name)
    assert "offset 0 needs 12 bits" in message
    assert "--mask" in message


@given(st.sets(st.integers(0, 31), min_size=1, max_size=8), st.integers(0, 2**32 - 1))
def test_a_mask_closes_up_the_bits_that_it_selects(positions, word):
    expected = sum((word >> bit & 1) << place for place, bit in enumerate(sorted(positions)))
    mask = sum(1 << bit for bit in positions)
    assert decode(struct.pack(">I", word), format="u32be", mask=mask) == [bytes([expected])]


def test_a_wide_sample_is_reported_by_offset_after_the_good_ones():
    good, message = decode(bytes([1, 0, 3, 2, 77, 1]), chunks=[3], format="samples", bits=2)
    assert good == bytes([1, 0, 3, 2])
    assert "offset 4" in message
    assert "--format packed" in message
    assert "77" not in message


def test_channels_are_picked_across_chunks():
    choice = {"chunks": [1, 1, 5], "channel": 2, "channels": 3}
    assert decode(DATA, format="samples", **choice) == [DATA[1::3]]
    assert decode(DATA, **choice) == [bits_of(DATA)[1::3]]


def frames(pairs):
    # Bits 5 and 4 of the high bytes are unspecified, so they are set here.
    return b"".join(
        bytes([0x30 | a >> 6, 0x40 | a & 63, 0xB0 | b >> 6, 0xC0 | b & 63]) for a, b in pairs
    )


PAIRS = [(3 * n % 1024, 1023 - n) for n in range(400)]


def test_frames_give_both_generators_or_either():
    assert decode(frames(PAIRS), **RAW) == [bytes(v & 255 for pair in PAIRS for v in pair)]
    for channel in (1, 2):
        expected = bytes(pair[channel - 1] >> 2 for pair in PAIRS)
        assert decode(frames(PAIRS), channel=channel, mask=0x3FC, **RAW) == [expected]


@pytest.mark.parametrize("lost", range(4))
def test_frames_resynchronise_and_count_what_they_drop(lost):
    wire = frames(PAIRS)
    wire = wire[1 : 400 + lost] + wire[401 + lost :]
    assert decode(wire, channel=2, **RAW) == [
        Notice("looking for the first frame: dropped 3 bytes (3 in all)"),
        bytes(b & 255 for _, b in PAIRS[1:100]),
        Gap("frames out of order: dropped 3 bytes (6 in all)"),
        bytes(b & 255 for _, b in PAIRS[101:]),
    ]


def test_whitened_bytes_are_never_taken_for_frames():
    [message] = decode(noise(100_000), **RAW)
    assert "no frames" in message


def test_constant_damage_is_an_error_but_rare_damage_is_not():
    constant = decode((frames(PAIRS[:8]) + b"\xff") * 500, **RAW)
    assert kinds(constant).count("Gap") == 100
    assert "damaged" in constant[-1]
    rare = decode((frames(PAIRS * 3) + b"\xff") * 200 + frames(PAIRS), **RAW)
    assert kinds(rare).count("Gap") == 200
    assert not only(str, rare)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "mp3"}, "choose from packed"),
        ({"bits": 12}, "--mask"),
        ({"bits": 0}, "--bits"),
        ({"mask": 0x1FF}, "9 bits"),
        ({"mask": 0}, "--mask"),
        ({"mask": 15, "bits": 3}, "omit --bits"),
        ({"mask": 15}, "format with words"),
        ({"format": "u16le", "mask": 1 << 16}, "16 bits"),
        ({"format": "samples", "lsb_first": True}, "--lsb-first"),
        ({"format": "samples", "column": 2}, "--channel"),
        ({"format": "decimal", "word_bits": 65}, "--word-bits"),
        ({"format": "hex", "word_bits": 10}, "multiple of 4"),
        ({"channel": 1}, "needs --channels"),
        ({"channels": 2}, "needs --channel"),
        ({"channel": 3, "channels": 2}, "from 1 to 2"),
        ({"column": 0}, "--column"),
        ({"stall_timeout": float("nan")}, "--stall-timeout"),
        ({"discard": -1}, "--discard"),
        ({"framing": "9N1"}, "8N1"),
        ({"device": "dice"}, "choose from serial"),
        ({"device": "truerng", "mode": "raw"}, "no mode 'raw'"),
        (RAW | {"format": "hex"}, "omit --format"),
        (RAW | {"channel": 3}, "from 1 to 2"),
        (RAW | {"mask": 0x400}, "10 bits"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(OptionError, match=cause):
        decode(b"", **options)
