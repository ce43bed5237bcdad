"""A source as a sequence of events. Decoding runs in `poll`, so the reader thread only reads."""

import contextlib
import os
import time
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Self

from firmware_bridge._decoders.hints import column_remark
from firmware_bridge._errors import LineError, SourceError
from firmware_bridge._events import Data, End, Event, Gap, Notice, Stalled
from firmware_bridge._format_table import format_named
from firmware_bridge._links.driver import SourceLike
from firmware_bridge._links.reader import Finished, Reader, ReaderItem
from firmware_bridge._options import Options
from firmware_bridge._source import Source, resolve

if TYPE_CHECKING:
    from firmware_bridge._decoders.base import Decoder

HEAD_BYTES = 8192
# A step of the clock that is longer than the wait may be a suspension of this process, and not the
# source's silence. So it counts for no more than this, nor for more than a quarter of the timeout.
_LONGEST_SILENT_STEP = 2.0
_LONGEST_WAIT = 1.0
_LONGEST_JOIN = 0.1
_DECODED_AHEAD = 1 << 20
_TRIED = 1 << 20
_TRIED_IF_LIVE = 1 << 16


def open_stream(
    source: SourceLike,
    options: Options = Options(),  # noqa: B008
    *,
    numbers: bool = False,
) -> "Stream":
    """Open `source`: -, a path, tcp://HOST:PORT, unix://PATH or rfc2217://HOST:PORT.

    It may also be a binary file object, or a function `read(size)` that returns bytes. A thread of
    the stream's own calls it. No bytes means the end.

    For the `framed` format it waits for the first frame, unless the options give the width.
    With `numbers`, each Data also has the whole numbers that its samples were cut from.
    """
    from firmware_bridge._decoders.formats import decoder_for

    with contextlib.ExitStack() as held:
        found = resolve(source, options, held)
        decoder = decoder_for(options, found.mode, found.link)
        found.link.open()
    stream = Stream(found, options, Reader(found.link, options), decoder, numbers=numbers)
    try:
        stream._learn_width()
    except BaseException:
        stream.close()
        raise
    return stream


