"""One frame of the `framed` format, version 1, to and from the wire. docs/firmware.md has it."""

import enum
import struct
import zlib
from typing import NamedTuple

from firmware_bridge._errors import SourceError

VERSION = 1
PAYLOAD_BYTES = 96
"""The kit sends this many bytes in a frame. A frame may hold up to 243."""
LONGEST_ON_THE_WIRE = 257

_HEADER = struct.Struct("<BBBI")
_CRC_BYTES = 4
_PADDING_SHIFT = 5


class Flag(enum.IntEnum):
    STARTING = 0x01
    REPETITION_FAILED = 0x02
    PROPORTION_FAILED = 0x04
    FIRST_AFTER_RESET = 0x08


class Frame(NamedTuple):
    bits: int
    flags: int
    boot_id: int
    first_sample: int
    """The board numbers its samples from its last reset, modulo 2^32."""
    samples: int
    payload: bytes

    def on_the_wire(self) -> bytes:
        padding = -(self.samples * self.bits) % 8
        kind = (VERSION << 4) | (self.bits - 1)
        flags = self.flags | (padding << _PADDING_SHIFT)
        body = _HEADER.pack(kind, flags, self.boot_id, self.first_sample) + self.payload
        body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
        return b"".join(bytes([len(run) + 1]) + run for run in body.split(b"\0")) + b"\0"


def frame_in(stuffed: bytes) -> Frame | None:
    """Parse the bytes between two zeros. Return None if they are damaged."""
    runs = []
    at = 0
    # Most encoders end the longest run, which stands for no zero, with an empty one.
    if len(stuffed) == 256 and stuffed[::255] == b"\xff\x01":
        stuffed = stuffed[:-1]
    while at < len(stuffed):
        end = at + stuffed[at]
        runs.append(stuffed[at + 1 : end])
        at = end
    whole = b"\0".join(runs)
    body = whole[:-_CRC_BYTES]
    crc = int.from_bytes(whole[-_CRC_BYTES:], "little")
    if at != len(stuffed) or len(body) <= _HEADER.size or zlib.crc32(body) != crc:
        return None
    kind, flags, boot_id, first_sample = _HEADER.unpack_from(body)
    if kind >> 4 != VERSION:
        raise SourceError(
            f"the frames are of version {kind >> 4}, and this release reads {VERSION}; "
            "upgrade stream-lrs"
        )
    bits = kind % 16 + 1
    payload = body[_HEADER.size :]
    samples, rest = divmod(8 * len(payload) - (flags >> _PADDING_SHIFT), bits)
    return None if rest else Frame(bits, flags % 16, boot_id, first_sample, samples, payload)


def holds_frames(head: bytes) -> bool:
    pieces = head[: 1 << 14].split(b"\0")
    try:
        return any(frame_in(piece) for piece in pieces if len(piece) < LONGEST_ON_THE_WIRE)
    except SourceError:
        return True
