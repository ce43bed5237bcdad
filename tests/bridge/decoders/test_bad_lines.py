"""One set of rules for every text format: only the good lines give samples, and all of them do."""

import base64
import re

import numpy as np
import pytest
from bridge.decoders.test_logs import readings
from bridge.rig import bits_of, decode, kinds, noise, only, payload
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge import Gap, Notice, OptionError, Options

DATA = noise(330)
WORDS = np.frombuffer(DATA, ">u2").tolist()
DIGITS = DATA.hex()
BITS = "".join(f"{byte:08b}" for byte in DATA)


def pieces(text, size):
    return [text[at : at + size] for at in range(0, len(text), size)]


# Each with its options, its good lines, and their samples. Most lines end within a byte or sample.
FORMATS = {
    "hex": ({}, pieces(DIGITS, 5), bits_of(DATA)),
    "hex samples": ({"format": "hex", "bits": 8}, pieces(DIGITS, 3), DATA),
    "hex lsb first": (
        {"format": "hex", "lsb_first": True},
        list(DIGITS),
        np.unpackbits(np.frombuffer(DATA, "u1"), bitorder="little").tobytes(),
    ),
    "binary-text": ({"bits": 8}, pieces(BITS, 11), DATA),
    "decimal": ({}, list(map(str, DATA)), DATA),
    "decimal words": ({"format": "decimal", "word_bits": 16}, list(map(str, WORDS)), bits_of(DATA)),
    "decimal column": (
        {"format": "decimal", "column": 2},
        [f"{n},{byte}" for n, byte in enumerate(DATA)],
        DATA,
    ),
    "log": ({}, [f"12:00:{n % 60:02} -> {byte}" for n, byte in enumerate(DATA)], DATA),
    "base64": ({"bits": 8}, pieces(base64.b64encode(DATA).decode(), 22), DATA),
    "dump": (
        {"bits": 8},
        [
            f"{15 * n:08x}: {row.hex(' ')}  ..............."
            for n, row in enumerate(pieces(DATA, 15))
        ],
        DATA,
    ),
    "dieharder": ({}, ["type: d", "numbit: 16", *map(str, WORDS)], bits_of(DATA)),
    "fractions": ({}, [f"{(word + 0.5) / 2**16:.9f}" for word in WORDS], bits_of(DATA)),
    "volts": (
        {},
        [f"{(byte & 15) * 0.04 - 0.3:.2f}" for byte in DATA],
        bytes(byte & 15 for byte in DATA),
    ),
}
BAD = ["rate = 104 a minute!", "watchdog reset?", "Guru: ????", "<ok>"]


def with_bad_lines(good, places):
    lines = list(good)
    for place, bad in places:
        lines.insert(place % (len(lines) + 1), bad)
    return lines


def text_of(lines, end="\n"):
    return "".join(line + end for line in lines)


placings = st.lists(
    st.tuples(st.integers(0, 6) | st.integers(-700, 700), st.sampled_from(BAD)), max_size=12
)


@pytest.mark.parametrize("name", FORMATS)
@examples(40)
@given(placings, st.integers(1, 400))
def test_the_samples_are_exactly_those_of_the_good_lines(name, places, chunk):
    options, good, samples = FORMATS[name]
    lines = with_bad_lines(good, places)
    text = text_of(lines).encode()
    options = {"format": name} | options
    assert payload(decode(text, chunks=[chunk] * 5, skip_bad_lines=True, **options)) == samples
    # Without the flag: all of them, or an error that names a line.
    strict = decode(text, **options)
    if isinstance(strict[-1], str):
        assert re.search(r"line \d+", strict[-1])
    elif name != "log" and (first := lines.index(good[0])) and lines[first + 1] in BAD:
        # One number among the lines of a banner may be part of it, and a note then counts it.
        assert "before the data" in str(only(Notice, strict))
    else:
        assert payload(strict) == samples


@pytest.mark.parametrize("name", FORMATS)
@examples(15)
@given(
    placings,
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_match_leaves_no_gap_in_any_encoding(name, places, end, encoding):
    options, good, samples = FORMATS[name]
    lines = with_bad_lines([f"µ [{line}] 7" for line in good], places)
    text = text_of(lines, end).encode(encoding)
    items = decode(text, chunks=[7] * 30, match=r"\[(.*)\]", **{"format": name} | options)
    assert payload(items) == samples
    assert not only(Gap, items)


@pytest.mark.parametrize("name", FORMATS)
def test_a_header_damage_and_a_footer_are_the_same_in_each_format(name):
    options, good, samples = FORMATS[name]
    options = {"format": name} | options
    middle = len(good) // 2
    framed = decode(text_of([BAD[0], *good, BAD[1]]).encode(), **options)
    assert payload(framed) == samples
    assert sum("skipped 1 line" in getattr(each, "message", "") for each in framed) == 2
    damaged = text_of([*good[:middle], BAD[0], *good[middle:]]).encode()
    strict = decode(damaged, **options)
    if name == "log":  # Its other messages are no damage.
        assert payload(strict) == samples
        assert strict[-1] == Notice("skipped 1 line of other shapes than the data's")
    else:
        assert f"line {middle + 1} " in strict[-1]
    assert kinds(decode(damaged, skip_bad_lines=True, **options)).count("Gap") == 1


RANDOM = np.random.default_rng(5)
GAPS = RANDOM.integers(1, 250, 400).tolist()
WIDE = RANDOM.integers(0, 2**32, 400).tolist()
MIXED_LOGS = {
    "units": ([f"gap:{x} ms rate:{25 + x / 997:.4f} a minute" for x in GAPS], bytes(GAPS)),
    "a time first": ([f"t={n * 17} noise={x} ok" for n, x in enumerate(GAPS)], bytes(GAPS)),
    "two kinds": (
        [f"word: {word}\nbytes: {[0] * 16}" for word in WIDE],
        bits_of(np.array(WIDE, ">u4").tobytes()),
    ),
    "a status among digits": (
        [f"{x}\nrate = {100 + n % 37} a minute" if n % 5 == 4 else x for n, x in enumerate(DIGITS)],
        bits_of(DATA),
    ),
}


@pytest.mark.parametrize("name", MIXED_LOGS)
@pytest.mark.parametrize(("encoding", "end"), [("ascii", "\n"), ("utf-16", "\r\n")])
def test_a_mixed_log_is_read_or_its_refusal_shows_how(tmp_path, name, encoding, end):
    lines, samples = MIXED_LOGS[name]
    content = text_of(lines).replace("\n", end).encode(encoding)
    assert readings(tmp_path / "log", content)[0] == samples


@pytest.mark.parametrize(("pattern", "cause"), [("(", "no regular expression"), ("x", "a group")])
def test_a_bad_pattern(pattern, cause):
    with pytest.raises(OptionError, match=cause):
        Options(match=pattern)


def test_a_pattern_that_matches_nothing_is_an_error():
    assert "matches no line" in decode(b"1\n2\n", format="decimal", match="x(.)")[-1]
