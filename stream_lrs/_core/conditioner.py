"""Key bytes are the SHA-256 of each block that the gate passes. docs/keys.md has the rule."""

import hashlib
import math
import struct
from fractions import Fraction

from stream_lrs._errors import InputError

OUTPUT_BYTES = 32
# The rule of `conditioning`: 64 bits more than come out.
INPUT_ENTROPY_BITS = 8 * OUTPUT_BYTES + 64

# The examples of FIPS 180, of one block and of two.
_KNOWN_ANSWERS = {
    b"abc": "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    b"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq": (
        "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1"
    ),
}


def samples_per_key(credit: float) -> Fraction:
    """Divide by the credit's decimal digits, so that 0.1 gives 3,200 and not a little less."""
    return INPUT_ENTROPY_BITS / Fraction(str(credit))


def group_bytes(input_bits: int) -> int:
    """Return the fewest bytes that hold whole samples."""
    return math.lcm(input_bits, 8) // 8


def block_bytes(credit: float, input_bits: int) -> int:
    """Round up to whole samples, as SP 800-90B 3.1.5 asks of a conditioner's input."""
    group = group_bytes(input_bits)
    return group * math.ceil(samples_per_key(credit) * input_bits / 8 / group)


class Conditioner:
    def __init__(self, size: int) -> None:
        self._blocks = struct.Struct(f"{size}s")
        self._rest = b""

    def feed(self, data: bytes) -> bytes:
        """Hash each whole block. What does not fill one waits for the next call."""
        data = self._rest + data
        whole = len(data) - len(data) % self._blocks.size
        self._rest = data[whole:]
        sha256 = hashlib.sha256
        blocks = self._blocks.iter_unpack(data[:whole])
        return b"".join([sha256(block).digest() for (block,) in blocks])

    def forget(self) -> None:
        self._rest = b""


def run_known_answer_test() -> None:
    for message, digest in _KNOWN_ANSWERS.items():
        conditioner = Conditioner(len(message))
        output = conditioner.feed(message[:1]) + conditioner.feed(message[1:] + message)
        if output.hex() != digest + digest:
            raise InputError("SHA-256 has failed its known-answer test: reinstall Python's hashlib")
