"""Compressed input, unpacked as it is read. Its own bytes look random whatever it holds."""

import re
from collections.abc import Collection
from typing import Any, Protocol

from firmware_bridge._errors import LinkClosed, LinkFailed, SourceError
from firmware_bridge._links.base import CHUNK, Link

# Each container begins with these bytes, and then with this pattern.
_MARKS = {
    "gzip": (b"\x1f\x8b", rb"\x08[\x00-\x1f]"),
    "bzip2": (b"BZh", rb"[1-9](1AY|\x17rE)"),
    "xz": (b"\xfd7zXZ", b""),
    # The usual properties, a dictionary of 64 KiB or more, and the length if it is known.
    "lzma": (b"\x5d\0\0", rb"([^\0]\0|\0[\x01-\x40])(\xff{8}|.{5}\0{3})"),
    "zstd": (b"\x28\xb5\x2f\xfd", b""),
    # A skippable frame, as pzstd writes first (RFC 8878, 3.1.2).
    **{f"zstd or lz4 {n}": (bytes([0x50 + n]) + b"\x2a\x4d\x18", rb"...\0") for n in range(16)},
    "lz4": (b"\x04\x22\x4d\x18", b""),
    "lzip": (b"LZIP", rb"[\0\1]"),
    "zip": (b"PK\x03\x04", b""),
    "7z": (b"7z\xbc\xaf\x27", b""),
    "rar": (b"Rar!\x1a", b""),
    "npy": (b"\x93NUMPY", b""),
    "wav": (b"RIFF", rb"....WAVE"),
    "RF64": (b"RF64", rb"....WAVE"),
    "AIFF": (b"FORM", rb"....AIF[FC]"),
    "FLAC": (b"fLaC", rb"[\0\x80]"),
    "Ogg": (b"OggS\0", b""),
    "MP3": (b"ID3", rb"[\2-\4]\0"),
    "PNG": (b"\x89PNG\r", b""),
    "HDF5": (b"\x89HDF\r", b""),
    "MATLAB": (b"MATLAB 5", b""),
}
_MARK_BYTES = 13
# zlib's header is only two bytes, so the first _ZLIB_TRIAL bytes must unpack too.
# Noise fails within a few dozen.
_ZLIB_HEADERS = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
_ZLIB_TRIAL = 512
_UNPACKED = ("gzip", "bzip2", "xz", "lzma", "zlib")
_MOST_XZ_MEMORY = 128 << 20


def container_of(head: bytes) -> str | None:
    for name, (first, then) in _MARKS.items():
        if re.match(re.escape(first) + then, head, re.DOTALL):
            return name.rstrip("0123456789").strip() if " " in name else name
    if head[257:262] == b"ustar":
        return "tar"
    return "zlib" if head.startswith(_ZLIB_HEADERS) and _inflates(head[:_ZLIB_TRIAL]) else None


def _inflates(head: bytes) -> bool:
    member, error = _decompressor("zlib")
    try:
        member.decompress(head, 1 << 20)
    except error:
        return False
    return member.eof or len(head) == _ZLIB_TRIAL


def _is_too_short_to_tell(head: bytes) -> bool:
    if head.startswith(_ZLIB_HEADERS):
        return len(head) < _ZLIB_TRIAL
    firsts = (*(first for first, _ in _MARKS.values()), *_ZLIB_HEADERS)
    return len(head) < _MARK_BYTES and any(head[: len(x)] == x[: len(head)] for x in firsts)


def refusal(container: str) -> str:
    remedy = f"give --format {container}" if container in ("npy", "wav") else "extract the samples"
    return (
        f"looks like a {container} file, whose own bytes are no samples: {remedy}, "
        "or give --format packed to read it as it is"
    )


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: Any, max_length: int, /) -> bytes: ...


def _decompressor(name: str) -> tuple[_Decompressor, type[Exception]]:
    """Return a decompressor, and the type of error that it raises."""
    # The imports are late, since a small build of Python may lack these modules.
    if name in ("gzip", "zlib"):
        import zlib

        return zlib.decompressobj(wbits=31 if name == "gzip" else 15), zlib.error
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(memlimit=_MOST_XZ_MEMORY), lzma.LZMAError


class Unpacking(Link):
    """Unpacks a file, pipe or socket if its contents are compressed.

    With `as_it_is` it unpacks nothing, and only gives a notice. Otherwise a container is an error
    unless it can be unpacked or is among the `readable`.
    """

    def __init__(self, inner: Link, *, as_it_is: bool, readable: Collection[str]) -> None:
        self._inner = inner
        self._as_it_is = as_it_is
        self._readable = readable
        self._reset()

    def _reset(self) -> None:
        for name in ("description", "live", "reopens", "joins_midway", "paced", "size", "notices"):
            setattr(self, name, getattr(self._inner, name))
        self.board = self._inner.board
        self.gatherer = self._inner.gatherer
        self.compression: str | None = None
        self.container: str | None = None
        """This names the container whose own bytes are being read, if any."""
        self._undecided = True
        self._pending = b""
        self._member: _Decompressor | None = None

    def open(self) -> None:
        self._inner.open()
        self._reset()

    def read(self, limit: int = CHUNK) -> bytes:
        if self._undecided:
            return self._decide(limit)
        return self._unpack(limit) if self.compression else self._inner.read(limit)

    def _decide(self, limit: int) -> bytes:
        try:
            self._pending += self._inner.read(limit)
            if _is_too_short_to_tell(self._pending):
                return b""
        except LinkClosed:
            if not self._pending:
                raise
        self._undecided = False
        container = container_of(self._pending)
        if container in _UNPACKED and not self._as_it_is:
            self.compression = container
            self.size = None
            self._first = True
            self.news += (f"unpacking {container}; --format packed reads the file as it is",)
            return b""
        if container and self._as_it_is:
            self.container = container
            self.news += (
                f"--format packed reads this {container} file's own bytes, which can look random "
                "whatever it holds; leave the flag out to test its contents",
            )
        head = self._pending
        self._pending = b""
        return self._checked(head)

    def _checked(self, head: bytes) -> bytes:
        container = container_of(head)
        if container and not self._as_it_is and container not in self._readable:
            raise SourceError(f"{self.description} {refusal(container)}")
        return head

    def _unpack(self, limit: int) -> bytes:
        assert self.compression is not None
        if self._member is None:
            # Members may follow each other, and zeros may pad the last.
            self._pending = self._pending.lstrip(b"\0")
            if not self._pending:
                self._pending = self._inner.read(limit)
                return b""
            self._member, self._error = _decompressor(self.compression)
        member = self._member
        try:
            output = member.decompress(self._pending, limit)
        except self._error as error:
            raise LinkFailed(f"the {self.compression} data is damaged ({error})") from None
        self._pending = getattr(member, "unconsumed_tail", b"")
        if member.eof:
            self._member = None
            self._pending = member.unused_data
        elif not output:
            try:
                self._pending += self._inner.read(limit)
            except LinkClosed:
                raise LinkFailed(f"the {self.compression} data is cut short") from None
        if output and self._first:
            self._first = False
            self._checked(output)
        return output

    def drop(self) -> None:
        self._inner.drop()

    def close(self) -> None:
        self._inner.close()

    def disown(self) -> None:
        self._inner.disown()
