"""Seeded sources whose min-entropy is known: the four of the paper, and one with long memory.

For tests, emulators and experiments. They are not secure generators.

>>> source = Markov(0.3, seed=1)
>>> source.read(8).shape, round(source.min_entropy, 3)
((8,), 0.515)
"""

import abc
import math

import numpy as np
from numpy.typing import NDArray

from stream_lrs._errors import SettingError

__all__ = ["InvertedNearUniform", "Lagged", "Markov", "Memoryless", "Model", "NearUniform"]

_MAX_LAG = 1 << 24


class Model(abc.ABC):
    """An endless stream of samples. The stream depends on the seed, not on the sizes of reads."""

    bits: int
    """The width of a sample."""
    min_entropy: float
    """The true min-entropy rate, in bits a sample."""

    def __init__(self, bits: int, theta: float, seed: int | None) -> None:
        if seed is not None and seed < 0:
            raise SettingError(f"seed must not be negative, got {seed}")
        self.bits = bits
        self.min_entropy = abs(math.log2(theta))
        self._random = np.random.default_rng(seed)

    @abc.abstractmethod
    def read(self, count: int) -> NDArray[np.uint8]:
        """Return the next `count` samples, one a byte."""


class Memoryless(Model):
    """Independent bits, each 1 with probability `p`."""

    def __init__(self, p: float = 0.5, *, seed: int | None = None) -> None:
        _check_probability("p", p, 0)
        super().__init__(1, max(p, 1 - p), seed)
        self._p = p

    def read(self, count: int) -> NDArray[np.uint8]:
        return (self._random.random(count) < self._p).view(np.uint8)


class Lagged(Model):
    """Bits that each equal the one `lag` back with probability `p`."""

    def __init__(self, lag: int, p: float, *, seed: int | None = None) -> None:
        _check_probability("p", p, 0)
        if not 1 <= lag <= _MAX_LAG:
            raise SettingError(f"lag must be from 1 to {_MAX_LAG}, got {lag}")
        super().__init__(1, max(p, 1 - p), seed)
        self._p = p
        self._recent = self._random.integers(0, 2, lag, dtype=np.uint8)

    def read(self, count: int) -> NDArray[np.uint8]:
        lag = len(self._recent)
        # In rows of `lag` bits, each column is a running XOR of its flips.
        bits = np.zeros((-(-count // lag) + 1) * lag, np.uint8)
        bits[:lag] = self._recent
        bits[lag : lag + count] = self._random.random(count) >= self._p
        bits = np.bitwise_xor.accumulate(bits.reshape(-1, lag), axis=0).ravel()
        self._recent = bits[count : count + lag].copy()
        return bits[lag : lag + count]


class Markov(Lagged):
    """Bits that each differ from the last with probability `p`, as in the paper."""

    def __init__(self, p: float, *, seed: int | None = None) -> None:
        _check_probability("p", p, 0)
        super().__init__(1, 1 - p, seed=seed)


class _Independent(Model):
    def __init__(self, probabilities: list[float], seed: int | None) -> None:
        super().__init__((len(probabilities) - 1).bit_length(), max(probabilities), seed)
        self._upper_edges = np.cumsum(probabilities[:-1])

    def read(self, count: int) -> NDArray[np.uint8]:
        draws = self._random.random(count)
        return np.searchsorted(self._upper_edges, draws, side="right").astype(np.uint8)


class NearUniform(_Independent):
    """Independent samples of `k` values: 0 has probability `theta`, the others share the rest."""

    def __init__(self, theta: float, k: int = 64, *, seed: int | None = None) -> None:
        _check_alphabet(k)
        _check_probability("theta", theta, 1 / k)
        super().__init__([theta] + [(1 - theta) / (k - 1)] * (k - 1), seed)


class InvertedNearUniform(_Independent):
    """Independent samples of `k` values, of which as many as can have probability `psi`."""

    def __init__(self, psi: float, k: int = 64, *, seed: int | None = None) -> None:
        _check_alphabet(k)
        _check_probability("psi", psi, 1 / k)
        super().__init__([min(psi, max(0.0, 1 - value * psi)) for value in range(k)], seed)


def _check_alphabet(k: int) -> None:
    if not 2 <= k <= 256:
        raise SettingError(f"k must be from 2 to 256, got {k}")


def _check_probability(name: str, value: float, lowest: float) -> None:
    if not lowest <= value <= 1:
        raise SettingError(f"{name} must be from {lowest:g} to 1, got {value:g}")
