"""Text as people save it, and as it arrives on a link."""

import textwrap
import tracemalloc

import pytest
from bridge.rig import bits_of, decode, kinds, noise, only, payload

from firmware_bridge import Gap, Notice, Options, SourceError, load

DATA = noise(1536)
BITS = bits_of(DATA)
BIT_TEXT = "".join(map(str, BITS))
WORDS = [int.from_bytes(DATA[i : i + 4]) for i in range(0, len(DATA), 4)]
BANNER = "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET)\n1\nTRNG v2 ready\n"


def lines(items, per_line=1, between=" "):
    items = list(map(str, items))
    rows = (between.join(items[i : i + per_line]) for i in range(0, len(items), per_line))
    return "".join(f"{row}\n" for row in rows)


CLEAN = {
    "hex": (lines(textwrap.wrap(DATA.hex(), 64)), BITS),
    "binary-text": (lines(textwrap.wrap(BIT_TEXT, 64)), BITS),
    "decimal": (lines(DATA), DATA),
}
SAVED = {
    "clean": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "PowerShell": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le"),
    "UTF-16BE": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "upper case": lambda text: text.upper().encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "padded": lambda text: text.replace("\n", " \xa0\n\t").encode(),
    "quoted": lambda text: lines(f'"{line}",' for line in text.split()).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "one line": lambda text: text.replace("\n", " ").encode(),
    "commas": lambda text: lines(text.split(), 8, ", ").encode(),
    "semicolons": lambda text: lines(text.split(), 12, ";").encode(),
    "list": lambda text: f"[{', '.join(text.split())}]".encode(),
    "header": lambda text: ("value\n" + text).encode(),
    "legacy header": lambda text: ("Zufallsgerät µ\n" + text).encode("cp1252"),
    "banner": lambda text: b"\xff\x00\x92\x80\n" + (BANNER + text).encode(),
    "comments": lambda text: text.replace("\n", "\n# 12 more\n", 9).encode(),
    "footer": lambda text: (text + "Done.\n\x1a").encode(),
}


def loaded(tmp_path, data, **options):
    path = tmp_path / "capture"
    path.write_bytes(data)
    return load(str(path), Options(**options), limit=10**6)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", CLEAN)
def test_saved_text_is_recognised_and_reads_as_the_clean_file(tmp_path, name, way):
    text, samples = CLEAN[name]
    saved = SAVED[way](text)
    capture = loaded(tmp_path, saved)
    assert (capture.format, capture.samples) == (name, samples)
    assert payload(decode(saved, chunks=[1] * 300, format=name)) == samples


@pytest.mark.parametrize(
    "text",
    [
        DATA.hex(),
        "0x" + DATA.hex(),
        DATA.hex(":"),
        lines(textwrap.wrap(DATA.hex(), 75)),
        lines(textwrap.wrap(DATA.hex(), 10), 4),
        lines(f"0X{word:08X}" for word in WORDS),
        "unsigned char x[] = {\n" + lines((f"{b:#04x}," for b in DATA), 12) + "};\nint n = 9;\n",
        "ADC\n" + lines(f"{word:08x}" for word in WORDS),
    ],
    ids=["run", "0x run", "colons", "odd wrap", "short end", "words", "C array", "hex-like header"],
)
def test_hex_layouts(tmp_path, text):
    assert loaded(tmp_path, text.encode()).samples == BITS


@pytest.mark.parametrize("link", [False, True])
def test_hex_words_without_leading_zeros_need_their_width(link):
    text = ("\n" + lines(f"{word:X}" for word in WORDS)).encode()
    assert decode(text, link=link, format="hex", word_bits=32) == [BITS]
    first_short = next(n for n, word in enumerate(WORDS) if word < 1 << 28)
    message = decode(text, link=link, advised=True, format="hex")[-1]
    assert f"line {first_short + 2} has a word of 7 digits" in message
    assert "--word-bits 32" in message
    assert "wider than --word-bits 16" in decode(text, link=link, format="hex", word_bits=16)[-1]


