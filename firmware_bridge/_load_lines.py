"""Read a log that has a capture on each line."""

import itertools
import re
import shlex
from dataclasses import replace
from typing import NamedTuple

from firmware_bridge._decoders.head import STYLE_LINES, Head, width_of
from firmware_bridge._errors import SourceError
from firmware_bridge._load import Capture, load
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

MAX_BYTES = 1 << 26

_LABEL_END = re.compile(r":\s+|=\s*(?=[^=\s])|[>\]]\s+(?=\S)")
_LONG_WORD = 22
_PLAIN = ("hex", "binary-text", "decimal")


class _Line(NamedTuple):
    number: int
    text: str
    value: str


def load_lines(
    source: str, options: Options, *, least_bytes: int = 1, limit: int | None = None
) -> dict[int, Capture]:
    """Read the lines that end in at least `least_bytes` of data, keyed by line number.

    Labels are left out. With no format in `options`, it is recognised from all the lines together.
    A line that has the captures' label but cannot be read is an error, unless bad lines are to be
    skipped. So are more than `limit` captures. The first capture's notes say what was left out.
    """
    raw = load(source, Options(format="samples", bits=8), limit=MAX_BYTES).samples
    log = _Log(source, raw, options, least_bytes, limit)
    captures = log.captures()
    unread = log.unread(captures)
    if unread and not options.skip_bad_lines:
        raise SourceError(log.refusal(unread, captures))
    if not captures:
        return {}
    told_width = options.bits or log.options.word_bits or options.mask
    if options.format is None and log.options.format == "decimal" and not told_width:
        bits = max(width_of(each.samples) for each in captures.values())
        captures = {number: replace(each, bits=bits) for number, each in captures.items()}
    first = min(captures)
    return captures | {first: replace(captures[first], notes=log.notes(unread, captures))}


