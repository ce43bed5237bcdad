"""The compiled scanner against a plain reference."""

import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge._decoders.text.scan import Problem, Scanner, with_line_feeds

SEPARATORS = " \t\v\f,;:\"'[]{}()\n"
NUMBER = {
    2: re.compile("(?:0[bB])?([01]+)"),
    16: re.compile("(?:0[xX])?([0-9a-fA-F]+)"),
    10: re.compile(r"([-+]?[0-9]+(?:\.([0-9]+))?(?:[eE]\+([0-9]+))?)"),
}


def words_of(text):
    return [word for word in re.split(f"[{re.escape(SEPARATORS)}]", text) if word]


def value_of(match, radix):
    if radix != 10:
        return int(match[1], radix)
    places = len(match[2] or "")
    exponent = int(match[3] or 0)
    if exponent > max(places, 4) or (places == 3 and match[3] is None):
        return None
    value = Fraction(match[1])
    return int(value) if value.denominator == 1 else None


def reference(line, radix, sample_bits, mask, word_bits, column):
    """Return the output and the problem that one line should give."""
    if column:
        if not words_of(line):
            return b"", Problem.NONE
        fields = [""]
        for part in re.findall('"[^"]*"?|[^"]', line[:-1]):
            if part == ",":
                fields.append("")
            else:
                fields[-1] += part
        if len(fields) < column:
            return b"", Problem.FIELD_COUNT
        words = words_of(fields[column - 1])
        if len(words) != 1:
            return b"", Problem.NOT_A_NUMBER
    else:
        words = words_of(line)
    matches = [NUMBER[radix].fullmatch(word) for word in words]
    values = [match and value_of(match, radix) for match in matches]
    if any(value is None or (sample_bits and abs(value) >> 64) for value in values):
        return b"", Problem.NOT_A_NUMBER
    output = []
    for match, value in zip(matches, values, strict=True):
        if (word_bits and value >> word_bits) or (
            sample_bits and not mask and value >> sample_bits
        ):
            return bytes(output), Problem.TOO_WIDE
        if sample_bits:
            chosen = [bit for bit in range(64) if (mask or 255) >> bit & 1]
            output.append(sum((value >> bit & 1) << place for place, bit in enumerate(chosen)))
        else:
            digits = word_bits // (4 if radix == 16 else 1) or len(match[1])
            output += [value // radix**place % radix for place in reversed(range(digits))]
    return bytes(output), Problem.NONE


@st.composite
def scanner_settings(draw):
    radix = draw(st.sampled_from([2, 10, 16]))
    mask = sum(
        1 << bit for bit in draw(st.sets(st.integers(0, 63) | st.integers(0, 9), max_size=8))
    )
    mask *= draw(st.booleans())
    sample_bits = mask.bit_count() or (draw(st.integers(1, 8)) if radix == 10 else 0)
    word_bits = 0 if radix == 10 else draw(st.sampled_from([0, 0, 4, 12, 32, 64]))
    return radix, sample_bits, mask, word_bits, draw(st.sampled_from([0, 0, 1, 2]))


fragments = st.sampled_from(
    [
        *'0110 , ,;#"-+.eE9afFxb?',
        "0x",
        "0b",
        ".0",
        ".000",
        ".20e+01",
        "E+2",
        "255",
        "256",
        "1001101",
    ]
) | st.integers(0, 1 << 65).map(str)
lines = st.lists(st.lists(fragments, max_size=6).map(lambda parts: "".join(parts) + "\n"))


@examples(250)
@given(scanner_settings(), lines)
def test_the_scanner_agrees_with_the_reference(chosen, lines):
    scanner = Scanner(*chosen)
    scanner.delimiter = ord(",")
    lines = [line for line in lines if not re.search("[0-9a-fA-F]{80}", line)]
    text = "".join(lines).encode()
    start = 0
    while lines:
        expected = b""
        end = start
        problem = Problem.NONE
        while lines and problem == Problem.NONE:
            line = lines.pop(0)
            output, problem = reference(line, *chosen)
            expected += output
            end += len(line) if problem == Problem.NONE else 0
        assert scanner.scan(text, start) == (expected, end, problem)
        start = end + len(line)


@given(
    st.sampled_from([(2, 0), (10, 1)]),
    st.binary(min_size=100, max_size=400),
    st.integers(0, 800),
    st.sampled_from([b"", b"2", b"1", b"x", b"\n", b"\r", b" "]),
)
def test_the_short_cut_for_lone_bits_changes_nothing(kind, noise, place, stray):
    text = b"".join(b"%d\n" % (byte & 1) for byte in noise)
    text = text[:place] + stray + text[place + 1 :] + b"\n"
    quick = Scanner(*kind, 0, 0, 0)
    plain = Scanner(*kind, 0, 0, 0)
    assert quick.scan(text) == plain.scan(text, 0, True)
    assert quick.lines == plain.lines


def test_the_widest_padding_fits_the_output_buffer():
    text = b"1 " * 20000 + b"\n"
    scanner = Scanner(2, 0, 0, 256, 0)
    start = 0
    output = b""
    while start < len(text):
        part, start, _ = scanner.scan(text, start)
        output += part
    assert output == (bytes(255) + b"\1") * 20000


@pytest.mark.parametrize(
    "arguments",
    [(3, 0, 0, 0, 0), (10, 0, 0, 0, 0), (16, 9, 0, 0, 0), (16, 8, 511, 0, 0), (2, 0, 0, 257, 0)],
)
def test_bad_settings_are_refused(arguments):
    with pytest.raises(ValueError, match=r"radix|range|mask"):
        Scanner(*arguments)


@pytest.mark.parametrize("start", [-1, 4])
def test_a_start_outside_the_text_is_refused(start):
    with pytest.raises(ValueError, match="outside"):
        Scanner(16, 0, 0, 0, 0).scan(b"abc", start)


@given(
    st.lists(st.lists(st.integers(-(2**63), 2**64 - 1) | st.integers(0, 999), max_size=3)),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_the_numbers_behind_a_mask_are_kept_with_their_lines(rows, end):
    scanner = Scanner(10, 4, 0xF0, 0, 0)
    scanner.scan(with_line_feeds("".join(" ".join(map(str, row)) + end for row in rows).encode()))
    expected = [(line, number % 2**64) for line, row in enumerate(rows) for number in row]
    numbers = memoryview(scanner.unmasked()).cast("Q")
    assert [(scanner.lines_before(at), each) for at, each in enumerate(numbers)] == expected