def test_binary_words_without_leading_zeros(tmp_path):
    text = lines(f"{byte:b}" for byte in DATA).encode()
    assert loaded(tmp_path, text, word_bits=8).samples == BITS
    assert "--word-bits 8" in loaded(tmp_path, text).notes[-1]


def test_lsb_first_mirrors_each_byte_or_word():
    assert decode(b"01 c0", format="hex", lsb_first=True) == [bits_of(b"\x80\x03")]
    assert decode(b"1c0", format="hex", lsb_first=True, word_bits=16) == [bits_of(b"\x03\x80")]


def test_no_bit_of_binary_text_is_lost():
    assert decode(b"1011 0\n11", format="binary-text") == [bytes([1, 0, 1, 1, 0, 1, 1])]


def test_half_a_byte_of_hex_is_reported():
    events = decode(b"a5f", format="hex")
    assert events == [
        bits_of(b"\xa5"),
        Notice("dropped the last 1 hex digit: less than a whole byte"),
    ]


@pytest.mark.parametrize(
    "row",
    [
        "{n} {v}",
        "{n},{v}",
        "{n}\t{v}\tok",
        "0,{n};{v};",
        '"Jan 1, 2026","{v}"',
        "2026-01-01 12:00:00.5, {v}",
        ",{v},",
        "  noise:   {v}",
    ],
)
def test_a_column_of_a_table(tmp_path, row):
    text = "Board 7 log\n" + lines(row.format(n=n, v=1000 * 256 + v) for n, v in enumerate(DATA))
    assert loaded(tmp_path, text.encode(), column=2, mask=0xFF).samples == DATA


def test_a_header_that_reads_as_a_number_is_skipped(tmp_path):
    as_pandas_writes_it = ",0\n" + lines(f"{n},{value}" for n, value in enumerate(DATA))
    assert loaded(tmp_path, as_pandas_writes_it.encode(), column=2).samples == DATA


@pytest.mark.parametrize("missing", ["NaN", "n/a", "#DIV/0!"])
@pytest.mark.parametrize(("row", "options"), [("{v}", {}), ("{n},{v}", {"column": 2})])
@pytest.mark.parametrize("place", [0, 2, 50])
def test_a_missing_value_is_not_taken_for_a_header(tmp_path, missing, row, options, place):
    values = [*DATA[:place], missing, *DATA]
    rows = [row.format(n="index", v="value"), *(row.format(n=n, v=v) for n, v in enumerate(values))]
    with pytest.raises(SourceError, match=f"line {place + 2} has something"):
        loaded(tmp_path, lines(rows).encode(), **options)


def test_a_row_of_totals_is_not_a_sample(tmp_path):
    text = lines([*(f"{n},{value}" for n, value in enumerate(DATA)), "Total,99"])
    capture = loaded(tmp_path, text.encode(), column=2)
    assert capture.samples == DATA
    assert "skipped 1 line after the data" in capture.notes[-1]


def test_a_stray_letter_does_not_turn_decimals_into_hex(tmp_path):
    text = lines([*[12, 34] * 200, "1a", *[56, 78] * 9])
    with pytest.raises(SourceError, match="line 401 has something that is not a whole decimal"):
        loaded(tmp_path, text.encode())


@pytest.mark.parametrize(("header", "columns"), [("", 2), ("", 7), ("p,q,r,s,t,u,v,w\n", 8)])
def test_a_table_is_not_read_as_a_list_unless_asked(header, columns):
    values = DATA[: 56 * 4]
    text = (header + lines(values, columns, ",")).encode()
    assert (
        f"holds {columns} numbers: choose one with --column" in decode(text, format="decimal")[-1]
    )
    assert payload(decode(text, format="decimal", column="all")) == values


