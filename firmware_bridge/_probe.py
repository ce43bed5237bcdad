"""Read ahead in a source to recognise its format, and say what it was taken for."""

import contextlib
import itertools
import math
import time
from dataclasses import replace
from typing import Protocol

from firmware_bridge._decoders.head import Guess, Head, width_of
from firmware_bridge._decoders.hints import format_hint, words_hint
from firmware_bridge._errors import SourceError
from firmware_bridge._format_table import FORMATS, format_named
from firmware_bridge._links.base import Link
from firmware_bridge._links.containers import container_of, refusal
from firmware_bridge._links.reader import Finished, Reader, ReaderItem
from firmware_bridge._options import Options

POLL_SECONDS = 0.25
_BINARY = ("packed", "samples")
_PROBE_BYTES = 1 << 20
_SMALLEST_PROBE = 256
# A slow board is recognised from what it has sent in this time.
_PROBE_SECONDS = 2.0


class Watcher(Protocol):
    """Follows a device, a port or a socket while it is loaded, and says when that is enough."""

    @property
    def satisfied(self) -> bool: ...

    def begin(self) -> None: ...

    def add(self, samples: bytes, offset: int, bits: int | None) -> None:
        """Take the next samples.

        `offset` is 0 again after a gap. `bits` is None while the largest sample decides it.
        """


class ReadAhead:
    """Holds raw input that is read ahead to recognise its format, and is decoded afterwards."""

    def __init__(
        self, reader: Reader, link: Link, stall_timeout: float, watcher: Watcher | None
    ) -> None:
        self.link = link
        self.watcher = watcher
        self.items: list[ReaderItem] = []
        self._reader = reader
        self._stall_timeout = stall_timeout
        self._size = 0

    @property
    def has_ended(self) -> bool:
        return bool(self.items) and isinstance(self.items[-1], Finished)

    def first(self, size: int, seconds: float = math.inf) -> bytes:
        """Read `size` bytes; once they have been coming for `seconds`, settle for 256."""
        silence = 0.0
        deadline = math.inf
        while self._size < size and not self.has_ended:
            if self.watcher and self.watcher.satisfied:
                break
            if self._size:
                deadline = min(deadline, time.monotonic() + seconds)
            if self._size >= _SMALLEST_PROBE and time.monotonic() > deadline:
                break
            item = self._reader.take(POLL_SECONDS)
            silence = silence + POLL_SECONDS if item is None else 0
            if 0 < self._stall_timeout <= silence:
                raise silence_error(self.link.description, silence)
            if item is not None:
                self.items.append(item)
                if isinstance(item, bytes):
                    self._size += len(item)
        return b"".join(item for item in self.items if isinstance(item, bytes))[:size]


def recognise(ahead: ReadAhead, options: Options, limit: int, take: int | None) -> Guess:
    from firmware_bridge._decoders import binary
    from firmware_bridge._decoders.formats import sniff

    link = ahead.link
    size = _PROBE_BYTES
    if take is not None and link.live:
        # No format needs fewer bytes than packed bits, so this waits for little that is not wanted.
        size = min(size, max(take // 8, _SMALLEST_PROBE))
    if link.endless or link.joins_midway:
        if ahead.watcher:
            size = min(size, _SMALLEST_PROBE << 5)
        head = ahead.first(size, _PROBE_SECONDS)
    else:
        head = ahead.first(size)
    if (container := container_of(head)) and container not in FORMATS:
        raise SourceError(f"{link.description} {refusal(container)}")
    try:
        guess = sniff(Head(head, options))
    except SourceError as error:
        raise SourceError(f"{link.description}: {error}") from None
    if guess.format not in (None, *_BINARY):
        is_dumped = not (format_named(guess.format).masks or options.bits or options.lsb_first)
        return _with_width_of_bytes(guess, head) if is_dumped else guess
    if guess.format is None or options.match is not None:
        raise _unknown_text(ahead, head, guess, options)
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
            raise too_long_error(link.description, limit)
        # A packed capture can begin with a long stretch of zeros.
        head = ahead.first(limit + 1)
        return binary.recognise(Head(head, options))
    return guess


def _unknown_text(ahead: ReadAhead, head: bytes, guess: Guess, options: Options) -> SourceError:
    from firmware_bridge._decoders.remedies import Sample, advice, other_readings

    source = ahead.link.description
    if options.match is not None:
        return SourceError(
            f"--match finds no hex, binary or decimal numbers in {source}: check the "
            "pattern against a line, or give --format"
        )
    if isinstance(options.column, int):
        return SourceError(
            f"column {options.column} of {source} does not hold hex, binary or decimal "
            "numbers: check --column, which counts from 1"
        )
    sample = Sample(head, ahead.has_ended and len(head) < _PROBE_BYTES)
    tried = advice(other_readings(sample, options), sample, options)
    return SourceError(
        f"{source} looks like {guess.looks_like}, but not plainly hex, binary or decimal numbers"
        + (tried or ": for a table give --column N, and otherwise give --format")
    )


def _with_width_of_bytes(guess: Guess, head: bytes) -> Guess:
    """Take dumped bytes for samples if the file that was dumped would be taken for samples."""
    from firmware_bridge._decoders import binary
    from firmware_bridge._decoders.formats import decoder_for

    decoder = decoder_for(Options(format=guess.format), None, None)
    data = b""
    with contextlib.suppress(SourceError):
        for item in itertools.chain(decoder.feed(head[: 1 << 16]), decoder.finish(cut=True)):
            if isinstance(item, bytes):
                data += item
            if len(data) > _PROBE_BYTES:
                break
    # A stuck stretch has few values, and says nothing of the rest.
    varied = len(data) >= 1024 and max(map(data.count, set(data))) < len(data) // 4
    are_samples = varied and binary.recognise(Head(data, Options())).format == "samples"
    return replace(guess, bits=8) if are_samples else guess


def describe_guess(guess: Guess, options: Options, bits: int | None) -> str:
    if bits is None:
        return f"read as {guess.looks_like}; --format overrides that"
    if guess.format == "packed":
        return "read as packed bits; for one sample a byte, give --format samples"
    if guess.format == "samples":
        return f"read as {bits}-bit samples, one a byte; --bits or --format packed overrides that"
    if guess.bits:
        return f"read as {guess.looks_like}, a sample a byte; --bits 1 reads a bit stream"
    if guess.word_bits:
        return (
            f"read as {guess.looks_like}, with every bit of {guess.word_bits}-bit words; "
            "--word-bits or --mask overrides that"
        )
    if not (format_named(guess.format).bit_stream or options.word_bits):
        return f"read as {guess.looks_like}, {bits}-bit samples; --bits or --format overrides that"
    return f"read as {guess.looks_like}, a bit stream; --format overrides that"


def doubt_about(head: bytes, options: Options, guess: Guess | None) -> str | None:
    """Return a warning if the input hardly looks like the format that it was read as."""
    from firmware_bridge._decoders.formats import sniff

    if options.format in _BINARY and not options.channels:
        if guess and (words := words_hint(head)):
            return words[1]
        name = sniff(Head(head, options)).format
        if name and not format_named(name).text:
            return None
    elif options.format != "binary-text":
        return None
    return format_hint(head, options)


def too_long_error(description: str, limit: int) -> SourceError:
    return SourceError(
        f"{description} holds more than the limit of {limit:,} samples: give --samples N for "
        "its beginning, or use `stream-lrs monitor`, which tests input of any length"
    )


def silence_error(description: str, seconds: float) -> SourceError:
    return SourceError(
        f"{description} sent no samples for {seconds:.0f} s: check the board, and whether it "
        "needs --device to start it"
    )
