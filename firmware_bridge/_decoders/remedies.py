"""Try flags on what was read before they are shown, and say what they would leave out."""

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from firmware_bridge._decoders.base import Output
from firmware_bridge._decoders.formats import decoder_for, one_sample_a_byte, sniff
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.logs import log
from firmware_bridge._decoders.logs.fields import is_idle
from firmware_bridge._decoders.text.columns import column_remedies, columns_of
from firmware_bridge._errors import LineError, OptionError, Remedy, SourceError, WidthError
from firmware_bridge._events import Gap
from firmware_bridge._format_table import format_named
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_MOST_SHOWN = 4
_MOST_COLUMNS = 3
_MOST_TRIALS = 32
# Flags that are refused in their turn may be added to, this many times.
_MOST_ADDITIONS = 2
# One line of a dump can stand for far more samples than this.
_ENOUGH = 1 << 24


class Sample(NamedTuple):
    """This is the beginning of an input."""

    data: bytes
    is_whole: bool


class _Result(NamedTuple):
    remedy: Remedy
    samples: bytes
    left_out: int


def explained(error: SourceError, sample: Sample, options: Options) -> str:
    """Return the error's message, with those flags that turn out to read the sample."""
    if not isinstance(error, LineError):
        return str(error)
    remedies = list(error.remedies)
    # Other ways to read the sample are beside the point if the fault lies beyond it.
    if isinstance(_try(Remedy({}), sample, options), SourceError):
        others = list(other_readings(sample, options))
        # Of two that read alike, the first is shown. A pattern hides damage, so it comes last.
        remedies = sorted([*others, *remedies], key=lambda each: "match" in each.flags)
    return f"{error}{advice(remedies, sample, options)}"


def other_readings(sample: Sample, options: Options) -> Iterator[Remedy]:
    if options.match is not None or options.column:
        return
    head = Head(sample.data, options)
    guess = sniff(head)
    if head.may_be_text:
        if guess.format not in (None, options.format, "packed", "samples"):
            yield remedy_of(guess)
        if guess.format is None and head.later:
            for column in column_remedies(len(columns_of(head.later[0]))):
                found = sniff(Head(sample.data, replace(options, **column.flags)))
                if found.format and format_named(found.format).columns:
                    yield Remedy(remedy_of(found).flags | column.flags, column.purpose)
        yield from log.remedies(head)


def remedy_of(guess: Guess) -> Remedy:
    width = {"word_bits": guess.word_bits} if guess.word_bits else {}
    return Remedy({"format": guess.format, **width})


def advice(remedies: Iterable[Remedy], sample: Sample, options: Options) -> str:
    """Return "; try" and flags for each remedy that works, those that read the most first."""
    results: list[_Result] = []
    waiting = [(remedy, 0) for remedy in remedies]
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        remedy, additions = waiting.pop(0)
        result = _try(remedy, sample, options)
        if isinstance(result, _Result):
            if _is_new(result, results):
                results.append(result)
        elif result and additions < _MOST_ADDITIONS:
            waiting += [(each, additions + 1) for each in _added_to(remedy, result, options)]
    if any(not each.remedy.flags.keys() & {"match", "skip_bad_lines"} for each in results):
        results = [each for each in results if "match" not in each.remedy.flags]
    results.sort(key=lambda each: each.left_out)
    return "".join(f"; {_in_words(each, sample)}" for each in results[:_MOST_SHOWN])


def _added_to(remedy: Remedy, error: SourceError, options: Options) -> list[Remedy]:
    more = list(error.remedies) if isinstance(error, LineError) else []
    if isinstance(error, WidthError) and not options.bits:
        more = [Remedy({"mask": 0xFF})]
    return [
        Remedy(remedy.flags | each.flags, each.purpose or remedy.purpose)
        for each in more
        # A way of reading that needs lines skipped as well is more likely the wrong one.
        if not (each.flags.keys() <= remedy.flags.keys() - {"word_bits", "format"})
        and not (each.flags.get("skip_bad_lines") and "format" not in remedy.flags)
    ]


def _is_new(result: _Result, results: list[_Result]) -> bool:
    if any(each.samples == result.samples for each in results):
        return False
    if not _is_a_column(result):
        return True
    # A column of row numbers can be read, but nobody wants it.
    first = list(result.samples[:256])
    is_index = len(set(first)) > 1 and is_idle(first)
    return not is_index and sum(map(_is_a_column, results)) < _MOST_COLUMNS


def _is_a_column(result: _Result) -> bool:
    return isinstance(result.remedy.flags.get("column"), int)


def _try(remedy: Remedy, sample: Sample, options: Options) -> _Result | SourceError | None:
    """Read the sample with the remedy's flags added. Return None if they cannot be given."""
    flags = remedy.flags
    # The width may have been recognised, which it no longer is once --format is given.
    if "format" in flags and options.word_bits:
        flags = {"word_bits": options.word_bits} | flags
    try:
        decoder = one_sample_a_byte(decoder_for(replace(options, **flags), None, None))
    except OptionError:
        return None

    def output() -> Output:
        for start in range(0, len(sample.data), decoder.largest_feed):
            yield from decoder.feed(sample.data[start : start + decoder.largest_feed])
        yield from decoder.finish(cut=not sample.is_whole)

    samples = bytearray()
    try:
        for item in output():
            if isinstance(item, bytes):
                samples += item
            elif isinstance(item, Gap) and not (
                options.skip_bad_lines or "skip_bad_lines" in flags
            ):
                return SourceError(item.reason)
            if len(samples) > _ENOUGH:
                break
    except SourceError as error:
        return error
    if not samples:
        return SourceError("there are no samples")
    return _Result(Remedy(flags, remedy.purpose), bytes(samples), decoder.left_out)


def _in_words(result: _Result, sample: Sample) -> str:
    flags, purpose = result.remedy
    words = f"{purpose}, try" if purpose else "try"
    words += "".join(_as_typed(name, value) for name, value in flags.items())
    if result.left_out:
        extent = "" if sample.is_whole else f" of the first {len(sample.data):,} bytes"
        words += f" (which leaves out {counted(result.left_out, 'line')}{extent})"
    return words


def _as_typed(name: str, value: Any) -> str:
    flag = f" --{name.replace('_', '-')}"
    if value is True:
        return flag
    return f"{flag} {value:#x}" if name == "mask" else f"{flag} {shlex.quote(str(value))}"
