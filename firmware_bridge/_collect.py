"""Gather one unbroken stretch of samples from a stream."""

from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge._errors import SourceError
from firmware_bridge._events import Data, End, FrameGap, Gap, Notice, Stalled
from firmware_bridge._format_table import format_named
from firmware_bridge._options import Options
from firmware_bridge._plural import counted
from firmware_bridge._probe import POLL_SECONDS, Watcher, silence_error, too_long_error
from firmware_bridge._stream import Stream

_MOST_RESTARTS = 12


class Stretch(NamedTuple):
    samples: bytes = b""
    numbers: bytes = b""
    """These are the whole numbers behind the samples, if the stream gives them."""


def _joined(parts: list[Data]) -> Stretch:
    samples = b"".join(each.payload for each in parts)
    return Stretch(samples, b"".join(each.numbers for each in parts))


def collect(
    stream: Stream,
    options: Options,
    limit: int,
    take: int | None,
    on_data: Callable[[bytes, int], None],
    watcher: Watcher | None,
    on_note: Callable[[str], None] | None,
) -> tuple[Stretch, list[str]]:
    """Read samples without a gap. Return them with the notes."""
    parts: list[Data] = []
    notes: list[str] = []
    count = 0
    joined = 0
    restarts = 0
    longest = Stretch()
    advice = ""
    if format_named(options.format).skips:
        advice = "; --skip-bad-lines would join the parts"

    def note(message: str) -> None:
        notes.append(message)
        if on_note:
            on_note(message)

    while count != take:
        if watcher and watcher.satisfied:
            stream.stop()
        event = stream.poll(POLL_SECONDS, min(1 << 22, (take or limit + 1) - count))
        if isinstance(event, Data):
            parts.append(event)
            count += len(event.payload)
            if count > limit:
                raise too_long_error(stream.description, limit)
            on_data(event.payload, count - len(event.payload))
        elif isinstance(event, FrameGap) and not (event.lost or event.rebooted):
            if event.reason not in notes:
                notes.append(event.reason)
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
            note(f"started again after {count:,} samples: {event.reason}{advice}")
            if count > len(longest.samples):
                longest = _joined(parts)
            restarts += 1
            parts = []
            count = 0
            if restarts > _MOST_RESTARTS:
                raise SourceError(
                    f"{stream.description} has too many gaps to give {take:,} samples in a row "
                    f"({event.reason}): check the link, lower --samples, or give --skip-bad-lines "
                    "to join the parts"
                )
        elif isinstance(event, Stalled):
            raise silence_error(stream.description, event.seconds)
        elif isinstance(event, Notice):
            note(event.message)
        elif isinstance(event, End):
            break
    if watcher and watcher.satisfied and count < len(longest.samples):
        notes.append("took the longest stretch between two gaps")
        return longest, notes
    if joined:
        notes.append(f"joined the samples across {counted(joined, 'gap')}")
    if not count:
        if not stream.head:
            raise SourceError(f"{stream.description} is empty")
        cause = f" ({notes[-1]})" if notes else ""
        raise SourceError(f"{stream.description} holds no samples{cause}")
    return _joined(parts), notes
