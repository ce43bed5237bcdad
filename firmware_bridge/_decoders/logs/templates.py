"""From the shapes of a log to the templates that the scanner reads it by."""

import string
from collections import Counter

from firmware_bridge._decoders.logs.fields import Field, digits_of, lacks_zeros, usual_length
from firmware_bridge._decoders.logs.shapes import BLANKS, JOINERS, Kind, Shape, Token
from firmware_bridge._decoders.text.scan import Expect
from firmware_bridge._decoders.text.template import Step, Template

_DIGITS = string.digits.encode()
_HEX = string.hexdigits.encode() + b"xX"
_LETTERS = string.ascii_letters.encode() + b"_" + bytes(range(128, 256))
_LONGEST_NUMBER = 16


def data_step(field: Field, chief: Field, *, as_bytes: bool) -> Step:
    """Return the step that takes a field, whose numbers are printed as those of `chief` are."""
    runs = [row[field.part] for row in field.shape.rows]
    step = _number_step(chief, as_bytes)
    if chief.radix == 16 and any("\t" in token.gap for token in runs[0][1:]):
        step = step._replace(text=JOINERS.encode())
    if field.after:
        return step._replace(least=field.count, most=field.count)
    if field.shape.rows[0][-1][0].kind is Kind.SHOWN:
        return step._replace(most=field.count, span=2)
    is_single = sum(len(run) == field.before + 1 for run in runs) >= 0.9 * len(runs)
    return step._replace(most=1 if is_single else 0)


def _number_step(field: Field, as_bytes: bool) -> Step:
    """With `as_bytes`, hex words of an even length give each of their bytes."""
    step = Step(Expect.WHOLE, radix=field.radix, has_sign=field.radix == 10)
    digits = usual_length(field.words)
    if field.radix == 2:
        return step._replace(digits=digits)
    if field.radix == 10 or not as_bytes:
        return step
    if lacks_zeros(field.words):
        if digits <= _LONGEST_NUMBER:
            return step
        longest = max(len(digits_of(word)) for word in field.words)
        return step._replace(expect=Expect.BYTES, digits=longest + longest % 2, pads=True)
    if digits % 2:
        return step
    usual = sum(len(digits_of(word)) == digits for word in field.words)
    is_free = digits > 2 and 2 * usual < len(field.words)
    return step._replace(expect=Expect.BYTES, digits=0 if is_free else digits)


def template_of(
    shape: Shape, field: Field | None = None, data: Step | None = None, *, any_words: bool = False
) -> Template:
    """Return the template of a shape, which gives the numbers of `field` by the step `data`."""
    steps = []
    row = shape.rows[0]
    for index, (token, *_) in enumerate(row):
        if token.kind is Kind.NUMBER:
            runs = [each[index] for each in shape.rows]
            following = row[index + 1][0] if index + 1 < len(row) else None
            has_unit = following is not None and following.kind is Kind.WORD and not following.gap
            if field and data and index == field.part:
                steps += _passing(runs, range(field.before), has_unit=False)
                steps.append(data)
                steps += _passing(runs, range(field.length - field.after, field.length), has_unit)
            else:
                steps += _passing_run(runs, has_unit)
        elif token.kind is Kind.SHOWN:
            steps.append(Step(Expect.SHOWN, span=len(row[index - 1])))
        elif token.kind is Kind.INDEX:
            steps.append(Step(Expect.FIELD, _DIGITS))
        elif token.kind is Kind.CALENDAR or (
            token.kind is Kind.WORD and (any_words or shape.any_words)
        ):
            steps.append(Step(Expect.FIELD, _LETTERS))
        else:
            steps.append(Step(Expect.TEXT, token.text.encode()))
    return steps


def _passing_run(runs: list[list[Token]], has_unit: bool) -> list[Step]:
    length, regular = Counter(map(len, runs)).most_common(1)[0]
    if 10 * regular < 9 * len(runs):
        return [Step(Expect.FIELD, _HEX + BLANKS.encode(), before_digit=b".+-")]
    return _passing(runs, range(length), has_unit)


def _passing(runs: list[list[Token]], columns: range, has_unit: bool) -> list[Step]:
    """Return the steps that pass over some numbers of a run, however they go on."""
    steps = []
    for column in columns:
        seen = {each for run in runs if column < len(run) for each in run[column].text[1:]}
        joiners = "".join(seen & set("-+/:,T_")).encode() + b"."
        digits = _DIGITS if has_unit and column == columns[-1] else _HEX
        steps += [Step(Expect.ANY, b"+-"), Step(Expect.FIELD, digits, before_digit=joiners)]
    return steps
