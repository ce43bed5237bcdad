"""Logs and JSON are read by their fields: the result is the bytes that were printed, or a refusal
whose flags give them."""

import json
import random
import re
import shlex
import time

import numpy as np
import pytest
from bridge.rig import bits_of, decode, kinds, noise, only, payload
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge import Notice, OptionError, Options, SourceError, guess_words, load, load_lines

DATA = noise(4800)


def offered(message):
    """Return the flags of each remedy in a refusal, as a shell would pass them."""
    choices = []
    for text in re.findall(r"try (--.*?)(?= \(which leaves|; [^;]*try --|$)", message):
        flags = {}
        for word in shlex.split(text):
            if word.startswith("--"):
                name = word[2:].replace("-", "_")
                flags[name] = True
            else:
                flags[name] = int(word, 0) if re.fullmatch(r"\d+|0x\w+", word) else word
        choices.append(flags)
    return choices


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log"


def loaded(path, content, **options):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load(str(path), Options(**options), limit=10**7)


def readings(path, content):
    """Return the samples, or those of each choice of flags that the refusal offers."""
    try:
        return [loaded(path, content).samples]
    except SourceError as error:
        return [loaded(path, content, **flags).samples for flags in offered(str(error))]


def text_of(lines):
    return "".join(f"{line}\n" for line in lines)


