"""Faults to plant in a stream of noise, for rehearsing alarms.

A fault takes the place of the source's own bytes. So the source keeps its pace and its end, and
its words stay aligned.
"""

import errno
import math
import numbers
import os
import threading
import weakref
from collections.abc import Callable

import numpy as np

from firmware_bridge import Data, Emulator, End, Options, SourceError, SourceLike, open_stream
from stream_lrs._errors import SettingError
from stream_lrs.models import Lagged, Markov, Memoryless, Model

Noise = Callable[[int], bytes]
"""It takes a count, and returns up to that many more bytes. No bytes means the end."""
Damage = Callable[[bytes, int], bytes]
"""It takes healthy bytes and their offset from the fault's start, and returns what is sent."""

_STUCK_BIT_BYTES = 4
_LOOP_BYTES = 4096
_PACKET_BYTES = 64
_BYTES_BETWEEN_REPEATS = 1 << 17


def noise_of(model: Model) -> Noise:
    """Turn a model into bytes. Bits are packed, MSB first; wider samples come one a byte."""
    if model.bits == 1:
        return lambda count: np.packbits(model.read(8 * count)).tobytes()
    return lambda count: model.read(count).tobytes()


def _replaced_by(noise: Noise) -> Damage:
    return lambda healthy, offset: noise(len(healthy))


def _stuck_bit(healthy: bytes, offset: int) -> bytes:
    faulty = np.frombuffer(healthy, np.uint8).copy()
    faulty[-offset % _STUCK_BIT_BYTES :: _STUCK_BIT_BYTES] |= 1
    return faulty.tobytes()


def _copying(size: int, copied_until: int, period: int) -> Damage:
    """In each period, the first `size` bytes come again and again, up to `copied_until`."""
    original = np.zeros(size, np.uint8)

    def damage(healthy: bytes, offset: int) -> bytes:
        faulty = np.frombuffer(healthy, np.uint8).copy()
        done = 0
        while done < len(faulty):
            place = (offset + done) % period
            piece = faulty[done : done + period - place]
            fresh = piece[: max(0, size - place)]
            original[place : place + len(fresh)] = fresh
            copied = piece[: max(0, copied_until - place)]
            copied[:] = np.resize(np.roll(original, -(place % size)), len(copied))
            done += len(piece)
        return faulty.tobytes()

    return damage


def _hang(healthy: bytes, offset: int) -> bytes:
    threading.Event().wait()
    return healthy


def _unplug(healthy: bytes, offset: int) -> bytes:
    raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))


_FOR_EVER = 1 << 62
FAULTS: dict[str, Callable[[int | None], Damage]] = {
    "stuck": lambda seed: _replaced_by(bytes),
    "stuck-bit": lambda seed: _stuck_bit,
    "bias": lambda seed: _replaced_by(noise_of(Memoryless(0.6, seed=seed))),
    "correlation": lambda seed: _replaced_by(noise_of(Markov(0.4, seed=seed))),
    "lag": lambda seed: _replaced_by(noise_of(Lagged(64, 0.6, seed=seed))),
    "loop": lambda seed: _copying(_LOOP_BYTES, _FOR_EVER, _FOR_EVER),
    "repeat": lambda seed: _copying(_PACKET_BYTES, 2 * _PACKET_BYTES, _BYTES_BETWEEN_REPEATS),
}
BIT_FAULTS = ("bias", "correlation", "lag")
"""These replace the source by a model of bits, so they do not suit wider samples."""
# An emulated board has these as faults of its link. A driver shows them in its calls.
_DRIVER_FAULTS: dict[str, Damage] = {
    "stall": _hang,
    "unplug": _unplug,
    "lose-byte": lambda healthy, offset: healthy if offset else healthy[1:],
}


def with_fault(
    source: SourceLike,
    fault: str,
    *,
    after: int = 0,
    length: float = math.inf,
    seed: int | None = None,
) -> Callable[[int], bytes]:
    """Return a source like `source`, with a fault of `stream-lrs emulate` from byte `after` on.

    The fault lasts for `length` bytes, or by default for good. `seed` fixes the bits of those
    faults that replace the noise.

    >>> with_fault(lambda size: b"x" * size, "stuck", after=2, length=2)(6)
    b'xx\\x00\\x00xx'
    """
    damage = _damage_named(fault, seed)
    for name, count in (("after", after), ("length", length)):
        if not (isinstance(count, numbers.Real) and count >= 0):
            raise SettingError(f"{name} must be a number of bytes, 0 or more, got {count!r}")
    noise = _noise_from(source)
    position = 0

    def read(count: int) -> bytes:
        nonlocal position
        if fault in _DRIVER_FAULTS and position + 1 <= after:
            # A call that hangs or raises would take the last good bytes with it.
            count = int(min(count, after - position))
        while healthy := noise(count):
            first = int(min(len(healthy), max(0, after - position)))
            last = int(min(len(healthy), max(0, after + length - position)))
            faulty = healthy[first:last]
            if faulty:
                faulty = damage(faulty, position + first - int(after))
            position += len(healthy)
            if given := healthy[:first] + faulty + healthy[last:]:
                return given
        return b""

    read.__qualname__ = f"a source with the fault {fault}"
    return read


def _damage_named(fault: str, seed: int | None) -> Damage:
    if fault in FAULTS:
        # The same seed would replay the healthy model's own random numbers.
        return FAULTS[fault](None if seed is None else seed + 1)
    if fault in _DRIVER_FAULTS:
        return _DRIVER_FAULTS[fault]
    if fault in Emulator.FAULTS:
        raise SettingError(f"the fault {fault} needs frames: give it to firmware_bridge.Emulator")
    raise SettingError(f"unknown fault {fault!r}: choose from {', '.join(FAULTS | _DRIVER_FAULTS)}")


def _noise_from(source: SourceLike) -> Noise:
    if callable(source) and not hasattr(source, "read"):
        return lambda count: memoryview(source(count)).tobytes()
    stream = open_stream(source, Options(format="packed", stall_timeout=0))

    def read(count: int) -> bytes:
        try:
            while count and not isinstance(arrival := stream.poll(1, count), End):
                if isinstance(arrival, Data):
                    return arrival.payload
        except SourceError as error:
            raise error.from_driver or error from None
        return b""

    weakref.finalize(read, stream.close)
    return read
