"""Read a whole capture into memory."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from firmware_bridge._collect import Stretch, collect
from firmware_bridge._decoders.head import Guess, width_of
from firmware_bridge._errors import OptionError
from firmware_bridge._format_table import FORMATS, format_named
from firmware_bridge._links.base import Link
from firmware_bridge._links.driver import SourceLike
from firmware_bridge._links.reader import Reader, ReaderItem
from firmware_bridge._options import Options
from firmware_bridge._probe import (
    ReadAhead,
    Watcher,
    describe_guess,
    doubt_about,
    recognise,
    too_long_error,
)
from firmware_bridge._source import Source, resolve
from firmware_bridge._stream import HEAD_BYTES, Stream

if TYPE_CHECKING:
    from firmware_bridge._decoders.base import Decoder


@dataclass(frozen=True)
class Capture:
    samples: bytes = field(repr=False)
    """Each byte holds one sample."""
    bits: int
    format: str
    notes: tuple[str, ...]
    """These say what the input was taken for, and what was skipped."""
    packed: bool = False
    """This is true if `open_stream` gives the same input as a bit stream."""
    numbers: bytes = field(default=b"", repr=False)
    """These are the whole numbers that the samples were cut from, as little-endian int64.

    They are empty if they are just the samples, or were not wanted.
    """
    outliers: str | None = None
    """This describes the few of `numbers` that are far larger than the rest."""
    options: Options | None = None
    """These make `open_stream` read the input in the same way."""
    doubt: str | None = None
    """This says why the format that was recognised may be the wrong one."""
    board: str | None = None
    """This is as in `Stream`."""


def load(
    source: SourceLike,
    options: Options,
    *,
    limit: int,
    take: int | None = None,
    progress: Callable[[int], None] | None = None,
    numbers: bool = False,
    if_endless: int | None = None,
    watcher: Watcher | None = None,
    on_note: Callable[[str], None] | None = None,
    samples_only: bool = False,
) -> Capture:
    """Read all of `source`, or its first `take` samples, refusing more than `limit`.

    With no format in `options`, it is recognised. `progress` gets the samples read so far.
    With `numbers`, those that are too wide for a sample are no error: their low 8 bits are taken.
    With `samples_only`, the numbers behind a mask are not kept, which saves 8 bytes a sample.
    With `if_endless`, a source that never ends gives that many samples, and any other is cut at
    `limit` instead of being refused. A `watcher` follows a device, port or socket, and with
    `if_endless` a pipe too; without it, those are cut at `limit`. Of a source that is
    watched, `on_note` gets each note that cannot wait for the end.
    """
    if take is not None and not 1 <= take <= limit:
        raise OptionError(
            f"--samples must be from 1 to {limit:,}, got {take:,}; "
            "`stream-lrs monitor` tests input of any length"
        )
    # A capture is one unbroken stretch.
    given = options
    options = replace(options, reconnect=False)
    found = _open_source(source, options)
    link = found.link
    is_stream = link.endless or link.joins_midway
    if watcher and (is_stream or (link.live and if_endless is not None)):
        watcher.begin()
        if_endless = if_endless or limit
    else:
        watcher = None
        on_note = None
    wanted = _SampleTarget.of(link, limit, take, if_endless)
    if not is_stream:
        options = replace(options, stall_timeout=0)  # A pipe's writer may take its time.
    with contextlib.closing(Reader(link, options)) as reader:
        ahead = ReadAhead(reader, link, options.stall_timeout, watcher)
        known = options.format or found.mode
        guess = None if known else recognise(ahead, options, limit, wanted.samples)
        builder = _CaptureBuilder(found, options, guess, numbers=numbers)
        if wanted.samples is None and link.size is not None:
            _check_size(link, builder.name, options, builder.decoder, limit)
        stream = builder.stream(reader, ahead.items, numbers=not samples_only)
        ahead.items.clear()

        def on_data(payload: bytes, offset: int) -> None:
            if watcher:
                watcher.add(payload, offset, None if builder.fitted else stream.bits)
            if progress:
                progress(offset + len(payload))
            if on_note and (doubt := builder.early_doubt(stream)):
                on_note(doubt)

        stretch, notes = collect(
            stream, builder.options, limit, wanted.samples, on_data, watcher, on_note
        )
        if len(stretch.samples) == wanted.samples or (watcher and watcher.satisfied):
            notes += [each.message for each in stream._new_remarks()]
    notes += wanted.notes(len(stretch.samples), stopped=bool(watcher and watcher.satisfied))
    return builder.capture(stream, given, stretch, notes)


def _open_source(source: SourceLike, options: Options) -> Source:
    from firmware_bridge._decoders.formats import decoder_for

    with contextlib.ExitStack() as held:
        found = resolve(source, options, held, recognises=True)
        if options.format or found.mode:
            decoder_for(options, found.mode, found.link)  # Bad options must not touch the board.
        found.link.open()
    return found


class _SampleTarget(NamedTuple):
    samples: int | None
    by_default: bool

    @classmethod
    def of(cls, link: Link, limit: int, take: int | None, if_endless: int | None) -> Self:
        if take is None and if_endless is not None:
            # A FIFO has no end of its own either: one writer can follow another.
            is_fifo = link.reopens and not link.joins_midway
            return cls(if_endless if link.endless or is_fifo else limit, True)
        if take is None and link.endless:
            link.close()
            raise OptionError(
                f"{link.description} never ends: give --samples N, or use `stream-lrs monitor`"
            )
        return cls(take, False)

    def notes(self, got: int, *, stopped: bool) -> list[str]:
        if self.by_default:
            if stopped or got == self.samples:
                return [f"took the first {got:,} samples; --samples N takes another number"]
        elif self.samples and got < self.samples:
            how = "stopped" if stopped else "input ended"
            return [f"{how} after {got:,} of the {self.samples:,} samples asked for"]
        return []


class _CaptureBuilder:
    """Decodes the input once its format is known, and makes the Capture with its notes."""

    def __init__(
        self, found: Source, options: Options, guess: Guess | None, *, numbers: bool
    ) -> None:
        from firmware_bridge._decoders.formats import decoder_for, format_of

        told_width = options.bits or options.mask or options.word_bits
        if guess:
            word_bits = options.word_bits or guess.word_bits
            bits = options.bits or guess.bits
            options = replace(options, format=guess.format, word_bits=word_bits, bits=bits)
        self._found = found
        self.options = options
        self._guess = guess
        self._numbers = numbers
        name = format_of(options, found.mode)
        self.name = name
        row = format_named(name)
        self.fitted = guess is not None and row.fits_width and not (told_width or guess.word_bits)
        one_each = name != "samples" and not row.gives_bits(options.mask, options.word_bits)
        self._unmasked = numbers and one_each and not (options.mask or options.bits)
        if self._unmasked and not (found.mode or name == "framed"):
            options = replace(options, mask=0xFF)
        self.decoder = decoder_for(options, found.mode, found.link)
        self._doubted = False

    def stream(self, reader: Reader, already_read: list[ReaderItem], *, numbers: bool) -> Stream:
        from firmware_bridge._decoders.formats import one_sample_a_byte

        decoder = one_sample_a_byte(self.decoder)
        return Stream(self._found, self.options, reader, decoder, already_read, numbers=numbers)

    def early_doubt(self, stream: Stream) -> str | None:
        """Return any doubt about the format, once, as soon as there is enough input to go by."""
        if self._doubted or len(stream.head) < HEAD_BYTES or (self._numbers and self._guess):
            return None
        self._doubted = True
        return doubt_about(stream.head, self.options, self._guess)

    def capture(
        self, stream: Stream, given: Options, stretch: Stretch, notes: list[str]
    ) -> Capture:
        samples = stretch.samples
        options = self.options
        guess = self._guess
        link = self._found.link
        wide = _wide_numbers(stretch)
        bits = width_of(samples) if self.fitted and not wide else stream.bits
        if guess:
            notes.insert(
                0, describe_guess(guess, options, None if self._unmasked and wide else bits)
            )
        doubt = doubt_about(stream.head, options, guess)
        if doubt and not (self._numbers and guess):
            notes.append(doubt)
        if not guess:
            doubt = None
        if container := getattr(link, "container", None):
            doubt = f"these are the bytes of a {container} file, and not of its contents"
        # A board's own framing is no format, and `packed` would be a compressed file's own bytes.
        unpacked = self.name == "packed" and bool(getattr(link, "compression", None))
        stats = self.decoder.word_stats
        return Capture(
            samples,
            bits,
            self.name,
            tuple(notes),
            packed=self.decoder.packed,
            numbers=wide,
            outliers=stats.outliers() if wide and stats else None,
            options=replace(
                given,
                format=None if unpacked or self.name not in FORMATS else self.name,
                bits=None if options.mask else bits,
                word_bits=options.word_bits,
            ),
            doubt=doubt,
            board=link.board,
        )


def _wide_numbers(stretch: Stretch) -> bytes:
    """Return the whole numbers behind the samples, or nothing if they are just the samples."""
    samples, wide = stretch
    same = wide[::8] == samples and wide.count(0) - samples.count(0) == 7 * len(samples)
    return b"" if same else wide


def _check_size(link: Link, name: str, options: Options, decoder: "Decoder", limit: int) -> None:
    size = (link.size or 0) - options.discard
    if name == "packed":
        count = size * 8 // decoder.bits
    elif word_bytes := format_named(name).word_bytes:
        count = size // word_bytes
    else:
        return
    if count // (options.channels or 1) > limit:
        raise too_long_error(link.description, limit)
