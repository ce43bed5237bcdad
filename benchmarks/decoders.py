"""Decoded bits a second for each format, from a file through `open_stream`, beside a peer.

The peer is the usual one-line way to read the same clean file whole.
"""

import base64
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from firmware_bridge import Data, End, Options, open_stream

SIZE = 1 << 22
Peer = Callable[[bytes], object]


def cases() -> Iterator[tuple[str, Options, bytes, str, Peer]]:
    dice = np.random.default_rng(1)
    noise = dice.bytes(SIZE)
    readings = dice.integers(0, 1024, SIZE)
    bits = np.unpackbits(np.frombuffer(noise, np.uint8))
    words = np.frombuffer(noise, ">u4").tolist()

    def in_lines(characters: np.ndarray, width: int) -> bytes:
        rows = characters.reshape(-1, width)
        return np.hstack([rows, np.full((len(rows), 1), ord("\n"), np.uint8)]).tobytes()

    def copy(data: bytes) -> object:
        return bytearray(data)

    def from_string(data: bytes) -> object:
        return np.fromstring(data.replace(b",", b" "), np.int64, sep=" ")

    yield "packed", Options(), noise * 16, "copy", copy
    yield "packed, LSB first", Options(lsb_first=True), noise * 16, "copy", copy
    yield "samples, 1 bit", Options(format="samples", bits=1), bits.tobytes(), "copy", copy
    yield (
        "u16le, 8 bits masked",
        Options(format="u16le", mask=0x3FC),
        readings.astype("<u2").tobytes() * 8,
        "numpy",
        lambda data: (np.frombuffer(data, "<u2") >> 2).astype(np.uint8),
    )
    frames = np.stack([readings >> 6, readings & 63], 1).reshape(-1, 4) | [0, 64, 128, 192]
    raw = Options(device="truerngpro", mode="raw")
    yield "TrueRNGpro frames", raw, frames.astype(np.uint8).tobytes() * 4, "copy", copy
    yield (
        "hex, 64 a line",
        Options(format="hex"),
        in_lines(np.frombuffer(noise.hex().encode(), np.uint8), 64) * 4,
        "bytes.fromhex",
        lambda data: bytes.fromhex(data.decode()),
    )
    yield (
        "hex words, no leading zeros",
        Options(format="hex", word_bits=32),
        b"%X\r\n" * len(words) % tuple(words),
        "int(word, 16)",
        lambda data: [int(word, 16) for word in data.split()],
    )
    yield (
        "binary-text, 64 a line",
        Options(format="binary-text"),
        in_lines(bits + ord("0"), 64),
        "bytes.translate",
        lambda data: data.translate(bytes.maketrans(b"01", b"\0\1"), b"\n"),
    )
    numbers = b"%d\n" * SIZE % tuple(noise)
    yield "decimal, 8 bits", Options(format="decimal"), numbers, "numpy", from_string
    one_bit = Options(format="decimal", bits=1)
    yield "decimal, 1 bit", one_bit, in_lines(bits[: 2 * SIZE] + ord("0"), 1), "numpy", from_string
    table = b"%d, %d\n" * (SIZE // 2) % tuple(readings.tolist())
    column = Options(format="decimal", column=2, mask=0xFF)
    yield "decimal, 1 of 2 columns", column, table, "numpy", from_string
    yield from line_cases(noise)


def line_cases(noise: bytes) -> Iterator[tuple[str, Options, bytes, str, Peer]]:
    """The formats of lines. No one-line reader suits them all, so their peer only splits lines."""
    rows = [noise[start : start + 16] for start in range(0, len(noise), 16)]
    words = np.frombuffer(noise, ">u4").tolist() * 2
    shown = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))
    lines = {
        "base64": [base64.encodebytes(noise * 4).decode()],
        "dump, xxd": (
            f"{16 * n:08x}: {row.hex(' ', 2)}  {row.translate(shown).decode()}"
            for n, row in enumerate(rows)
        ),
        "dump, hexdump -C": (
            f"{16 * n:08x}  {row.hex(' ')}  |{row.translate(shown).decode()}|"
            for n, row in enumerate(rows)
        ),
        "log, a number a line": (
            f"[{n / 1000:12.6f}] rng: {byte}" for n, byte in enumerate(noise[: len(noise) // 4])
        ),
        "log, 16 bytes a line": (
            f"D/TC:0 rng_test:1234 {16 * n:016x}  {row.hex(' ')}" for n, row in enumerate(rows)
        ),
        "dieharder": ["type: d", "numbit: 32", *(f"{word:10}" for word in words)],
        "fractions": (f"{word / 2**32:.9f}" for word in words),
        "volts": (
            f"{n / 1e6:.6e},{byte * 0.04 - 5:.2f}"
            for n, byte in enumerate(noise[: len(noise) // 2])
        ),
        "json": [json.dumps({"data": list(noise)})],
    }
    for name, each in lines.items():
        content = "\n".join([*each, ""]).encode()
        yield name, Options(format=name.split(",")[0]), content, "splitlines", bytes.splitlines


def decoded_bits(path: Path, options: Options) -> int:
    size = 0
    with open_stream(str(path), options) as stream:
        while (event := stream.poll(1, 1 << 22)) != End():
            size += len(event.payload) if isinstance(event, Data) else 0
        return size * (8 if stream.packed else stream.bits)


def best_time(work: Callable[..., object], *arguments: object) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    print("| format | Mbit/s decoded | MB/s read | peer | speed against the peer |")
    print("|---|---|---|---|---|")
    rates = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for name, options, content, peer_name, peer in cases():
            path.write_bytes(content)
            bits = decoded_bits(path, options)
            ours = best_time(decoded_bits, path, options)
            theirs = best_time(lambda read: read(path.read_bytes()), peer)
            rates[name] = len(content) / ours
            print(
                f"| {name} | {bits / ours / 1e6:,.0f} | {len(content) / ours / 1e6:,.0f} "
                f"| {peer_name} | {theirs / ours:.1f}× |"
            )
    names = list(rates)
    shares = (
        f"{x} {rates[x] / rates['decimal, 8 bits']:.2f}" for x in names[names.index("base64") :]
    )
    print(f"\nMB/s as a share of decimal's: {'; '.join(shares)}")


if __name__ == "__main__":
    main()