class _Log:
    def __init__(
        self, source: str, raw: bytes, options: Options, least_bytes: int, limit: int | None
    ) -> None:
        from firmware_bridge._decoders.text.reader import lines_in, without_remark

        self._source = source
        self._raw = raw
        self._given = options
        self._least_bytes = least_bytes
        self._limit = limit
        try:
            texts = lines_in(raw, options.match, cut=False)
        except SourceError as error:
            raise SourceError(f"{source}: {error}") from None
        self._texts = {n: text.decode() for n, text in enumerate(texts, 1) if text.strip()}
        self._unmatched = 0
        if options.match is not None:
            all_lines = sum(bool(each.strip()) for each in lines_in(raw, None, cut=False))
            self._unmatched = all_lines - len(self._texts)
        self._long = (
            _Line(number, text, value)
            for number, text in self._texts.items()
            if len(value := self._value_of(text, without_remark(text))) >= least_bytes
        )
        self._first = list(itertools.islice(self._long, 4 * STYLE_LINES))
        self.options = self._settled(replace(options, match=None, skip_bad_lines=False))
        self._labels: set[str] = set()

    def _value_of(self, text: str, plain: str) -> str:
        if self._given.match is not None:
            return text
        value = _without_label(plain)
        return value if len(value) >= self._least_bytes or plain == text else _without_label(text)

    def _settled(self, options: Options) -> Options:
        """Fill in the format, and find whether hex words lack their leading zeros."""
        from firmware_bridge._decoders.logs.fields import lacks_zeros, usual_length

        values = [line.value for line in self._first]
        if options.format is None:
            options = _recognised(values, options, self._source)
        self._digits = 0
        words = [word for value in values for word in re.findall(r"\w+", value)]
        if (
            options.format == "hex"
            and not (options.word_bits or options.mask)
            and lacks_zeros(words)
        ):
            digits = usual_length(words)
            # Captures of different lengths are no numbers of one width.
            if 2 * sum(len(word.lower().removeprefix("0x")) == digits for word in words) > len(
                words
            ):
                self._digits = digits + digits % 2
        if options.format in _PLAIN:
            options = replace(options, column=options.column or "all")
        return options

    def captures(self) -> dict[int, Capture]:
        from firmware_bridge._decoders.formats import decoder_for, one_sample_a_byte

        name = self.options.format or "packed"
        captures = {}
        decoder = None
        for line in itertools.chain(self._first, self._long):
            decoder = decoder or decoder_for(self.options, None, None)
            single = one_sample_a_byte(decoder)
            try:
                parts = [
                    *single.feed(f"{self._padded(line.value)}\n".encode()),
                    *single.finish(cut=False),
                ]
            except SourceError:
                decoder = None
                continue
            samples = b"".join(each for each in parts if isinstance(each, bytes))
            bits_each = decoder.bits if decoder.packed else 8
            # Half a byte over means that a digit was lost, and the rest may be out of place.
            is_whole = name != "hex" or all(isinstance(each, bytes) for each in parts)
            if is_whole and len(samples) * bits_each >= 8 * self._least_bytes:
                captures[line.number] = Capture(
                    samples, decoder.bits, name, (), packed=decoder.packed
                )
                self._labels.add(_label_of(line))
            if self._limit is not None and len(captures) > self._limit:
                raise SourceError(
                    f"{self._source} has more than {self._limit:,} captures: split it"
                )
        return captures

    def _padded(self, value: str) -> str:
        if not self._digits:
            return value

        def padded(word: re.Match[str]) -> str:
            # A long number that is short by many digits has lost them.
            return word[1].zfill(self._digits) if self._digits - len(word[1]) <= 7 else word[1]

        return re.sub(r"\b(?:0[xX])?([0-9a-fA-F]+)\b", padded, value)

    def unread(self, captures: dict[int, Capture]) -> list[int]:
        """Return the numbers of the lines that should have given a capture, but did not."""
        pattern = self._like_a_capture()
        others = (number for number in self._texts if number not in captures)
        if self._given.match is not None:
            return list(others)
        return [number for number in others if captures and re.search(pattern, self._texts[number])]

    def _like_a_capture(self) -> str:
        """Return a pattern for the lines with a capture's label, or with half of a bare capture."""
        half = rf"(?:\b|0x)(?:[0-9a-fA-F][ ,:]{{0,2}}){{{self._least_bytes},}}"
        return "|".join(label or half for label in sorted(self._labels)[:STYLE_LINES])

    def refusal(self, unread: list[int], captures: dict[int, Capture]) -> str:
        first = unread[0]
        message = (
            f"{self._source}: line {first} is like those of the captures, but holds none of "
            f"{self._least_bytes} bytes or more: {self._texts[first].strip()[:80]!r}"
        )
        if pattern := self._pattern_for_all(len(captures) + len(unread)):
            message += f"; for every line, try --match {shlex.quote(pattern)}"
        if len(captures) > 1:
            message += f"; try --skip-bad-lines (which leaves out {counted(len(unread), 'line')})"
        return message

    def _pattern_for_all(self, count: int) -> str | None:
        """Return a --match that turns out to give so many captures, and leaves none unread."""
        labels = sorted(self._labels)
        if self._given.match is not None or len(labels) > 4:
            return None
        label = labels[0] if len(labels) == 1 else f"(?:{'|'.join(labels)})"
        is_base64 = self.options.format == "base64"
        pattern = label + (
            r"\s*([\w+/-]{16,}=*)" if is_base64 else r"[\s\[]*([0-9a-fA-Fx ,:]{16,})\b"
        )
        try:
            options = replace(self._given, match=pattern)
            trial = _Log(self._source, self._raw, options, self._least_bytes, self._limit)
            captures = trial.captures()
        except SourceError:
            return None
        return pattern if len(captures) == count and not trial.unread(captures) else None

    def notes(self, unread: list[int], captures: dict[int, Capture]) -> tuple[str, ...]:
        notes = []
        if self._digits:
            notes.append(
                f"the numbers lack leading zeros, so each was made {self._digits} digits long"
            )
        if unread:
            notes.append(
                f"skipped {counted(len(unread), 'damaged line')}, the first being line {unread[0]}"
            )
        if others := len(self._texts) + self._unmatched - len(captures) - len(unread):
            notes.append(f"skipped {counted(others, 'line')} of other shapes than the captures'")
        return tuple(notes)


def _label_of(line: _Line) -> str:
    """Return a pattern for the last word before the value and what follows it, or "" for none."""
    start = line.text.find(line.value[:8])
    before = line.text[: max(0, start)][-80:]
    label = re.search(r"[^\W\d]{2,}[\W\d]*$", before)
    if label is None:
        return ""
    pieces = re.findall(r"\d+|\s+|.", label[0].rstrip(" \t[("))
    escaped = (r"\d+" if x.isdigit() else r"\s*" if x.isspace() else re.escape(x) for x in pieces)
    return "".join(escaped)


def _without_label(line: str) -> str:
    words = _LABEL_END.split(line)[-1].split()
    if words and len(words[-1]) >= _LONG_WORD:
        return " ".join(word for word in words if len(word) >= _LONG_WORD)
    last_text = max((n for n, x in enumerate(words) if re.search("[g-wyzG-WYZ]", x)), default=-1)
    return " ".join(words[last_text + 1 :])


def _recognised(values: list[str], options: Options, source: str) -> Options:
    from firmware_bridge._decoders import plain

    text = "".join(f"{each}\n" for each in values)
    guess = plain.recognise(Head(text.encode(), options)) if values else None
    name = guess.format if guess else None
    in_base64 = sum(bool(re.fullmatch(r"[\w+/-]+=*", each)) for each in values)
    if name is None and 2 * in_base64 > len(values):
        name = "base64"
    if name is None:
        raise SourceError(
            f"{source} is no log with a capture on each line, in hex, binary, decimal or base64: "
            "give --match, --format, or a file for each capture"
        )
    return replace(
        options, format=name, word_bits=options.word_bits or (guess.word_bits if guess else None)
    )
