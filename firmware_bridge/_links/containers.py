"""Compressed input, unpacked as it is read. Its own bytes look random whatever it holds."""

import re
from typing import Any, Protocol

from firmware_bridge._errors import LinkClosed, LinkFailed, SourceError
from firmware_bridge._links.base import CHUNK, Link

_MARKS = {
    "gzip": rb"\x1f\x8b\x08[\x00-\x1f]",
    "bzip2": rb"BZh[1-9](1AY|\x17rE)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK\x03\x04",
    "7z": rb"7z\xbc\xaf\x27",
    "npy": rb"\x93NUMPY",
    "wav": rb"(?s)RIFF....WAVE",
    "tar": rb"(?s).{257}ustar",
}
_FIRST_BYTES = (b"\x1f\x8b", b"BZ", b"\xfd7", b"\x28\xb5", b"PK", b"7z", b"\x93N", b"RI")
_MARK_BYTES = 12
_UNPACKED = ("gzip", "bzip2", "xz")
_MOST_XZ_MEMORY = 128 << 20


def container_of(head: bytes) -> str | None:
    return next((name for name, mark in _MARKS.items() if re.match(mark, head)), None)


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
    """With the error that it raises. A small build of Python may lack these modules."""
    if name == "gzip":
        import zlib

        return zlib.decompressobj(wbits=31), zlib.error
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(memlimit=_MOST_XZ_MEMORY), lzma.LZMAError


class Unpacking(Link):
    """A file, pipe or socket whose contents may be compressed.

    `as_it_is` only says so if they are. With `refuse_others`, any other container is an error.
    """

    def __init__(self, inner: Link, *, as_it_is: bool, refuse_others: bool) -> None:
        self._inner, self._as_it_is, self._refuse_others = inner, as_it_is, refuse_others
        self._mirror()

    def _mirror(self) -> None:
        for name in ("description", "live", "reopens", "joins_midway", "paced", "size", "notices"):
            setattr(self, name, getattr(self._inner, name))
        self.compression: str | None = None
        self._undecided, self._pending = True, b""
        self._member: _Decompressor | None = None

    def open(self) -> None:
        self._inner.open()
        self._mirror()

    def read(self, limit: int = CHUNK) -> bytes:
        if self._undecided:
            return self._decide(limit)
        return self._unpack(limit) if self.compression else self._inner.read(limit)

    def _decide(self, limit: int) -> bytes:
        try:
            self._pending += self._inner.read(limit)
            begun = any(first.startswith(self._pending[:2]) for first in _FIRST_BYTES)
            if begun and len(self._pending) < _MARK_BYTES:
                return b""
        except LinkClosed:
            if not self._pending:
                raise
        self._undecided, container = False, container_of(self._pending[:_MARK_BYTES])
        if container in _UNPACKED and not self._as_it_is:
            self.compression, self.size, self._first = container, None, True
            self.news += (f"unpacking {container}; --format packed reads the file as it is",)
            return b""
        if container in _UNPACKED:
            self.news += (
                f"--format packed reads this {container} file's own bytes, which look random "
                "whatever it holds; leave the flag out to test its contents",
            )
        head, self._pending = self._pending, b""
        return self._checked(head)

    def _checked(self, head: bytes) -> bytes:
        container = container_of(head[:_MARK_BYTES])
        if container and (self._refuse_others or (self.compression and container in _UNPACKED)):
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
            self._member, self._pending = None, member.unused_data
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
