"""Faults to plant in a stream of noise, for rehearsing alarms."""

from collections.abc import Callable

import numpy as np

from stream_lrs.models import Lagged, Markov, Memoryless, Model

Noise = Callable[[int], bytes]
"""A function that takes a count, and returns that many more bytes of an endless stream."""

_LOOP_BYTES = 4096
_PACKET_BYTES = 64
_BYTES_BETWEEN_REPEATS = 1 << 17


def noise_of(model: Model) -> Noise:
    """Turn a model into bytes. Bits are packed, MSB first; wider samples come one a byte."""
    if model.bits == 1:
        return lambda count: np.packbits(model.read(8 * count)).tobytes()
    return lambda count: model.read(count).tobytes()


def _in_blocks(next_block: Callable[[], bytes]) -> Noise:
    waiting = bytearray()

    def read(count: int) -> bytes:
        while len(waiting) < count:
            waiting.extend(next_block())
        taken = bytes(waiting[:count])
        del waiting[:count]
        return taken

    return read


def _stuck(healthy: Noise, seed: int | None) -> Noise:
    return bytes


def _stuck_bit(healthy: Noise, seed: int | None) -> Noise:
    def block() -> bytes:
        noise = np.frombuffer(healthy(_LOOP_BYTES), np.uint8).copy()
        noise[::4] |= 1
        return noise.tobytes()

    return _in_blocks(block)


def _loop(healthy: Noise, seed: int | None) -> Noise:
    block = healthy(_LOOP_BYTES)
    return _in_blocks(lambda: block)


def _repeat(healthy: Noise, seed: int | None) -> Noise:
    return _in_blocks(
        lambda: 2 * healthy(_PACKET_BYTES) + healthy(_BYTES_BETWEEN_REPEATS - 2 * _PACKET_BYTES)
    )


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


def with_fault(healthy: Noise, fault: str, *, after: int, length: float, seed: int | None) -> Noise:
    """Plant a fault in `healthy` from byte `after` on, for `length` bytes (infinite for good)."""
    faulty: Noise | None = None
    position = 0

    def read(count: int) -> bytes:
        nonlocal faulty, position
        before = max(0, min(count, after - position))
        during = int(max(0, min(count - before, after + length - position - before)))
        position += count
        noise = healthy(before)
        if during:
            if faulty is None:
                # The same seed would replay the healthy model's own random numbers.
                faulty = FAULTS[fault](healthy, None if seed is None else seed + 1)
            noise += faulty(during)
        return noise + healthy(count - before - during)

    return read
