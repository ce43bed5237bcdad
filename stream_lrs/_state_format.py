"""The bytes of a state file and of its journal. docs/boots.md describes them."""

import base64
import hashlib
import json
import struct
from collections.abc import Sequence
from typing import Any

from stream_lrs._checks.fingerprints import (
    DIGEST_BYTES,
    MOST_PRINTS,
    MOST_STARTS,
    Fingerprint,
    RememberedStart,
)
from stream_lrs._core.decision import Memory

VERSION = 2
DAMAGE = (ValueError, TypeError, LookupError, RecursionError, OverflowError, struct.error)
"""Decoding raises one of these if the bytes are not what was written."""

_KIND = "stream-lrs state"
_KEYS = {1: ("failure", "starts"), 2: ("failure", "probation", "starts")}
_PRINT = struct.Struct(f"<HQ{DIGEST_BYTES}s")


class LaterVersionError(Exception):
    """A later release wrote the file. The argument is its version."""


def encode_file(memory: Memory) -> tuple[bytes, str]:
    """Return the file's bytes, and its checksum."""
    starts = [_encode_start(each) for each in memory.starts]
    state = {"failure": memory.failure, "probation": memory.probation, "starts": starts}
    checksum = _checksum(_compact(state))
    record = {"kind": _KIND, "version": VERSION, "sha256": checksum, **state}
    return json.dumps(record).encode() + b"\n", checksum


def encode_line(
    before: Sequence[RememberedStart], after: Sequence[RememberedStart], follows: str
) -> tuple[bytes, str]:
    """Return the journal's line that turns one list of starts into the other, and its checksum."""
    dropped = []
    kept = 0
    for number, start in enumerate(before):
        if kept < len(after) and after[kept] == start:
            kept += 1
        else:
            dropped.append(number)
    added = [_encode_start(each) for each in after[kept:]]
    body = _compact({"follows": follows, "dropped": dropped, "added": added})
    checksum = _checksum(body)
    return checksum.encode() + b" " + body + b"\n", checksum


def decode(file: bytes, journal: bytes) -> Memory:
    record = json.loads(file)
    if record["kind"] != _KIND:
        raise ValueError
    if record["version"] > VERSION:
        raise LaterVersionError(record["version"])
    state = {key: record[key] for key in _KEYS[record["version"]]}
    if record["sha256"] != _checksum(_compact(state)):
        raise ValueError
    starts = [_decode_start(each) for each in state["starts"]]
    for change in _changes(journal, record["sha256"]):
        for number in reversed(change["dropped"]):
            del starts[number]
        starts += [_decode_start(each) for each in change["added"]]
    failure = state["failure"]
    probation = state.get("probation", 0)
    if not (isinstance(failure, str | None) and isinstance(probation, int)):
        raise TypeError
    if len(starts) > MOST_STARTS or probation < 0:
        raise ValueError
    return Memory(tuple(starts), failure, probation)


def _changes(journal: bytes, follows: str) -> list[dict[str, Any]]:
    """List the changes in a journal, if it follows the file that has this checksum."""
    lines = journal.removesuffix(b"\n").split(b"\n")
    changes: list[dict[str, Any]] = []
    for number, line in enumerate(lines, 1):
        checksum, _, body = line.partition(b" ")
        if checksum != _checksum(body).encode():
            # A crash can tear only the last line, and no later byte has passed on its strength.
            if number == len(lines):
                break
            raise ValueError
        change = json.loads(body)
        if change["follows"] != follows:
            # A crash can leave a journal behind that is already part of the file.
            if number == 1:
                break
            raise ValueError
        changes.append(change)
        follows = checksum.decode()
    return changes


def _compact(value: dict[str, Any]) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _encode_start(start: RememberedStart) -> list[Any]:
    prints = b"".join(_PRINT.pack(*each) for each in start.prints)
    return [start.bits, start.span, base64.b64encode(prints).decode()]


def _decode_start(entry: list[Any]) -> RememberedStart:
    bits, span, text = entry
    prints = tuple(Fingerprint(*each) for each in _PRINT.iter_unpack(base64.b64decode(text)))
    places = [each.place for each in prints]
    if not 1 <= len(prints) <= MOST_PRINTS or places != sorted(set(places)) or int(bits) < 1:
        raise ValueError
    return RememberedStart(int(bits), int(span), prints)
