"""Dumps, logs, traces, arrays and compressed files, as people save them."""

import base64
import bz2
import gzip
import io
import lzma
import shutil
import subprocess
import tracemalloc
import wave

import numpy as np
import pytest
from bridge.rig import bits_of, decode, events_until, kinds, noise, only, payload
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge import Gap, Notice, Options, SourceError, load, open_stream

DATA = noise(1500)
DUMPS = [
    *(f"xxd {flags}" for flags in ("", "-a", "-u -g1", "-g4 -c32", "-c7", "-b", "-d")),
    *(f"hexdump {flags}" for flags in ("", "-C", "-Cv", "-x", "-d")),
    *(f"od {flags}" for flags in ("", "-b", "-tx1", "-tu1", "-td2", "-tu4", "-tx8", "-Ad -tx1")),
    "od -Ax -tx1z -w32",
    "od -An -v -tx1",
    "base64",
    "base64 -w0",
    "base64 -w50",
]


@pytest.fixture
def loaded(tmp_path):
    def read(content, **options):
        (tmp_path / "capture").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load(str(tmp_path / "capture"), Options(**options), limit=10**7)

    return read


def dumped(command, data):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command.split()[0]} is not installed")
    return subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout


def lines(items):
    return "".join(f"{each}\n" for each in items)


stretches = st.builds(noise, st.integers(1, 300), st.integers(0, 999)) | st.builds(
    lambda unit, count: unit * count, st.binary(min_size=1, max_size=2), st.integers(1, 300)
)


@pytest.mark.slow
@pytest.mark.parametrize("command", DUMPS)
@examples(12)
@given(st.lists(stretches, max_size=4), st.integers(1, 99))
def test_any_bytes_come_back_from_the_real_tools(loaded, command, pieces, size):
    data = DATA[:64] + b"".join(pieces)
    text = dumped(command, data)
    name = "base64" if "base64" in command else "dump"
    assert decode(text, chunks=[size] * 9, format=name, bits=8) == [data]
    capture = loaded(text)
    assert capture.samples == {1: bits_of(data), 8: data}[capture.bits]


@pytest.mark.parametrize("count", [49, 5000])
@pytest.mark.parametrize("value", [0, 1, 2])
def test_plain_hex_that_sticks_at_small_digits_is_still_hex(loaded, value, count):
    data = DATA[:64] + bytes([value]) * count
    assert loaded(dumped("od -An -v -tx1", data)).samples == bits_of(data)


@pytest.mark.parametrize("command", ["xxd -e", "hexdump -b", "hexdump -o", "od -x", "od -Ax -tx4"])
def test_rarer_styles(loaded, command):
    assert loaded(dumped(command, DATA[:-1] + bytes(99))).samples == bits_of(DATA[:-1] + bytes(99))


@pytest.mark.parametrize("command", ["hexdump", "hexdump -C", "od", "od -tu1", "xxd -a"])
def test_a_dump_that_is_stuck_from_the_start(loaded, command):
    assert loaded(dumped(command, bytes(4099))).samples == bytes(8 * 4099)


def test_a_dump_in_a_terminal_session_saved_on_windows(loaded):
    text = f"$ xxd capture.bin\n{dumped('xxd', DATA).decode()}$ exit\n".replace("\n", "\r\n")
    capture = loaded(text.encode("utf-16"))
    assert capture.samples == bits_of(DATA)
    assert len(capture.notes) == 3


def test_offsets_that_do_not_follow_on_are_a_gap():
    rows = dumped("hexdump -C", DATA).splitlines(keepends=True)
    before, gap, after = decode(b"".join(rows[:10] + rows[12:]), format="dump", bits=8)
    assert (before, after) == (DATA[:160], DATA[192:])
    assert gap == Gap("the offset on line 11 does not follow on from the last")


@pytest.mark.parametrize("name", [None, "dump"])
@pytest.mark.parametrize("after", [b"", DATA])
def test_repeats_without_offsets_are_not_dropped_in_silence(loaded, name, after):
    with pytest.raises(SourceError, match="stands for repeated lines"):
        loaded(dumped("od -An -tx1", DATA[:320] + bytes(320) + after), format=name)


