"""The compiled picker against a plain reference."""

import base64
import re
import struct
from fractions import Fraction
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiers import examples

from firmware_bridge._decoders.text.scan import (
    Expect,
    Picker,
    base64_lines,
    line_feeds_in,
    with_line_feeds,
)
from firmware_bridge._decoders.text.template import Step, pick

DIGITS = {2: "[01]", 8: "[0-7]", 10: "[0-9]", 16: "[0-9a-f]"}


def one_number(step, text):
    """Return the values of the number that `text` begins with, and the rest; or None."""
    sign = "[-+]?+" if step.has_sign else ""
    prefix = "(?:0x)?+" if step.radix == 16 else ""
    end = "" if step.radix == 10 else "(?![0-9a-z])"
    found = re.match(f"({sign}){prefix}({DIGITS[step.radix]}++){end}", text)
    if not found:
        return None
    digits = found[2]
    rest = text[found.end() :]
    if step.expect == Expect.BYTES:
        if step.pads and step.digits <= 2 * len(digits):
            digits = digits.zfill(step.digits or len(digits) + len(digits) % 2)
        fits = len(digits) == step.digits if step.digits else len(digits) % 2 == 0
        return (list(bytes.fromhex(digits)), rest) if fits else None
    value = int(found[1] + digits, step.radix)
    fits = -step.largest - 1 <= value <= step.largest and abs(value) < 2**64
    return ([value % 2**64], rest) if fits and step.digits in (0, len(digits)) else None


def numbers(step, text):
    values = []
    rest = None
    count = 0
    while found := one_number(step, text):
        values += found[0]
        rest = found[1]
        count += 1
        text = rest.lstrip(" " + step.text.decode())
        gap = len(rest) - len(text)
        if count == step.most or not gap or 0 < step.span < gap:
            break
    return (values, rest) if count >= step.least else None


def reference(template, line):
    values = []
    rest = line
    for step in template:
        rest = rest.lstrip(" ")
        characters = re.escape(step.text.decode())
        if step.expect in (Expect.WHOLE, Expect.BYTES):
            before = line[: len(line) - len(rest)]
            if before[-1:].isalnum() or not (found := numbers(step, rest)):
                return None
            values += found[0]
            rest = found[1]
            continue
        pattern = {
            Expect.TEXT: characters,
            Expect.FIELD: f"(?:[{characters}]|:(?=[0-9]))+",
            Expect.ANY: f"[{characters}]*",
            Expect.COLUMN: f'(?:"[^"]*"?|[^{characters}])*',
            Expect.SHOWN: f".{{0,{step.span + 3}}}$",
        }[step.expect]
        if not (found := re.match(pattern, rest)):
            return None
        rest = rest[found.end() :]
    return None if rest.strip(" ") else values


lists = {
    "text": st.sampled_from([b"", b","]),
    "digits": st.sampled_from([0, 0, 2, 4]),
    "least": st.sampled_from([1, 1, 2]),
    "most": st.sampled_from([0, 0, 1, 2]),
    "span": st.sampled_from([0, 1]),
}
steps = st.one_of(
    st.builds(
        partial(Step, Expect.WHOLE),
        radix=st.sampled_from(list(DIGITS)),
        has_sign=st.booleans(),
        largest=st.sampled_from([127, 2**64 - 1]),
        **lists,
    ),
    st.builds(partial(Step, Expect.BYTES, radix=16), pads=st.booleans(), **lists),
    st.sampled_from(
        [
            Step(Expect.TEXT, b"v:"),
            Step(Expect.FIELD, b"0123456789", before_digit=b":"),
            Step(Expect.ANY, b",v"),
            Step(Expect.COLUMN, b","),
            Step(Expect.SHOWN, span=2),
        ]
    ),
)
fragments = st.sampled_from([*'  ,-:"107a', "v:", "0x", "10 ", "11", "0f ", "128", "1" * 21])
lines = st.lists(fragments, min_size=1, max_size=5).map("".join).filter(str.strip)


@examples(150)
@given(st.lists(st.lists(steps, min_size=1, max_size=3), max_size=3), st.lists(lines, min_size=5))
def test_the_picker_agrees_with_the_reference(templates, lines):
    anything = [Step(Expect.ANY, bytes(range(32, 127)))]
    picked = pick(Picker([*templates, anything], b" "), "\n".join([*lines, ""]).encode())
    rows = []
    for line in lines:
        fits = (values for each in templates if (values := reference(each, line)) is not None)
        rows.append(next(fits, []))
    expected = [(number, value) for number, row in enumerate(rows) for value in row]
    assert list(zip(picked.lines.tolist(), picked.numbers.tolist(), strict=True)) == expected
    assert (picked.line_count, picked.others) == (len(lines), rows.count([]))


def test_it_stops_at_a_line_that_fits_no_template_or_has_no_end():
    picker = Picker([[Step(Expect.WHOLE)]], b" ")
    assert pick(picker, b"1\n\n2\nx\n3\n")[2:4] == (5, 3)
    assert pick(picker, b"1\n22").numbers.tolist() == [1]


@given(st.floats(-1e30, 1e30), st.sampled_from(["{:.3f}", "{:.6e}", "{:+.18E}"]))
def test_a_real_is_within_rounding_of_pythons(value, form):
    text = form.format(value if abs(value) > 1e-99 else 0)
    [word] = pick(Picker([[Step(Expect.REAL, b".")]], b""), f"{text}\n".encode()).numbers
    assert struct.unpack("d", word.tobytes())[0] == pytest.approx(float(text), rel=1e-15, abs=0)


@given(st.floats(0, 1), st.sampled_from(["{:.4f}", "{:.20f}", "{:.18e}"]), st.integers(1, 64))
def test_the_leading_bits_of_a_fraction_are_exact(value, form, bits):
    text = form.format(value)
    picker = Picker([[Step(Expect.FRACTION, b".", largest=2**bits - 1)]], b"")
    expected = min(int(Fraction(text) * 2**bits), 2**bits - 1)
    assert pick(picker, f"{text}\n".encode()).numbers.tolist() == [expected]


@given(st.text("a\r\n"))
def test_every_line_end_becomes_a_line_feed(text):
    assert with_line_feeds(text.encode()).decode() == re.sub("\r\n?", "\n", text)
    assert line_feeds_in(text.encode() * 99) == text.count("\n") * 99


@given(
    st.binary(max_size=200), st.integers(1, 20), st.booleans(), st.sampled_from([b"", b"?", b"="])
)
def test_full_lines_of_base64_are_those_of_the_library(data, size, for_urls, stray):
    encode = base64.urlsafe_b64encode if for_urls else base64.b64encode
    rows = [data[start : start + size] for start in range(0, len(data) - size + 1, size)]
    text = b"".join(encode(row) + b"\n" for row in rows)
    padding = -size % 3
    digits = len(encode(bytes(size))) - padding
    damaged = stray + encode(bytes(size))[1:] + b"\n"
    assert base64_lines(text + damaged, 0, digits, padding) == (b"".join(rows), len(text))


@pytest.mark.parametrize(
    "step", [Step(Expect.TEXT, b"\n"), Step(Expect.WHOLE, radix=17), Step(Expect.BYTES, digits=3)]
)
def test_bad_steps_are_refused(step):
    with pytest.raises(ValueError, match="need"):
        Picker([[step]], b"")
