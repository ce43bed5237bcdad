"""Read a whole capture into memory."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from firmware_bridge._decoders.recognise import width_of
from firmware_bridge._errors import OptionError, SourceError
from firmware_bridge._events import Data, End, FrameGap, Gap, Notice, Stalled
from firmware_bridge._links.base import Link
from firmware_bridge._links.reader import Reader
from firmware_bridge._options import ARRAY_FORMATS, FORMATS, WORD_TYPES, Options
from firmware_bridge._plural import counted
from firmware_bridge._probe import (
    FITTED,
    WAIT,
    Probe,
    Watcher,
    doubt_about,
    recognise,
    silent,
    too_long,
    took_it_for,
)
from firmware_bridge._source import resolve
from firmware_bridge._stream import Stream

if TYPE_CHECKING:
    from firmware_bridge._decoders.base import Decoder

_MOST_NOTES = 12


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
    watcher: Watcher | None = None,
) -> Capture:
    """Read all of `source`, or its first `take` samples, refusing more than `limit`.

    With no format in `options`, it is recognised. `progress` gets the samples read so far.
    With `numbers`, those that are too wide for a sample are no error: their low 8 bits are taken.
    With `if_endless`, a source that never ends gives that many samples, and any other is cut at
    `limit` instead of being refused. A source that has a `watcher` is cut there too.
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
        if watcher and (link.endless or link.joins_midway):
            watcher.begin()
            if_endless = limit
        else:
            watcher = None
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
        probe = Probe(reader, link, options.stall_timeout, watcher)
        guess = None if known else recognise(probe, options, limit, take)
        if guess:
            word_bits = options.word_bits or guess.word_bits
            options = replace(options, format=guess.format, word_bits=word_bits)
        name = format_of(options, found.mode)
        one_each = name != "samples" and not is_bit_stream(name, options)
        unmasked = numbers and one_each and not (options.mask or options.bits)
        decoding = (
            replace(options, mask=0xFF)
            if unmasked and not (found.mode or name == "framed")
            else options
        )
        decoder = decoder_for(decoding, found.mode, link)
        kept: list[bytes] = []
        if numbers and decoder.word_stats:
            decoder.word_stats.kept = kept
        if take is None and link.size is not None:
            _check_size(link, name, options, decoder, limit)
        stream = Stream(found, options, reader, one_sample_a_byte(decoder), probe.items)
        probe.items.clear()
        told_width = options.bits or options.mask or options.word_bits
        fitted = guess is not None and name in FITTED and not told_width

        def on_data(payload: bytes, offset: int) -> None:
            if watcher:
                watcher.add(payload, offset, None if fitted else stream.bits)
            if progress:
                progress(offset + len(payload))

        samples, skipped, notes = _collect(stream, options, limit, take, on_data, watcher)
        if len(samples) == take:
            notes += [each.message for each in stream._new_remarks()]
    if len(samples) == take and cut:
        notes.append(f"took the first {take:,} samples; --samples N takes another number")
    elif take and len(samples) < take and not cut:
        notes.append(f"input ended after {len(samples):,} of the {take:,} samples asked for")
    bits = stream.bits
    whole = memoryview(b"".join(kept)).cast("q")
    if options.channel and name not in (*WORD_TYPES, *ARRAY_FORMATS, "framed"):
        whole = whole[options.channel - 1 :: options.channels]
    wide = whole[skipped : skipped + len(samples)].tobytes()
    if wide[::8] == samples and wide.count(0) - samples.count(0) == 7 * len(samples):
        wide = b""
    if fitted and not wide:
        bits = width_of(samples)
    if guess:
        notes.insert(0, took_it_for(guess, options, None if unmasked and wide else bits))
    doubt = doubt_about(stream.head, options, guess)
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
        outliers=decoder.word_stats.outliers() if wide and decoder.word_stats else None,
        options=replace(
            given,
            format=None if unnamed else name,
            bits=None if options.mask else bits,
            word_bits=options.word_bits,
        ),
        doubt=doubt if guess else None,
    )


def _check_size(link: Link, name: str, options: Options, decoder: "Decoder", limit: int) -> None:
    size = (link.size or 0) - options.discard
    if name == "packed":
        count = size * 8 // decoder.bits
    elif name in WORD_TYPES:
        count = size // int(WORD_TYPES[name][-1])
    else:
        return
    if count // (options.channels or 1) > limit:
        raise too_long(link.description, limit)


def _collect(
    stream: Stream,
    options: Options,
    limit: int,
    take: int | None,
    on_data: Callable[[bytes, int], None],
    watcher: Watcher | None,
) -> tuple[bytes, int, list[str]]:
    """The samples, how many before a gap were given up, and the notes."""
    parts: list[bytes] = []
    notes: list[str] = []
    count = skipped = joined = 0
    while count != take:
        if watcher and watcher.satisfied:
            stream.stop()
        event = stream.poll(WAIT, min(1 << 22, (take or limit + 1) - count))
        if isinstance(event, Data):
            parts.append(event.payload)
            count += len(event.payload)
            if count > limit:
                raise too_long(stream.description, limit)
            on_data(event.payload, count - len(event.payload))
        elif isinstance(event, FrameGap) and not (event.lost or event.rebooted):
            notes += [event.reason] * (event.reason not in notes)
        elif isinstance(event, Gap) and options.skip_bad_lines and not event.board_failed:
            joined += 1
        elif isinstance(event, Gap):
            if watcher and watcher.satisfied:
                break
            if take is None or not stream.live:
                raise SourceError(
                    f"{stream.description} has a gap after {count:,} samples ({event.reason}): "
                    f"give --samples {count} for the part before it, --skip-bad-lines to join the "
                    "parts of text or frames, or use `stream-lrs monitor`"
                )
            notes.append(f"started again after {count:,} samples: {event.reason}")
            parts, count, skipped = [], 0, skipped + count
            if len(notes) > _MOST_NOTES:
                raise SourceError(
                    f"{stream.description} has too many gaps to give {take:,} samples in a row "
                    f"({event.reason}): check the link, or lower --samples"
                )
        elif isinstance(event, Stalled):
            raise silent(stream.description, event.seconds)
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
