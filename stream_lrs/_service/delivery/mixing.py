"""For `--keys`, each byte is XORed with one of the kernel's generator as it is handed over."""

import os

import numpy as np


def kernel_is_seeded() -> bool:
    try:
        os.getrandom(1, os.GRND_NONBLOCK)
    except BlockingIOError:
        return False
    except (AttributeError, OSError):
        # Without that call, `os.urandom` reads /dev/urandom and so cannot block.
        pass
    return True


class Mixer:
    """It never waits for the kernel, which on a small board may have no entropy but ours."""

    def __init__(self) -> None:
        self._seeded = False

    def __call__(self, data: bytes) -> bytes:
        fresh = self._kernel_bytes(len(data))
        return (np.frombuffer(data, np.uint8) ^ np.frombuffer(fresh, np.uint8)).tobytes()

    def _kernel_bytes(self, size: int) -> bytes:
        self._seeded = self._seeded or kernel_is_seeded()
        if self._seeded:
            return os.urandom(size)
        with open("/dev/urandom", "rb") as generator:
            return generator.read(size)
