"""The README's table: the same faulty files through the monitor and four other tools.

It needs Debian's rng-tools5, ent and libtestu01-0-dev (which is in non-free), and the PyPI package
sp800-90b. Run nothing beside it.
"""

import ctypes
import json
import multiprocessing
import os
import subprocess
import tempfile
import time

import fault_sources as sources
import numpy as np
from detection import rngtest
from fault_scenarios import PACKET, Bits
from processes import STREAM_LRS
from sp800_90b import Data

from stream_lrs._assess.iid import chi_square

BITS = 1 << 22
NIST_SECONDS = 30
# TestU01's summary lists a p-value that is this close to 0 or 1.
SUSPECT = 0.001


def files() -> dict[str, Bits]:
    random = np.random.default_rng(1)
    repeated = sources.fair(random, BITS)
    repeated[BITS // 2 :][:PACKET] = repeated[:PACKET]
    return {
        "none": sources.fair(random, BITS),
        "ones come 55% of the time": sources.biased(random, BITS, 0.55),
        "one bit in 64 is stuck": sources.weak_bit(random, BITS, 1, 64),
        "the link eats bytes 0x11 and 0x13": sources.lost_bytes(random, BITS),
        "an echo, 777 bits later": sources.xor_memory(random, BITS, (777,), 0.6),
        "64 bytes are sent twice": repeated,
        "a loop of 64 KiB": np.resize(sources.fair(random, 1 << 19), BITS),
        "a 64-bit shift register": sources.xor_memory(random, BITS, (64, 63, 61, 60), 1),
        "the Mersenne Twister": sources.mersenne_twister(random, BITS),
        "Arduino's `random(256)`": sources.congruential_words(
            random, BITS, 16807, 0, 2**31 - 1, 0, 1
        ),
        "30% ones, behind a scrambler": sources.scrambled(random, BITS, 0.3, (39, 58)),
    }


def output_of(*command: str, bits: Bits) -> str:
    result = subprocess.run(command, input=np.packbits(bits).tobytes(), capture_output=True)
    return result.stdout.decode()


def monitor(bits: Bits) -> str:
    events = map(json.loads, output_of(STREAM_LRS, "monitor", "--json", bits=bits).splitlines())
    first = next(each for each in events if each["event"] in ("alarm", "summary"))
    return f"alarm: `{first['test']}`" if "test" in first else first["verdict"]


def fips(bits: Bits) -> str:
    return "{} of {}".format(*rngtest(bits))


def ent(bits: Bits) -> str:
    """Its chi-square, as the fraction of fair files that exceed it."""
    score = float(output_of("ent", "-t", bits=bits).splitlines()[1].split(",")[3])
    return f"{p:.2f}" if (p := chi_square.verdict(score, 255).p_value) >= 0.005 else "under 0.01"


def alphabit_p_values(path: str) -> list[float]:
    """Run the battery. It prints its report, so it needs a process of its own."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    library = ctypes.CDLL("libtestu01.so")
    library.bbattery_AlphabitFile(path.encode(), ctypes.c_double(BITS))
    count = ctypes.c_int.in_dll(library, "bbattery_NTests").value
    return list((ctypes.c_double * count).in_dll(library, "bbattery_pVal"))


def alphabit(bits: Bits) -> str:
    with tempfile.NamedTemporaryFile() as file, multiprocessing.Pool(1) as pool:
        np.packbits(bits).tofile(file.name)
        p_values = pool.apply(alphabit_p_values, [file.name])
    failed = sum(min(each, 1 - each) < SUSPECT for each in p_values)
    return f"{failed} of {len(p_values)}"


def assessed(samples: bytes) -> float:
    return Data(samples, 1).h_initial()


def nist(bits: Bits) -> str:
    """In a process that can be ended, since a long repeat takes it very long."""
    with multiprocessing.Pool(1) as pool:
        try:
            return f"{pool.apply_async(assessed, [bits.tobytes()]).get(NIST_SECONDS):.2f}"
        except multiprocessing.TimeoutError:
            return f"no result in {NIST_SECONDS} s"


def main() -> None:
    print(
        "| fault | stream-lrs | rngtest: blocks that fail | ent: p-value of chi-square | "
        "TestU01's Alphabit: tests that fail | NIST: entropy a bit |\n|---|---|---|---|---|---|"
    )
    seconds = {}
    for name, bits in files().items():
        cells = []
        for tool in (monitor, fips, ent, alphabit, nist):
            began = time.perf_counter()
            cells.append(tool(bits))
            seconds.setdefault(tool, time.perf_counter() - began)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"| *time for the good file* | {' | '.join(f'{x:.2f} s' for x in seconds.values())} |")


if __name__ == "__main__":
    main()