class Stream:
    """`open_stream` makes one. One thread polls it; any, or a signal handler, may stop it."""

    description: str
    live: bool
    """This is false for a regular file."""
    whitened: bool
    """This is true only for a known board in a whitened mode."""
    board: str | None
    """This is a USB board's ID and serial number, or the driver behind /dev/hwrng."""
    head: bytes
    """These are the first few kB of raw input, for `format_hint`."""

    def __init__(
        self,
        source: Source,
        options: Options,
        reader: Reader,
        decoder: "Decoder",
        already_read: Iterable[ReaderItem] = (),
        *,
        numbers: bool = False,
    ) -> None:
        self.description = source.link.description
        self.live = source.link.live
        self.whitened = source.mode is not None and source.mode.whitened
        self.board = source.link.board
        self.head = b""
        # Flags that a refusal offers are first tried on this much of the text.
        is_text = format_named(options.format).text
        self._tried_bytes = (_TRIED_IF_LIVE if self.live else _TRIED) if is_text else 0
        self._beginning = bytearray()
        self._size = 0
        self._file_size = (source.link.size or 0) - options.discard
        self._has_ended = False
        self._decoder = decoder
        self._numbers = decoder.keep_numbers() if numbers else None
        self._options = options
        self._stall_timeout = options.stall_timeout if self.live else 0
        self._undecoded: deque[ReaderItem] = deque(already_read)
        self._decoded: deque[bytes | Event | Exception] = deque(
            Notice(message) for message in (*source.link.notices, *source.notices)
        )
        self._decoding: Iterator[bytes | Event] | None = None
        self._finished = False
        # A board's profile knows its readings, so its own mask needs no remark.
        self._word_stats = decoder.word_stats if options.mask else None
        self._remarks: list[str] | None = None
        self._silence = 0.0
        self._stall_reported = False
        self._just_delivered = False
        self._clock = time.monotonic()
        self._reader = reader
        self._process: int | None = os.getpid()
        _STREAMS.add(self)

    @property
    def packed(self) -> bool:
        """Say whether payloads are a bit stream, MSB first, rather than one sample a byte."""
        return self._decoder.packed

    @property
    def bits(self) -> int:
        """Return the width of a sample."""
        return self._decoder.bits

    def as_read(self, payload: bytes) -> bytes:
        """Return a payload's bytes as they came, before `lsb_first` reversed their bits."""
        from firmware_bridge._decoders.binary import REVERSED_BYTES

        if self._options.lsb_first and self.packed:
            return payload.translate(REVERSED_BYTES)
        return payload

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def stop(self) -> None:
        """Read no more: `poll` hands over what was already read, then `End`."""
        self._reader.stop()

    def mark(self) -> None:
        """Have `poll` give a `Marked` after all that has arrived by now, even if it is unread."""
        self._reader.mark()

    def close(self) -> None:
        """Stop the board and release the source."""
        if self._process == os.getpid():
            self._reader.close()
            self._decoding = None  # It refers back to this stream, and so would keep it alive.

    def poll(self, timeout: float, max_bytes: int = 1 << 20) -> Event | None:
        """Return the next event, or None if there is none within `timeout` seconds.

        Raises SourceError, after the good data before it, if the source cannot go on.
        """
        if max_bytes < 1:
            raise ValueError(f"max_bytes must be positive, got {max_bytes}")
        if self._process != os.getpid():
            raise SourceError(
                f"{self.description} belongs to the process that forked this one: "
                "open a new stream here"
            )
        deadline = time.monotonic() + timeout
        wait = 0.0
        while not self._decoded:
            if self._finished:
                return End()
            had_input = self._decode_next(wait)
            if self._decoded:
                break
            if had_input and self._just_delivered:
                # Input was waiting, so the time since the last delivery was the consumer's.
                self._clock = time.monotonic()
            self._just_delivered = False
            if stalled := self._count_silence(wait):
                return stalled
            wait = min(deadline - time.monotonic(), self._time_to_stall(), _LONGEST_WAIT)
            if time.monotonic() >= deadline and not self._finished:
                return None
        if isinstance(self._decoded[0], bytes):
            return self._join_data(max_bytes)
        event = self._decoded.popleft()
        if isinstance(event, Exception):
            raise event
        assert not isinstance(event, bytes)
        return event

    def _learn_width(self) -> None:
        while not self.bits:
            if self._finished:
                errors = (each for each in self._decoded if isinstance(each, Exception))
                raise next(errors, SourceError(f"{self.description} ended before its first frame"))
            wait = min(_LONGEST_WAIT, self._time_to_stall())
            self._decode_next(wait)
            if not self.bits and (stalled := self._count_silence(wait)):
                raise SourceError(
                    f"{self.description} sent no frame for {stalled.seconds:.0f} s: check the "
                    "board and --baud; with --bits, `monitor` waits and raises a stall alarm"
                )

    def _disown(self) -> None:
        """Drop all input in a forked child, which must not get the same bytes as its parent."""
        if self._process is not None:
            self._process = None
            self.head = b""
            self._beginning[:] = bytes(len(self._beginning))
            self._decoding = None
            self._undecoded.clear()
            self._decoded.clear()
            if self._numbers is not None:
                self._numbers.erase()
            self._reader.disown()

    def _join_data(self, max_bytes: int) -> Data:
        parts = []
        room = max_bytes
        deadline = time.monotonic() + _LONGEST_JOIN
        while room:
            if not self._decoded:
                if self._finished or time.monotonic() > deadline or not self._decode_next(0):
                    break
                continue
            part = self._decoded[0]
            if not isinstance(part, bytes):
                break
            if len(part) > room:
                self._decoded[0] = part[room:]
                part = part[:room]
            else:
                self._decoded.popleft()
            parts.append(part)
            room -= len(part)
        self._silence = 0.0
        self._stall_reported = False
        self._clock = time.monotonic()
        self._just_delivered = True
        payload = b"".join(parts)
        return Data(payload, b"" if self._numbers is None else self._numbers.take(len(payload)))

    def _decode_next(self, wait: float) -> bool:
        """Decode some more input. Return False if the reader had none."""
        if self._decoding is None:
            item = self._undecoded.popleft() if self._undecoded else self._reader.take(wait)
            if item is None:
                return False
            self._decoding = self._decode(item)
        # Decode a little at a time, since one line of a dump can stand for gigabytes.
        size = 0
        try:
            for event in self._decoding:
                self._decoded.append(event)
                if isinstance(event, bytes):
                    size += len(event)
                if size > _DECODED_AHEAD:
                    return True
        except SourceError as error:
            self._finish(self._explained(error))
        self._decoding = None
        return True

    def _explained(self, error: SourceError) -> SourceError:
        if not isinstance(error, LineError):
            return type(error)(f"{self.description}: {error}")
        from firmware_bridge._decoders.remedies import Sample, explained

        data = bytes(self._beginning)
        is_whole = len(data) == self._size and (self._has_ended or self._size == self._file_size)
        message = explained(error, Sample(data, is_whole), self._options)
        return LineError(f"{self.description}: {message}")

    def _decode(self, item: ReaderItem) -> Iterator[bytes | Event]:
        if isinstance(item, bytes):
            self.head += item[: HEAD_BYTES - len(self.head)]
            self._beginning += item[: self._tried_bytes - len(self._beginning)]
            self._size += len(item)
            most = self._decoder.largest_feed
            for start in range(0, len(item), most):
                yield from self._fed(item[start : start + most])
            if self._word_stats:
                enough = self._word_stats.has_seen_enough
            else:
                enough = len(self.head) == HEAD_BYTES
            if self.live and enough and self._remarks is None:
                yield from self._new_remarks()
        elif isinstance(item, Gap):
            yield from self._decoder.finish(cut=self._decoder.joins_midway)
            yield item
        elif isinstance(item, Finished):
            self._has_ended = not item.cut
            yield from self._decoder.finish(cut=item.cut)
            yield from self._new_remarks()
            self._finish(item.error)
        else:
            yield item

    def _fed(self, chunk: bytes) -> Iterator[bytes | Event]:
        size = 0
        for event in self._decoder.feed(chunk):
            size += len(event) if isinstance(event, bytes) else 0
            yield event
        if (throttle := self._reader.throttle) is not None:
            throttle.note_decoded(len(chunk), 8 * size / self.bits if self.packed else size)

    def _all_remarks(self) -> list[str]:
        """Say what the mask or the column leaves out, as far as the input has shown."""
        remarks = list(self._word_stats.remarks()) if self._word_stats else []
        if remark := column_remark(self.head, self._options):
            remarks.append(remark)
        return remarks

    def _new_remarks(self) -> Iterator[Notice]:
        said = self._remarks or []
        self._remarks = self._all_remarks()
        return (Notice(remark) for remark in self._remarks if remark not in said)

    def _finish(self, error: Exception | None) -> None:
        self._finished = True
        self._reader.stop()
        if error is not None:
            self._decoded.append(error)

    def _count_silence(self, waited: float) -> Stalled | None:
        """Add the time since the last call to the silence, and report a stall if one is due.

        Call it only when there is no sample to hand over, so that a slow consumer adds nothing.
        """
        now = time.monotonic()
        longest = max(waited, min(_LONGEST_SILENT_STEP, self._stall_timeout / 4))
        step = min(now - self._clock, longest)
        self._clock = now
        if self._reader.starting or self._reader.stopped:
            return None
        self._silence += step
        if self._time_to_stall() > 0:
            return None
        self._stall_reported = True
        return Stalled(self._silence)

    def _time_to_stall(self) -> float:
        if not self._stall_timeout or self._stall_reported or self._reader.stopped:
            return _LONGEST_WAIT
        return self._stall_timeout - self._silence


_STREAMS: weakref.WeakSet[Stream] = weakref.WeakSet()


def _disown_all() -> None:
    for stream in list(_STREAMS):
        stream._disown()


os.register_at_fork(after_in_child=_disown_all)