def rows_of(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


STAMPS = [
    "",
    "{h:02}:{m:02}:{s:02}.{ms:03} -> ",
    "[{seconds:12.6f}] ",
    "{seconds:.6f} ",
    "2026-03-09T{h:02}:{m:02}:{s:02}.{ms:03}Z ",
    "2026-03-09 {h:02}:{m:02}:{s:02},{ms:03} - ",
    "Mar  9 {h:02}:{m:02}:{s:02} board7 ",
    "I ({ticks}) ",
    "[{h:02}:{m:02}:{s:02}.{ms:03},000] ",
]
PREFIXES = [
    "",
    "D/TC:0   rng_test:1234 ",
    "<inf> main: ",
    "INFO  ",
    "src/rng.c:88: ",
    "trng[412]: ",
]
LABELS = [[""], ["data: "], ["rng = "], ["проба "], ["ADC "], ["bytes quick ", "bytes waiting "]]
ADDRESSES = ["", "{address:08x}: ", "0x{address:08X}  ", "{address:016x}  ", "#{n} "]
# How a byte is printed, and what stands before, between and after the bytes.
VALUES = [
    ("{:02x}", "", " ", ""),
    ("{:02X}", "", "", ""),
    ("{:X}", "", " ", ""),
    ("{:#04x}", "", ", ", ","),
    ("{:#x}", "[", ", ", "]"),
    ("{}", "", " ", ""),
    ("{}", "[", ", ", "]"),
    ("{:3}", "", ";", ""),
    ("{:02x}", "", "\t", ""),
]
ENDINGS = ["", " ok", " (crc good)", " len=16", "  # a remark"]
SECOND_LINES = [
    "",
    "└─ demo::main @ src/main.rs:{line}",
    "heap: 81234 free",
    "tick {ticks}",
    "idle",
]


@st.composite
def logs(draw):
    stamp, prefix, labels, address, values, ending, second = (
        draw(st.sampled_from(each))
        for each in (STAMPS, PREFIXES, LABELS, ADDRESSES, VALUES, ENDINGS, SECOND_LINES)
    )
    form, opening, between, closing = values
    size = draw(st.sampled_from([1, 8, 16, 29]))
    dice = random.Random(draw(st.integers(0, 999)))
    data = dice.randbytes(size * draw(st.sampled_from([70, 300])))
    lines = ["Booting v1.2 ...", "flash size: 4 MB"] if draw(st.booleans()) else []
    ticks = 3_590_000
    for n, row in enumerate(rows_of(data, size)):
        ticks += dice.randrange(1, 200)
        fields = {
            "h": ticks // 3_600_000,
            "m": ticks // 60_000 % 60,
            "s": ticks // 1000 % 60,
            "ms": ticks % 1000,
            "seconds": ticks / 1000,
            "ticks": ticks,
            "address": 0x2000_0F00 + n * size,
            "n": n,
            "line": 20 + n % 2 * 2,
        }
        start = stamp + prefix + labels[n % len(labels)]
        start = (start + address if start or "#" not in address else "").format(**fields)
        lines.append(start + opening + between.join(map(form.format, row)) + closing + ending)
        if second:
            lines.append(second.format(**fields))
    return lines, data


def check(path, content, data):
    found = readings(path, content)
    assert any(samples in (data, bits_of(data)) for samples in found)


@examples(15)
@given(logs())
def test_a_log_in_any_style_gives_its_bytes(path, log):
    lines, data = log
    check(path, text_of(lines), data)


@pytest.mark.slow
@examples(90)
@given(
    logs(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1251"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["{}", "\x1b[0;32m{}\x1b[0m", "{} \t"]),
)
def test_so_does_one_in_any_encoding_and_with_any_line_end(path, log, encoding, end, wrapping):
    lines, data = log
    text = "start\n" + text_of(map(wrapping.format, lines))
    check(path, text.replace("\n", end).encode(encoding, "replace"), data)


@pytest.mark.slow
@examples(8)
@given(logs(), st.lists(st.integers(1, 3000), max_size=9), st.booleans())
def test_chunking_changes_nothing(log, chunks, link):
    text = text_of(log[0]).replace("\n", "\r\n").encode()
    assert decode(text, chunks=chunks, link=link, format="log") == decode(
        text, link=link, format="log"
    )


def as_text(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


@pytest.mark.parametrize(
    "line",
    [
        lambda n, row: f"D/TC:0   rng_test:1234 {1 << 30 | n << 4:016x}  {row.hex(' ')}",
        lambda n, row: f"[{n / 9:9.6f}] rng: {n << 4:08x}: {row.hex(' '):47}  {as_text(row)}",
        lambda n, row: f"I ({n}) rng: 0x{n << 4:08x}   {row.hex(' '):47}  |{as_text(row)}|",
        lambda n, row: (
            f"{n / 40:.6f} INFO bytes {'quick' if n % 3 else 'slow'} {list(row)}\n└─ a:2"
        ),
        lambda n, row: f"{n:04x} {row.hex(' ', -2)}",
        lambda n, row: (
            f"{n << 4:04x} - {row[:8].hex(' ')}-{row[8:].hex(' '):23}   {as_text(row)}".replace(
                "-  ", "   "
            )
        ),
        lambda n, row: f"ADC {';'.join(map(str, row))}",
        lambda n, row: f"v: {'|'.join(map(str, row))}",
        lambda n, row: json.dumps({"n": n, "data": list(row)}),
        lambda n, row: f"key: {row.hex(':')}",
    ],
    ids=[
        "OP-TEE",
        "Linux",
        "ESP-IDF",
        "defmt",
        "offsets",
        "OpenSSL",
        "semicolons",
        "bars",
        "JSON lines",
        "colons",
    ],
)
def test_the_logs_of_firmware_are_read_with_no_flag(path, line):
    data = DATA[:-8]
    capture = loaded(path, text_of(line(n, row) for n, row in enumerate(rows_of(data, 16))))
    assert capture.samples == data
    assert "taking" in capture.notes[1]


def test_a_sample_line_is_shown_of_a_file_but_not_of_a_live_source():
    text = text_of(f"rng: {byte}" for byte in DATA).encode()
    assert f"of 'rng: {DATA[0]}'" in decode(text, format="log")[0].message
    assert decode(text, link=True, format="log")[0] == Notice(
        "taking the numbers after 'rng:', in decimal"
    )


def test_other_messages_are_counted_but_a_line_with_the_label_is_an_error(path):
    lines = [f"[{n}] rng: {byte}" for n, byte in enumerate(DATA)]
    lines.insert(900, "[900] wifi up")
    capture = loaded(path, text_of(lines))
    assert capture.samples == DATA
    assert "skipped 1 line of other shapes" in capture.notes[-1]
    assert kinds(decode(text_of(lines).encode(), link=True, format="log")).count("Gap") == 1
    lines.insert(2000, "[2000] rng: timeout")
    with pytest.raises(
        SourceError, match=r"line 2001 .*--skip-bad-lines \(which leaves out 2 lines"
    ):
        loaded(path, text_of(lines))


@pytest.mark.slow
def test_where_two_fields_fit_each_is_offered(path):
    text = text_of(f"x={x} y={y}" for x, y in rows_of(DATA, 2))
    with pytest.raises(SourceError, match="could be"):
        loaded(path, text)
    assert sorted(readings(path, text)) == sorted([DATA[::2], DATA[1::2], DATA])


@pytest.mark.parametrize(
    ("line", "samples"),
    [
        (lambda n, x: f"t={n * 7} rng: 0", lambda x: [0]),
        (lambda n, x: f"rng: 00 {x:02x}", lambda x: [0, x]),
        (lambda n, x: f"rng: 0 {x} {x ^ 9}", lambda x: [0, x, x ^ 9]),
        (lambda n, x: f"{n * 16:08x} rng: {'ff ' * 8}", lambda x: [255] * 8),
    ],
    ids=["all", "a byte", "a number", "a list"],
)
def test_stuck_data_is_still_the_data(path, line, samples):
    text = text_of(line(n, x) for n, x in enumerate(DATA))
    assert loaded(path, text).samples == bytes(each for x in DATA for each in samples(x))


@pytest.mark.parametrize(
    "line",
    [
        lambda n, row: f"bytes {'quick' if n < 400 else 'slow'} {list(row)}",
        lambda n, row: f"key: {row.hex()}" + (" (retry)" if n % 3 == 2 else ""),
        lambda n, row: f"[{'WARN' if n % 100 == 99 else 'INFO'}] rng: {row.hex(' ')}",
    ],
    ids=["a late label", "a remark", "a rare level"],
)
@pytest.mark.slow
def test_the_first_flags_of_a_refusal_leave_no_data_out(path, line):
    text = text_of(line(n, row) for n, row in enumerate(rows_of(DATA, 4)))
    assert readings(path, text)[0] in (DATA, bits_of(DATA))


def test_a_source_that_counts_is_read_whole(path):
    data = bytes(range(256)) * 20
    assert (
        loaded(path, text_of(f"rng: {row.hex(' ')}" for row in rows_of(data, 16))).samples == data
    )


@pytest.mark.slow
def test_a_status_is_not_read_in_place_of_a_stuck_source(path):
    with pytest.raises(SourceError, match="could be"):
        loaded(path, text_of(f"temp={24 + x % 3} rng=0" for x in DATA))
    busy = text_of(f"dt={x} rng=0" for x in DATA)
    assert "could be" in decode(busy.encode(), link=True, format="log")[-1]
    assert "'rng=' never change" in "".join(loaded(path, busy).notes)


@pytest.mark.parametrize("name", ["decimal", "log"])
def test_comments_colours_and_whole_reals_are_the_same_in_each_format(name):
    label = "v: " if name == "log" else ""
    forms = ["{}", "{}.0", "{} # fine", "\x1b[1m{}\x1b[0m", "{}\n#1 run", "{}\n#--- next"]
    text = text_of(label + forms[n % 6].format(x) for n, x in enumerate(DATA))
    assert payload(decode(text.encode(), format=name)) == DATA


@pytest.mark.parametrize("end", ["", "\n"])
@pytest.mark.parametrize("skips", [False, True])
def test_one_long_line_of_hex_loses_only_its_odd_digit(path, end, skips):
    capture = loaded(path, DATA.hex()[:-1] + end, skip_bad_lines=skips)
    assert capture.samples == bits_of(DATA[:-1])


def test_the_commonest_length_of_a_word_is_the_right_one(path):
    words = [row.hex() for row in rows_of(DATA, 4)]
    lines = [word[: 3 + n % 5] if n % 4 == 1 else word for n, word in enumerate(words)]
    lines[2] += "ab1"
    good = bytes.fromhex("".join(line for line in lines if len(line) == 8))
    with pytest.raises(SourceError, match="line 2 has a word of 4 digits where others have 8"):
        loaded(path, text_of(lines))
    assert readings(path, text_of(lines)) == [bits_of(good)]


WORDS = np.frombuffer(DATA, ">u4").tolist()


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("document", "samples"),
    [
        ({"n": 9, "data": list(DATA), "t": list(range(4800))}, DATA),
        ({"words": WORDS, "floats": [x / 2**32 for x in WORDS]}, bits_of(DATA)),
        ({"floats": (np.frombuffer(DATA, ">u2") / 2**16).tolist()}, bits_of(DATA)),
        ({"result": {"rows": [list(row) for row in rows_of(DATA, 16)]}}, DATA),
        ({"pairs": [[n, x] for n, x in enumerate(DATA)]}, DATA),
    ],
    ids=["bytes", "words twice", "fractions", "rows", "pairs"],
)
def test_json_gives_its_one_long_array(path, document, samples, indent):
    assert loaded(path, json.dumps(document, indent=indent)).samples == samples


def test_json_with_two_arrays_or_with_damage_is_refused(path):
    two = json.dumps({"a": list(DATA[:2400]), "b": list(DATA[2400:])})
    assert readings(path, two) == [DATA[:2400], DATA[2400:]]
    holed = json.dumps({"a": [*DATA[:99], None, *DATA[99:]]})
    with pytest.raises(SourceError, match="value 100 of the array 'a'"):
        loaded(path, holed)
    assert readings(path, holed) == [DATA]
    with pytest.raises(SourceError, match="line 1 is not JSON"):
        loaded(path, two[:-99])


@pytest.mark.parametrize("spread", [60, 500, 1100])
@pytest.mark.parametrize("repeats_top", [False, True])
def test_readings_at_the_top_of_16_bits_are_no_random_words(path, spread, repeats_top):
    codes = np.random.default_rng(spread).normal(2048, spread, 4000).clip(0, 4095).astype(int)
    numbers = codes << 4 | (codes >> 8 if repeats_top else 0)
    path.write_text(text_of(numbers))
    capture = load(str(path), Options(), limit=10**6, numbers=True)
    assert capture.numbers == numbers.astype("<i8").tobytes()
    assert guess_words(numbers.astype("<u2").tobytes())[0] == "u16le"


def test_a_pattern_that_backtracks_is_stopped_after_the_lines_before_it():
    text = text_of(["rng: 00 ff"] * 9 + [f"rng: {'a' * 70}!"]).encode()
    began = time.process_time()
    good, message = decode(text, format="hex", bits=8, match=r"rng: ((?:\w|\w\w| )+)$")
    assert (good, "takes too long, at line 10" in message) == (b"\0\xff" * 9, True)
    assert time.process_time() - began < 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "pattern",
    [
        r"([[:xdigit:]]+)$",
        r"(?i)V\{E\}=(?P<x>\w+)",
        r"v{e}=(\w{2})",
        r"(?<==)(\w++)",
        r"(?x) = (..)",
    ],
)
def test_patterns_keep_their_meaning(pattern):
    text = text_of(f"v{{e}}={x:02x}" for x in DATA).encode()
    assert decode(text, format="hex", bits=8, match=pattern) == [DATA]


def test_a_pattern_too_large_to_compile_is_refused_and_unmatched_lines_are_counted():
    with pytest.raises(OptionError, match="repeats"):
        Options(match="((a{999}){999}){999}")
    [note] = only(Notice, decode(b"v=1\nboot\nv=2\n", format="decimal", match="v=(.)"))
    assert note.message == "--match left out 1 line, the first being line 2"


KEYS = [b"\7" + noise(15) if boot % 3 == 2 else noise(16, 100 + boot) for boot in range(20)]


def captures_in(path, lines, **options):
    path.write_text(text_of(lines))
    return list(load_lines(str(path), Options(**options), least_bytes=16, limit=50).values())


@pytest.mark.parametrize(
    "form",
    [lambda key: f"{int.from_bytes(key):x}", lambda key: " ".join(f"{x:X}" for x in key)],
    ids=["a number", "bytes"],
)
def test_captures_without_leading_zeros_are_whole(path, form):
    captures = captures_in(path, (f"key: {form(key)}" for key in KEYS))
    assert [each.samples for each in captures] == list(map(bits_of, KEYS))


@pytest.mark.parametrize("label", ["key: ", "[1.5] seed ", ""])
def test_no_capture_is_left_out_in_silence(path, label):
    lines = [label + key.hex() + (" (retry)" if key[0] == 7 else "") for key in KEYS]
    with pytest.raises(SourceError, match="line 3 ") as refusal:
        captures_in(path, lines)
    every, skipping = offered(str(refusal.value))
    assert [each.samples for each in captures_in(path, lines, **every)] == list(map(bits_of, KEYS))
    assert "skipped 6 damaged lines" in captures_in(path, lines, **skipping)[0].notes[0]


def test_too_many_captures_are_refused(path):
    with pytest.raises(SourceError, match="more than 50 captures"):
        captures_in(path, (noise(16, n).hex() for n in range(51)))
