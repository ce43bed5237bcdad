"""Read a whole capture into memory."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from firmware_bridge._decoders.base import counted
from firmware_bridge._decoders.hints import format_hint, words_hint
from firmware_bridge._decoders.recognise import Guess, guess_binary, guess_text, width_of
from firmware_bridge._errors import OptionError, SourceError
from firmware_bridge._events import Data, End, Gap, Notice, Stalled
from firmware_bridge._links.base import Link
from firmware_bridge._links.containers import container_of, refusal
from firmware_bridge._links.reader import Finished, Item, Reader
from firmware_bridge._options import ARRAY_FORMATS, FORMATS, WORD_TYPES, Options
from firmware_bridge._source import resolve
from firmware_bridge._stream import Stream

if TYPE_CHECKING:
    from firmware_bridge._decoders.base import Decoder

_PROBE_BYTES = 1 << 20
_SMALLEST_PROBE = 256
_MOST_NOTES = 12
_WAIT = 0.25
# Those whose samples are as wide as the largest, when recognised.
_FITTED = ("samples", "decimal", "log", "volts", *ARRAY_FORMATS)


@dataclass(frozen=True)
class Capture:
    samples: bytes = field(repr=False)
    """One sample a byte."""
    bits: int
    format: str
    notes: tuple[str, ...]
    """What the input was taken for, and what was skipped."""
    packed: bool = False
    """Whether `open_stream` gives this input as a bit stream."""
    numbers: bytes = field(default=b"", repr=False)
    """If asked for: the whole numbers as little-endian int64, unless they are just the samples."""
    outliers: str | None = None
    """Of those numbers, the few that are far larger than the rest, in words."""
    options: Options | None = None
    """Those that make `open_stream` read the input in the same way."""
    doubt: str | None = None
    """Why the format that was recognised may be the wrong one."""


def load(
    source: str,
    options: Options,
    *,
    limit: int,
    take: int | None = None,
    progress: Callable[[int], None] | None = None,
    numbers: bool = False,
    if_endless: int | None = None,
) -> Capture:
    """Read all of `source`, or its first `take` samples, refusing more than `limit`.

    With no format in `options`, it is recognised. `progress` gets the samples read so far.
    With `numbers`, those that are too wide for a sample are no error: their low 8 bits are taken.
    With `if_endless`, a source that never ends gives that many samples, and any other is cut at
    `limit` instead of being refused.
    """
    from firmware_bridge._decoders.formats import (
        decoder_for,
        format_of,
        is_bit_stream,
        one_sample_a_byte,
    )

    if take is not None and not 1 <= take <= limit:
        raise OptionError(
            f"--samples must be from 1 to {limit:,}, got {take:,}; "
            "`stream-lrs monitor` tests input of any length"
        )
    # A capture is one unbroken stretch.
    given, options = options, replace(options, reconnect=False)
    with contextlib.ExitStack() as cleanup:
        with contextlib.ExitStack() as held:
            found = resolve(source, options, held, recognises=True)
            link = found.link
            if known := bool(options.format or found.mode):
                decoder_for(options, found.mode, link)  # Bad options must not touch the board.
            link.open()
        cut = take is None and if_endless is not None
        if cut:
            take = if_endless if link.endless else limit
        if link.endless and take is None:
            link.close()
            raise OptionError(
                f"{link.description} never ends: give --samples N, or use `stream-lrs monitor`"
            )
        if not link.joins_midway and not link.endless:
            options = replace(options, stall_timeout=0)  # A pipe's writer may take its time.
        reader = Reader(link, options)
        cleanup.callback(reader.close)
        probe = _Probe(reader, link, options.stall_timeout)
        guess = None if known else _recognise(probe, options, limit, take)
        if guess:
            word_bits = options.word_bits or guess.word_bits
            options = replace(options, format=guess.format, word_bits=word_bits)
        name = format_of(options, found.mode)
        one_each = name != "samples" and not is_bit_stream(name, options)
        unmasked = numbers and one_each and not (options.mask or options.bits)
        decoding = replace(options, mask=0xFF) if unmasked and not found.mode else options
        decoder = decoder_for(decoding, found.mode, link)
        kept: list[bytes] = []
        if numbers and decoder.census:
            decoder.census.kept = kept
        if take is None and link.size is not None:
            _check_size(link, name, options, decoder, limit)
        stream = Stream(found, options, reader, one_sample_a_byte(decoder), probe.items)
        probe.items.clear()
        samples, skipped, notes = _collect(stream, options, limit, take, progress)
        if len(samples) == take:
            notes += [each.message for each in stream._new_remarks()]
    if len(samples) == take and cut:
        notes.append(f"took the first {take:,} samples; --samples N takes another number")
    elif take and len(samples) < take and not cut:
        notes.append(f"input ended after {len(samples):,} of the {take:,} samples asked for")
    bits = stream.bits
    whole = memoryview(b"".join(kept)).cast("q")
    if options.channel and name not in (*WORD_TYPES, *ARRAY_FORMATS):
        whole = whole[options.channel - 1 :: options.channels]
    wide = whole[skipped : skipped + len(samples)].tobytes()
    if wide[::8] == samples and wide.count(0) - samples.count(0) == 7 * len(samples):
        wide = b""
    if (
        guess
        and name in _FITTED
        and not (options.bits or options.mask or options.word_bits or wide)
    ):
        bits = width_of(samples)
    if guess:
        notes.insert(0, _took_it_for(guess, options, None if unmasked and wide else bits))
    doubt = _doubt(stream.head, options, guess)
    if doubt and not (numbers and guess):
        notes.append(doubt)
    # A board's own framing is no format, and `packed` would be a compressed file's own bytes.
    unnamed = name not in FORMATS or (name == "packed" and getattr(link, "compression", None))
    return Capture(
        samples,
        bits,
        name,
        tuple(notes),
        packed=decoder.packed,
        numbers=wide,
        outliers=decoder.census.outliers() if wide and decoder.census else None,
        options=replace(
            given,
            format=None if unnamed else name,
            bits=None if options.mask else bits,
            word_bits=options.word_bits,
        ),
        doubt=doubt if guess else None,
    )


class _Probe:
    """Raw input that is read ahead to recognise its format, and decoded afterwards."""

    def __init__(self, reader: Reader, link: Link, stall_timeout: float) -> None:
        self.link = link
        self.items: list[Item] = []
        self._reader = reader
        self._stall_timeout = stall_timeout
        self._size = 0

    def first(self, size: int) -> bytes:
        silence = 0.0
        while self._size < size and not (self.items and isinstance(self.items[-1], Finished)):
            item = self._reader.take(_WAIT)
            silence = silence + _WAIT if item is None else 0
            if 0 < self._stall_timeout <= silence:
                raise _silent(self.link.description, silence)
            if item is not None:
                self.items.append(item)
                self._size += len(item) if isinstance(item, bytes) else 0
        return b"".join(item for item in self.items if isinstance(item, bytes))[:size]


def _recognise(probe: _Probe, options: Options, limit: int, take: int | None) -> Guess:
    link = probe.link
    size = _PROBE_BYTES
    if take is not None and link.live:
        # No format needs fewer bytes than packed bits, so this waits for little that is not wanted.
        size = min(size, max(take // 8, _SMALLEST_PROBE))
    head = probe.first(size)
    if (container := container_of(head)) in ARRAY_FORMATS:
        return Guess(container, f"a .{container} file")
    if container:
        raise SourceError(f"{link.description} {refusal(container)}")
    text = guess_text(head, options)
    if text and text.format:
        return text
    if text and isinstance(options.column, int):
        raise SourceError(
            f"column {options.column} of {link.description} does not hold hex, binary or decimal "
            "numbers: check --column, which counts from 1"
        )
    if text:
        raise SourceError(
            f"{link.description} looks like {text.looks_like}, but not plainly hex, binary or "
            "decimal numbers: for a table give --column N, and otherwise give --format"
        )
    if not head and (options.column or options.word_bits or options.skip_bad_lines):
        return Guess("hex", "nothing")  # So that the error is about the input, not the flag.
    if options.lsb_first:
        return Guess("packed", "packed bits")
    if options.mask and not options.channels and (words := words_hint(head)):
        raise SourceError(f"{link.description} has no --format, and {words[1]}")
    if options.bits or options.mask:
        return Guess("samples", "samples, one a byte")
    if take is None and width_of(head) < 8:
        if (link.size or 0) - options.discard > limit * (options.channels or 1):
            raise _too_long(link.description, limit)
        # A packed capture can begin with a long stretch of zeros.
        head = probe.first(limit + 1)
    return guess_binary(head)


def _check_size(link: Link, name: str, options: Options, decoder: "Decoder", limit: int) -> None:
    size = (link.size or 0) - options.discard
    if name == "packed":
        count = size * 8 // decoder.bits
    elif name in WORD_TYPES:
        count = size // int(WORD_TYPES[name][-1])
    else:
        return
    if count // (options.channels or 1) > limit:
        raise _too_long(link.description, limit)


def _collect(
    stream: Stream,
    options: Options,
    limit: int,
    take: int | None,
    progress: Callable[[int], None] | None,
) -> tuple[bytes, int, list[str]]:
    """The samples, how many before a gap were given up, and the notes."""
    parts: list[bytes] = []
    notes: list[str] = []
    count = skipped = joined = 0
    while count != take:
        event = stream.poll(_WAIT, min(1 << 22, (take or limit + 1) - count))
        if isinstance(event, Data):
            parts.append(event.payload)
            count += len(event.payload)
            if count > limit:
                raise _too_long(stream.description, limit)
            if progress:
                progress(count)
        elif isinstance(event, Gap) and options.skip_bad_lines and not event.board_failed:
            joined += 1
        elif isinstance(event, Gap):
            if take is None or not stream.live:
                raise SourceError(
                    f"{stream.description} has a gap after {count:,} samples ({event.reason}): "
                    f"give --samples {count} for the part before it, --skip-bad-lines to join the "
                    "parts of a text, or use `stream-lrs monitor`"
                )
            notes.append(f"started again after {count:,} samples: {event.reason}")
            parts, count, skipped = [], 0, skipped + count
            if len(notes) > _MOST_NOTES:
                raise SourceError(
                    f"{stream.description} has too many gaps to give {take:,} samples in a row "
                    f"({event.reason}): check the link, or lower --samples"
                )
        elif isinstance(event, Stalled):
            raise _silent(stream.description, event.seconds)
        elif isinstance(event, Notice):
            notes.append(event.message)
        elif isinstance(event, End):
            break
    if joined:
        notes.append(f"joined the samples across {counted(joined, 'gap')}")
    if not count:
        cause = f"holds no samples ({notes[-1]})" if notes else "holds no samples"
        raise SourceError(f"{stream.description} {cause if stream.head else 'is empty'}")
    return b"".join(parts), skipped, notes


def _took_it_for(guess: Guess, options: Options, bits: int | None) -> str:
    if bits is None:
        return f"read as {guess.looks_like}; --format overrides that"
    if guess.format == "packed":
        return "read as packed bits; for one sample a byte, give --format samples"
    if guess.format == "samples":
        return f"read as {bits}-bit samples, one a byte; --bits or --format packed overrides that"
    if guess.word_bits:
        return (
            f"read as {guess.looks_like}, with every bit of {guess.word_bits}-bit words; "
            "--word-bits or --mask overrides that"
        )
    if guess.format in _FITTED and not options.word_bits:
        return f"read as {guess.looks_like}, {bits}-bit samples; --bits or --format overrides that"
    return f"read as {guess.looks_like}, a bit stream; --format overrides that"


def _doubt(head: bytes, options: Options, guess: Guess | None) -> str | None:
    """A warning that the input was read as something that it hardly is."""
    if options.format in ("packed", "samples") and not options.channels:
        if guess and (words := words_hint(head)):
            return words[1]
        if not guess_text(head, options):
            return None
    elif options.format != "binary-text":
        return None
    return format_hint(head, options)


def _too_long(description: str, limit: int) -> SourceError:
    return SourceError(
        f"{description} holds more than the limit of {limit:,} samples: give --samples N for "
        "its beginning, or use `stream-lrs monitor`, which tests input of any length"
    )


def _silent(description: str, seconds: float) -> SourceError:
    return SourceError(
        f"{description} sent no samples for {seconds:.0f} s: check the board, and whether it "
        "needs --device to start it"
    )