def test_a_star_that_stands_for_terabytes_takes_little_memory(tmp_path):
    (tmp_path / "dump").write_text("0000000 0000 0000\n*\nff0000000000\n")
    tracemalloc.start()
    with open_stream(str(tmp_path / "dump"), Options(format="dump")) as stream:
        assert payload(events_until(stream, size=1 << 21)) == bytes(1 << 21)
    assert tracemalloc.get_traced_memory()[1] < 20e6
    tracemalloc.stop()


def test_base64_with_a_banner_and_a_line_for_each_packet(loaded):
    packets = (base64.urlsafe_b64encode(DATA[at : at + 20]).decode() for at in range(0, 1500, 20))
    assert loaded("Ready\n" + lines(packets)).samples == bits_of(DATA)


@pytest.mark.parametrize(
    "form",
    [
        "12:00:{n:02}.5 -> {a}\n12:00:{n:02}.7 -> {b}",
        "bytes: {a} {b}",
        "\x1b[0;32mI ({n}) rng: {a} {b}\x1b[0m",
        "2020-01-01 12:00:00 - INFO # data: {a:#04x} {b:#04x}",
        "I ({n}) rng: {a:02X}{b:02X}",
        "[{n}] ADC={a}\n[{n}] ADC={b}",
        "Mon Jan {n} 12:00:00 host {a}, {b}",
        "2020-01-01T12:00:{n:02} {a} {b}",
        "проба,{a}\nщи,{b}",
        "probe {n};{a}\nprobe {n};{b}",
        '"温度 {n}";"{a}"\n"温度 {n}";"{b}"',
    ],
)
def test_logs(loaded, form):
    text = lines(
        form.format(n=n % 60, a=a, b=b)
        for n, (a, b) in enumerate(zip(DATA[::2], DATA[1::2], strict=True))
    )
    assert loaded("boot: flash size 4\n" + text).samples == DATA


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
def test_a_column_beside_text_in_another_script(loaded, encoding):
    text = lines(f"измерение,{value},{n}" for n, value in enumerate(DATA)).encode(encoding)
    assert loaded(text, column=2).samples == DATA
    with pytest.raises(SourceError, match="--column"):
        loaded(text)


def test_a_logs_other_messages_are_no_samples(loaded):
    text = lines(
        [*(f"rng: {x}" for x in DATA[:500]), "battery: 97", *(f"rng: {x}" for x in DATA[500:])]
    )
    with pytest.raises(SourceError, match=r"line 501 is not like .*--skip-bad-lines"):
        loaded(text)
    assert loaded(text, skip_bad_lines=True).samples == DATA
    assert kinds(decode(b"\n" + text.encode(), link=True, format="log")) == [
        "Notice",
        "bytes",
        "Gap",
        "bytes",
    ]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["проба,NaN", *(f"проба,{x}" for x in DATA)], "line 2 is not"),
        ([f"проба,{x}.000" for x in DATA], "looks like text"),
        ([f"{x / 8},{n / 8}" for n, x in enumerate(DATA)], "as a time does"),
    ],
    ids=["first row", "no plain numbers", "time last"],
)
def test_doubtful_tables_are_not_misread(loaded, rows, cause):
    with pytest.raises(SourceError, match=cause):
        loaded(lines(["a,b", *rows]))


def test_a_row_of_totals_is_no_sample_of_a_log(loaded):
    assert loaded(lines([*(f"probe,{x}" for x in DATA), "Total,9"])).samples == DATA


WORDS = np.frombuffer(DATA[:1496], ">u4") & 0x00FFFFFF


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("#===\ntype: d\ncount: 374\nnumbit: 32\n" + lines(f"{x:10}" for x in WORDS), {}),
        ("type: x\nnumbit: 32\n" + lines(f"{x:x}" for x in WORDS), {}),
        (lines(WORDS), {}),
        (lines(WORDS), {"word_bits": 32}),
        (lines(f"random: {x}" for x in WORDS), {}),
    ],
    ids=["dieharder", "its hex", "decimal", "told", "log"],
)
def test_every_bit_of_a_word_is_tested_even_a_dead_top_byte(loaded, text, options):
    assert loaded(text, **options).samples == bits_of(WORDS.astype(">u4").tobytes())


def test_decimal_words_of_64_bits_and_of_either_sign(loaded):
    for kind in (">u8", ">i8", ">i2"):
        assert loaded(lines(np.frombuffer(DATA[:1496], kind))).samples == bits_of(DATA[:1496])
    with pytest.raises(SourceError, match="wider than --word-bits 16"):
        loaded(lines(WORDS), word_bits=16)


