"""Loading a capture: recognition, limits and hints."""

import os
import random
import signal
import struct
import subprocess
import sys
import threading

import pytest
from bridge.rig import bits_of, listener, noise, reader_of
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge import Emulator, OptionError, Options, SourceError, format_hint, load

DATA = noise(4000)
dice = random.Random(3)
BELL = bytes(round(dice.gauss(128, 20)) % 256 for _ in range(4000))
ADC = [round(dice.gauss(2048, 200)) for _ in range(2000)]


@pytest.fixture
def load_bytes(tmp_path):
    def run(data, *, limit=10**7, take=None, progress=None, **options):
        path = tmp_path / "capture"
        path.write_bytes(data)
        return load(str(path), Options(**options), limit=limit, take=take, progress=progress)

    return run


@pytest.mark.parametrize("bits", range(1, 8))
def test_narrow_samples_are_recognised_with_their_width(load_bytes, bits):
    samples = bytes(byte >> (8 - bits) for byte in DATA)
    capture = load_bytes(samples)
    assert (capture.samples, capture.bits, capture.format) == (samples, bits, "samples")
    assert "--format packed" in capture.notes[0]


def test_full_range_bytes_are_packed_unless_bytes_are_clearly_the_unit(load_bytes):
    assert load_bytes(DATA).samples == bits_of(DATA)
    biased = bytes(a | b for a, b in zip(DATA, noise(4000, seed=2), strict=True))
    assert load_bytes(biased).format == "packed"
    assert (load_bytes(BELL).format, load_bytes(BELL).bits) == ("samples", 8)


@pytest.mark.parametrize(("mean", "spread", "bits"), [(80, 8, 7), (100, 20, 8), (50, 12, 7)])
def test_samples_that_are_mostly_printable_are_not_text(load_bytes, mean, spread, bits):
    bell = random.Random(5)
    capture = load_bytes(bytes(abs(round(bell.gauss(mean, spread))) for _ in range(4000)))
    assert (capture.format, capture.bits) == ("samples", bits)


def test_a_packed_capture_that_begins_with_zeros_is_packed(load_bytes):
    assert load_bytes(bytes(1 << 20) + noise(1 << 20), limit=10**8).format == "packed"


def test_bits_alone_means_one_sample_a_byte(load_bytes):
    assert load_bytes(DATA, bits=8).samples == DATA
    with pytest.raises(SourceError, match=r"offset 0 .*--format packed"):
        load_bytes(DATA, bits=4)
    assert load_bytes(b"0\n1\n1\n0\n1\n", bits=2).samples == bytes([0, 1, 1, 0, 1])


def test_decimals_get_the_width_of_the_largest(load_bytes):
    capture = load_bytes(b"3\n0\n9\n1\n")
    assert (capture.samples, capture.bits) == (bytes([3, 0, 9, 1]), 4)


@pytest.mark.parametrize("text", [b"Dear reader,\nthis is prose.\n" * 20, b"31415926535" * 50])
def test_other_text_is_refused_rather_than_read_as_samples(load_bytes, text):
    with pytest.raises(SourceError, match="give --format"):
        load_bytes(text)


def test_a_mask_on_what_look_like_words_needs_their_format(load_bytes):
    with pytest.raises(SourceError, match="--format u16le"):
        load_bytes(struct.pack("<2000H", *ADC), mask=0xFF)


def test_doubtful_readings_get_a_note(load_bytes):
    assert "--format hex" in load_bytes(DATA.hex().encode(), format="packed").notes[-1]
    assert "--format u16be" in load_bytes(struct.pack(">2000H", *ADC)).notes[-1]
    assert load_bytes(DATA, format="packed").notes == ()


@pytest.mark.slow
@examples(300)
@given(
    st.binary(max_size=600) | st.text('01 9af,;.#x"\n\r', max_size=200).map(str.encode), st.data()
)
def test_any_file_is_loaded_or_refused_in_one_line(load_bytes, content, data):
    options = data.draw(st.sampled_from([{}, {"bits": 3}, {"column": 2}, {"mask": 6}]))
    format_hint(content, Options(**options))
    try:
        capture = load_bytes(content, **options)
    except (SourceError, OptionError) as error:
        message = str(error)
    else:
        message = "".join(capture.notes)
        assert max(capture.samples) < 1 << capture.bits
    assert "\n" not in message


def test_public_captures_are_recognised(public_data):
    expected = {
        "captures/hashlet.hex": ("hex", 1, 800_000),
        "captures/infnoise_raw.bin": ("packed", 1, 9_732_096),
        "nist/normal.bin": ("samples", 8, 1_000_000),
        "nist/rand4_short.bin": ("samples", 4, 10_000),
        "nist/ringOsc-nist.bin": ("samples", 1, 1_000_000),
    }
    for name, (kind, bits, count) in expected.items():
        capture = load(str(public_data / name), Options(), limit=10**8)
        assert (capture.format, capture.bits, len(capture.samples)) == (kind, bits, count)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", {}, "is empty"),
        (b"", {"format": "hex"}, "is empty"),
        (b"\n\n", {"format": "hex"}, "holds no samples"),
        (b"\1", {"format": "u16le"}, "less than a whole word"),
        (b"value\n", {"format": "decimal"}, "found no decimal data"),
    ],
)
def test_input_without_samples_is_an_error(load_bytes, data, options, cause):
    with pytest.raises(SourceError, match=cause):
        load_bytes(data, **options)


