"""Faults to plant in a stream of noise, for rehearsing alarms."""

import errno
import math
import os
import threading
import weakref
from collections.abc import Callable

import numpy as np

from firmware_bridge import Data, End, Options, SourceLike, open_stream
from stream_lrs._errors import SettingError
from stream_lrs.models import Lagged, Markov, Memoryless, Model

Noise = Callable[[int], bytes]
"""It takes a count, and returns that many more bytes, or fewer at the end of its stream."""

_LOOP_BYTES = 4096
_PACKET_BYTES = 64
_BYTES_BETWEEN_REPEATS = 1 << 17


def noise_of(model: Model) -> Noise:
    """Turn a model into bytes. Bits are packed, MSB first; wider samples come one a byte."""
    if model.bits == 1:
        return lambda count: np.packbits(model.read(8 * count)).tobytes()
    return lambda count: model.read(count).tobytes()


def _in_blocks(next_block: Callable[[int], bytes]) -> Noise:
    """`next_block` hears how many bytes are missing, and may give more or fewer."""
    waiting = bytearray()

    def read(count: int) -> bytes:
        while len(waiting) < count and (block := next_block(count - len(waiting))):
            waiting.extend(block)
        taken = bytes(waiting[:count])
        del waiting[:count]
        return taken

    return read


def _stuck(healthy: Noise, seed: int | None) -> Noise:
    return bytes


def _stuck_bit(healthy: Noise, seed: int | None) -> Noise:
    def block(missing: int) -> bytes:
        noise = np.frombuffer(healthy(_LOOP_BYTES), np.uint8).copy()
        noise[::4] |= 1
        return noise.tobytes()

    return _in_blocks(block)


def _loop(healthy: Noise, seed: int | None) -> Noise:
    block = healthy(_LOOP_BYTES)
    return _in_blocks(lambda missing: block)


def _repeat(healthy: Noise, seed: int | None) -> Noise:
    def block(missing: int) -> bytes:
        return 2 * healthy(_PACKET_BYTES) + healthy(_BYTES_BETWEEN_REPEATS - 2 * _PACKET_BYTES)

    return _in_blocks(block)


def _stall(healthy: Noise, seed: int | None) -> Noise:
    def hang(count: int) -> bytes:
        threading.Event().wait()
        return b""

    return hang


def _unplug(healthy: Noise, seed: int | None) -> Noise:
    def fail(count: int) -> bytes:
        raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))

    return fail


def _lose_byte(healthy: Noise, seed: int | None) -> Noise:
    healthy(1)
    return healthy


FAULTS: dict[str, Callable[[Noise, int | None], Noise]] = {
    "stuck": _stuck,
    "stuck-bit": _stuck_bit,
    "bias": lambda _, seed: noise_of(Memoryless(0.6, seed=seed)),
    "correlation": lambda _, seed: noise_of(Markov(0.4, seed=seed)),
    "lag": lambda _, seed: noise_of(Lagged(64, 0.6, seed=seed)),
    "loop": _loop,
    "repeat": _repeat,
}
BIT_FAULTS = ("bias", "correlation", "lag")
"""These replace the source by a model of bits, so they do not suit wider samples."""
# An emulated board has these as faults of its link. A driver shows them in its calls.
_DRIVER_FAULTS = {"stall": _stall, "unplug": _unplug, "lose-byte": _lose_byte}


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
    kinds = FAULTS | _DRIVER_FAULTS
    if fault not in kinds:
        raise SettingError(f"unknown fault {fault!r}: choose from {', '.join(kinds)}")
    if not (after >= 0 and length >= 0):
        raise SettingError("a fault's start and length must not be negative")
    healthy = _in_blocks(_reader_of(source))
    faulty: Noise | None = None
    position = 0

    def read(count: int) -> bytes:
        nonlocal faulty, position
        before = int(max(0, min(count, after - position)))
        during = int(max(0, min(count - before, after + length - position - before)))
        noise = healthy(before)
        # A call that hangs or raises would take the last good bytes with it.
        if len(noise) < before or (noise and fault in _DRIVER_FAULTS):
            position += len(noise)
            return noise
        position += count
        if during:
            if faulty is None:
                # The same seed would replay the healthy model's own random numbers.
                faulty = kinds[fault](healthy, None if seed is None else seed + 1)
            noise += faulty(during)
        return noise + healthy(count - before - during)

    read.__qualname__ = f"a source with the fault {fault}"
    return read


def _reader_of(source: SourceLike) -> Callable[[int], bytes]:
    if callable(source) and not hasattr(source, "read"):
        return source
    stream = open_stream(source, Options(format="packed", stall_timeout=0))

    def read(count: int) -> bytes:
        while not isinstance(arrival := stream.poll(1, count), Data | End):
            pass
        return arrival.payload if isinstance(arrival, Data) else b""

    weakref.finalize(read, stream.close)
    return read
