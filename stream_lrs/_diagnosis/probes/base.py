"""What a probe returns."""

from typing import NamedTuple

SIGMAS = 6.0
"""How far beyond chance a finding must be: one try in a billion, and a capture gets about 10^4."""


class Finding(NamedTuple):
    kind: str
    message: str
    """What is odd, then its likely cause or what to do next."""
    faulty: bool = False
    """No sound source has it by nature."""


def odd(kind: str, what: str, cause: str, *, faulty: bool = False) -> Finding:
    return Finding(kind, f"{what}. Likely cause: {cause}.", faulty)