@pytest.mark.parametrize("data", [DATA, DATA.hex().encode(), bits_of(DATA)], ids=len)
def test_the_limit_is_exact(load_bytes, data):
    assert len(load_bytes(data, limit=32000).samples) == 32000
    with pytest.raises(SourceError, match=r"limit of 31,999 samples.*stream-lrs monitor"):
        load_bytes(data, limit=31999)
    assert load_bytes(data, limit=31999, take=1001).samples == bits_of(DATA)[:1001]


@pytest.mark.parametrize("name", [None, "packed", "u32le"])
def test_a_huge_file_is_refused_by_its_size(tmp_path, name):
    path = tmp_path / "huge"
    path.touch()
    os.truncate(path, 1 << 36)
    with pytest.raises(SourceError, match="limit"):
        load(str(path), Options(format=name), limit=10**9, progress=pytest.fail)


def test_take_reports_progress_and_a_shortfall(load_bytes):
    seen = []
    capture = load_bytes(DATA, take=40000, progress=seen.append)
    assert seen[-1] == 32000
    assert "after 32,000 of the 40,000" in capture.notes[-1]
    with pytest.raises(OptionError, match="--samples"):
        load_bytes(DATA, take=0)


def test_an_endless_device_needs_take():
    with pytest.raises(OptionError, match="--samples N"):
        load("/dev/zero", Options(), limit=10**6)
    with Emulator("serial", reader_of(DATA)) as board:
        assert load(board.address, Options(), limit=10**6, take=999).samples == bits_of(DATA)[:999]


def test_a_fifo_is_read_to_its_end(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    threading.Timer(0.1, fifo.write_bytes, [DATA]).start()
    assert load(str(fifo), Options(), limit=10**6).samples == bits_of(DATA)


def test_a_capture_never_spans_a_gap():
    text = b"\n" + b"1\n" * 10 + b"reboot\n" + b"2\n" * 30
    options = Options(format="decimal")
    with Emulator("serial", reader_of(text)) as board:
        assert load(board.address, options, limit=99, take=20).samples == b"\2" * 20
    with (
        Emulator("serial", reader_of(text), address="tcp://127.0.0.1:0") as board,
        pytest.raises(SourceError, match="gap after 10 samples"),
    ):
        load(board.address, options, limit=99)


@pytest.mark.parametrize("name", [None, "packed"])
def test_a_silent_source_is_given_up(name):
    with listener() as (_, address), pytest.raises(SourceError, match="sent no samples"):
        load(address, Options(format=name, stall_timeout=0.2), limit=99)


def test_ctrl_c_ends_a_blocked_load():
    program = """if True:
        import signal
        import firmware_bridge as bridge
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        options = bridge.Options(format="samples")
        bridge.load("-", options, limit=99, progress=lambda count: print(count, flush=True))
    """
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", program], bufsize=0, **pipes) as process:
        process.stdin.write(b"a")
        assert process.stdout.readline() == b"1\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == -signal.SIGINT


@pytest.mark.parametrize(
    ("head", "options", "flag"),
    [
        (DATA.hex().encode(), {}, "--format hex"),
        (DATA.hex().encode("utf-16"), {"format": "samples"}, "--format hex"),
        (b"0110101\r\n1110010\r\n" * 50, {}, "--format binary-text"),
        (b"0110101\r\n1110010\r\n" * 50, {"format": "hex"}, "--format binary-text"),
        (b"512, 498\n503, 520\n" * 50, {}, "--format decimal"),
        (bits_of(DATA), {}, "--format samples --bits 1"),
        (bits_of(DATA), {"format": "samples"}, "--bits 1"),
        (BELL, {}, "--format samples --bits 8"),
        (struct.pack("<2000H", *ADC), {}, "--format u16le"),
        (struct.pack(">2000I", *ADC), {"format": "u32le", "mask": 255}, "--format u32be"),
        (b"\x08\x41\x88\xc1" * 50, {}, "--device truerngpro --mode raw"),
        (DATA, {}, None),
        (bytes(4000), {}, None),
        (b"U" * 4000, {}, None),
        (BELL, {"format": "samples"}, None),
        (DATA.hex().encode(), {"format": "hex"}, None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else str(value),
)
def test_hints_name_the_flag_to_try(head, options, flag):
    hint = format_hint(head, Options(**options))
    assert flag in hint if flag else hint is None
