"""The `framed` format: samples from the frames that are whole, and an account of the others."""

from collections import deque

import numpy as np

from firmware_bridge._decoders.base import DamageBudget, Decoder, LinkTraits, Output
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.numbers import Channel, Words, take_bits
from firmware_bridge._decoders.word_stats import WordStats
from firmware_bridge._errors import SourceError
from firmware_bridge._events import FrameGap, Notice
from firmware_bridge._format_table import Format
from firmware_bridge._frame import LONGEST_ON_THE_WIRE, Flag, Frame, frame_in, holds_frames
from firmware_bridge._options import Options
from firmware_bridge._plural import counted

_FIRST_SEARCH = 1 << 13
_REMEMBERED_FRAMES = 256
_WRAP = 1 << 32
_TESTS = {Flag.REPETITION_FAILED: "repetition count", Flag.PROPORTION_FAILED: "adaptive proportion"}
_FAILURES = sum(_TESTS)


def decoder(row: Format, options: Options, link: LinkTraits) -> Decoder:
    return FramedDecoder(options)


def recognise(head: Head) -> Guess | None:
    return Guess("framed", "frames") if holds_frames(head.data) else None


class FramedDecoder(Decoder):
    """Reads frames. Of samples over 8 bits wide it takes the lowest 8, or `bits`, or the mask's."""

    largest_feed = 1 << 16

    def __init__(self, options: Options) -> None:
        self._options = options
        mask = options.mask
        self.bits = mask.bit_count() if mask else options.bits or 0
        self.word_stats = WordStats(mask or 0xFF)
        self._last: Frame | None = None
        self._recent: deque[Frame] = deque(maxlen=_REMEMBERED_FRAMES)
        self._pending = b""
        self._unread = b""
        self._unread_size = 0

    def feed(self, chunk: bytes) -> Output:
        *pieces, rest = (self._pending + chunk).split(b"\0")
        for piece in pieces:
            if len(piece) < LONGEST_ON_THE_WIRE and (frame := frame_in(piece)):
                yield from self._take(frame)
            elif piece or self._last is None:
                self._skip(piece + b"\0")
        # What is kept of a piece that is too long is still too long.
        excess = max(0, len(rest) - LONGEST_ON_THE_WIRE)
        self._skip(rest[:excess])
        self._pending = rest[excess:]

    def finish(self, *, cut: bool) -> Output:
        pending = self._pending
        self._pending = b""
        self._skip(pending)
        if self._last is None and self._unread_size and not cut:
            raise self._no_frames()
        if self._unread_size:
            yield Notice(f"dropped the last {counted(self._unread_size, 'byte')}: no whole frame")
        self._unread = b""
        self._unread_size = 0

    def _skip(self, damaged: bytes) -> None:
        self._unread += damaged[: _FIRST_SEARCH - len(self._unread)]
        self._unread_size += len(damaged)
        if self._unread_size > (DamageBudget.LONGEST_STRETCH if self._last else _FIRST_SEARCH):
            raise self._no_frames()

    def _no_frames(self) -> SourceError:
        seen = self._unread
        cause = "the baud rate is wrong, or the board sends plain bytes"
        longest = max(map(len, seen.split(b"\0")))
        if sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in seen) > 0.95 * len(seen):
            cause = "the board prints text, for which there are other formats"
        elif len(set(seen)) == 1:
            cause = "the line is stuck, or the baud rate is far too high"
        elif len(seen) < LONGEST_ON_THE_WIRE:
            cause = "the input is too short"
        elif longest < LONGEST_ON_THE_WIRE // 2 and not {0x11, 0x13} & set(seen):
            cause = "software flow control (XON/XOFF) eats bytes of each; turn it off"
        return SourceError(f"found no frames of the `framed` format. Likely cause: {cause}")

    def _take(self, frame: Frame) -> Output:
        last = self._last
        damaged = self._unread_size
        self._unread = b""
        self._unread_size = 0
        if last is None:
            yield from self._begin(frame)
        elif frame.bits != last.bits:
            raise SourceError(f"the frames changed from {last.bits}-bit samples to {frame.bits}")
        elif self._is_repeat(frame, last):
            yield FrameGap("a frame came twice: 0 samples were lost", failing=_is_failing(last))
            return
        if gap := self._gap_before(frame, last, damaged):
            yield gap
        self._last = frame
        self._recent.append(frame)
        if self._options.channel:
            channels = self._options.channels or 1
            number = (self._options.channel - 1 - frame.first_sample) % channels + 1
            channel = Channel(number, channels)
            words = channel.pick(_words_of(frame))
        else:
            words = _words_of(frame)
        if len(words):
            assert self.word_stats is not None
            if self._options.mask or (self.word_stats.kept is not None and frame.bits > self.bits):
                self.word_stats.note(words.astype(np.uint64))
            yield take_bits(words, self._mask).tobytes()

    def _begin(self, frame: Frame) -> Output:
        self.bits = self.bits or min(8, frame.bits)
        self._mask = self._options.mask or (1 << self.bits) - 1
        if self._mask >> frame.bits:
            raise SourceError(f"the frames hold {frame.bits}-bit samples: check --bits and --mask")
        if self.bits < frame.bits and not self._options.mask:
            yield Notice(
                f"taking the low {counted(self.bits, 'bit')} of {frame.bits}-bit samples; "
                "--mask takes others"
            )
        if frame.first_sample:
            yield Notice(f"joined the frames at the board's sample {frame.first_sample:,}")

    def _is_repeat(self, frame: Frame, last: Frame) -> bool:
        if frame.flags & Flag.FIRST_AFTER_RESET:
            # A board that starts from the same seed sends the same again, and must be tested on it.
            return frame == last
        return (
            frame.boot_id == last.boot_id
            and _lost(frame, last) >= _WRAP // 2
            and frame in self._recent
        )

    def _gap_before(self, frame: Frame, last: Frame | None, damaged: int) -> FrameGap | None:
        lost = _lost(frame, last) if last else 0
        reasons = []
        rebooted = last is not None and bool(
            frame.flags & Flag.FIRST_AFTER_RESET
            or frame.boot_id != last.boot_id
            or lost >= _WRAP // 2
        )
        if rebooted:
            lost = frame.first_sample
            self._recent.clear()
            reasons.append(f"the board rebooted, and {lost:,} samples were lost since then")
        elif last and (lost or damaged):
            if damaged:
                how = f"{counted(damaged, 'byte')} held no whole frame"
            else:
                how = "frames are missing"
            reasons.append(f"{how}: {lost:,} samples were lost")
        failing = _is_failing(frame)
        had_failed = bool(last and not rebooted and _is_failing(last))
        if failing and not had_failed:
            tests = " and ".join(name for flag, name in _TESTS.items() if frame.flags & flag)
            reasons.append(f"the board's {tests} test failed")
        elif had_failed and not failing:
            reasons.append("the board's tests pass again")
        if not reasons:
            return None
        return FrameGap("; ".join(reasons), failing and not had_failed, lost, rebooted, failing)


def _is_failing(frame: Frame) -> bool:
    return bool(frame.flags & _FAILURES)


def _lost(frame: Frame, last: Frame) -> int:
    return (frame.first_sample - last.first_sample - last.samples) % _WRAP


def _words_of(frame: Frame) -> Words:
    data = np.frombuffer(frame.payload, np.uint8)
    if frame.bits == 8:
        return data
    bits = np.unpackbits(data, count=frame.samples * frame.bits)
    rows = np.zeros((frame.samples, 16), np.uint8)
    rows[:, -frame.bits :] = bits.reshape(-1, frame.bits)
    return np.packbits(rows).view(">u2")