def test_numbers_as_programs_print_them():
    text = b"12.0\n1.200000000000000000e+01\n+012\n0.000000000000000000e+00\n7E+00\n1.2E+02\n"
    assert decode(text, format="decimal") == [bytes([12, 12, 12, 0, 7, 120])]
    assert decode(b"-1\n-256\n18446744073709551615\n", format="decimal", mask=255) == [
        b"\xff\0\xff"
    ]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("n/a", "not a whole decimal number of up to 64 bits: 'n/a'"),
        ("#N/A", "not a whole decimal"),
        ("1.5", "not a whole decimal"),
        ("1.000", "not a whole decimal"),
        ("1.23E+09", "not a whole decimal"),
        ("1" * 21, "64 bits"),
        ("1,023", "2 fields where others have 1"),
        ("-3", "(offset {offset}) that is negative"),
        ("256", "more than 8 bits; for readings, choose up to 8 bits with --mask"),
    ],
)
@pytest.mark.parametrize("offset", [3, 40])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_bad_line_in_a_file_is_named_after_the_good_data(bad, cause, offset, ending):
    text = lines([*DATA[:offset], bad, *DATA[:9]]).replace("\n", ending)
    good, message = decode(text.encode(), format="decimal")
    assert good == DATA[:offset]
    assert cause.format(offset=offset) in message
    assert message.startswith(f"line {offset + 1} ")


@pytest.mark.parametrize("place", [10, 1500, 3060])
def test_a_stray_character_in_one_long_line_is_an_error(tmp_path, place):
    text = DATA.hex()[:place] + "Z" + DATA.hex()[place:]
    with pytest.raises(SourceError, match=r"line 1 has something that is not hex: '\w*Z"):
        loaded(tmp_path, text.encode())


@pytest.mark.parametrize("row", ["{:07x} {}", "{:08x}: {}  ................", "{:06x} {}"])
def test_a_dump_with_offsets_is_not_read_as_data(tmp_path, row):
    text = lines(row.format(i, DATA[i : i + 16].hex(" ", 2)) for i in range(0, len(DATA), 16))
    assert len(loaded(tmp_path, text.encode()).samples) == len(BITS)
    with pytest.raises(SourceError, match=r"--format"):
        loaded(tmp_path, text.encode(), format="hex")


def test_cut_first_and_last_lines_on_a_link_give_no_false_sample():
    events = decode(("7\n" + lines(DATA) + "21").encode(), link=True, cut=True, format="decimal")
    assert kinds(events) == ["Notice", "bytes", "Notice"]
    assert events[1] == DATA
    words = "1f3\n" + lines(f"{word:08x}" for word in WORDS) + "0a1b"
    assert payload(decode(words.encode(), link=True, cut=True, format="hex")) == BITS


def test_a_link_without_line_ends_loses_only_what_may_be_cut():
    assert payload(decode(BIT_TEXT.encode(), link=True, cut=True, format="binary-text")) == BITS
    hex_run = (DATA.hex() + "a").encode()
    assert payload(decode(hex_run, link=True, cut=True, format="hex")) == BITS


def test_a_reboot_on_a_link_is_a_gap_that_loses_no_good_line():
    text = "\n" + lines(DATA[:50]) + BANNER + lines(DATA[50:])
    assert decode(text.encode(), link=True, format="decimal") == [
        DATA[:50],
        Gap("line 52 is not decimal data: dropped 2 lines (2 in all)"),
        b"\1",
        Gap("line 56 is not decimal data: dropped 1 line (3 in all)"),
        DATA[50:],
    ]


def test_a_link_at_the_wrong_baud_rate_is_an_error_that_quotes_nothing():
    [message] = decode(noise(200_000), link=True, format="hex")
    assert "found no hex data" in message
    assert "--baud" in message
    assert "'" not in message


def test_a_link_that_is_damaged_all_the_time_does_not_flood():
    events = decode(b"1\n2\n3\n4\n5\n?\n" * 1000, link=True, format="decimal")
    assert len(only(Gap, events)) == 100
    assert "damaged" in events[-1]


@pytest.mark.parametrize(
    ("filler", "options", "cause"),
    [
        (b"7", {"format": "decimal"}, "found no decimal data"),
        (b"7,", {"format": "decimal", "column": 1}, "over 4,096 characters"),
        (b" ", {"format": "hex"}, None),
    ],
)
def test_an_endless_line_takes_bounded_memory(filler, options, cause):
    data = filler * 8_000_000
    tracemalloc.start()
    events = decode(data, chunks=[1 << 16] * 250, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4_000_000
    assert cause in events[-1] if cause else events == []