LEVELS = np.frombuffer(DATA, np.uint8) % 50


@pytest.mark.parametrize("form", ["{t:.6e} {v:.18e}", "{t},{v:.4f},", "{v:.3f}", "{t};{comma}"])
def test_volts_become_levels(loaded, form):
    volts = -1.5 + LEVELS * 0.0390625
    rows = (
        form.format(t=n / 1e6, v=v, comma=f"{v:.4f}".replace(".", ",")) for n, v in enumerate(volts)
    )
    capture = loaded("Model,X1\nTIME,CH1\n" + lines(rows))
    assert (capture.samples, capture.bits) == (LEVELS.tobytes(), 6)
    assert "are 0.039" in capture.notes[1]


def test_volts_on_no_grid_are_refused(loaded):
    with pytest.raises(SourceError, match="no grid"):
        loaded(lines(np.random.default_rng(1).normal(size=500)))


def test_the_real_trace_and_the_real_garbled_log(loaded, public_data):
    trace = loaded((public_data / "captures/scope_trace.txt").read_bytes())
    assert (len(set(trace.samples)), len(trace.samples)) == (60, 2500)
    assert "0.08 apart" in trace.notes[1]
    log = loaded(
        (public_data / "captures/serial_bits_garbled.txt").read_bytes(), skip_bad_lines=True
    )
    assert len(log.samples) == 2513
    assert any("18 damaged lines in all, the first being line 145" in note for note in log.notes)


@pytest.mark.parametrize("name", ["decimal", "log"])
def test_skipped_lines_are_gaps_and_are_counted(name):
    label = "v: " if name == "log" else ""
    rows = [f"{label}{value}" for value in DATA]
    rows[700:702] = ["1?", "??"]
    rows[900] = "x"
    events = decode(lines(rows).encode(), format=name, skip_bad_lines=True)
    assert payload(events) == DATA[:700] + DATA[702:900] + DATA[901:]
    assert len(only(Gap, events)) == 2
    assert events[-1] == Notice("skipped 3 damaged lines in all, the first being line 701")
    garbage = lines(rows[:600] + ["?"] * 2000).encode()
    assert "too many to skip" in decode(garbage, format=name, skip_bad_lines=True)[-1]


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def wav(data, size, channels=1):
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((channels, size, 8000, 0, "NONE", ""))
        sound.writeframes(data)
    return file.getvalue() + b"LIST\4\0\0\0INFO"


def test_arrays_and_sound(loaded):
    values = np.frombuffer(DATA, np.uint8)
    assert loaded(npy(values.astype(">i8"))).samples == DATA
    assert loaded(npy(values > 127)).bits == 1
    assert loaded(npy(values.reshape(-1, 3)), channel=2).samples == DATA[1::3]
    assert loaded(wav(DATA, 1)).samples == DATA
    assert loaded(wav(DATA, 2, 2), mask=0xFF, channel=2).samples == DATA[2::4]
    assert loaded(wav(DATA * 99, 3), mask=0xFF00).samples == DATA[1::3] * 99
    assert "shorter than its header" in loaded(npy(values)[:-9]).notes[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.ones(9)), "float64"),
        (npy(np.array([None, 1])), "object"),
        (npy(np.ones((9, 2), int, order="F")), "by columns"),
        (npy(np.arange(9))[:20], "no .npy header"),
        (wav(DATA, 2), "--mask"),
        (wav(DATA, 4).replace(b"\1\0", b"\3\0", 1), "PCM"),
        (gzip.compress(DATA)[:-40], "cut short"),
        (gzip.compress(DATA) + b"more", "damaged"),
        (gzip.compress(gzip.compress(DATA)), "extract"),
        (b"PK\3\4" + DATA, "zip"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(loaded, content, cause):
    with pytest.raises(SourceError, match=cause):
        loaded(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_around_any_format(loaded, pack):
    assert loaded(pack(DATA[:700]) + pack(DATA[700:])).samples == bits_of(DATA)
    assert loaded(pack(lines(DATA).encode())).samples == DATA
    assert loaded(pack(wav(DATA, 1)), format="wav").samples == DATA
    assert loaded(pack(bytes(5_000_000)), format="samples").samples == bytes(5_000_000)
    container = pack(DATA)
    as_it_is = loaded(container, format="packed")
    assert as_it_is.samples == bits_of(container)
    assert "own bytes" in as_it_is.notes[0]
