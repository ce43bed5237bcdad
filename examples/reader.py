"""Make a key. Usage: reader.py [SOURCE]; by default, the kernel's generator."""

import sys

import stream_lrs

source = sys.argv[1] if len(sys.argv) > 1 else "/dev/urandom"
try:
    # For a board, give baseline="board.json" in place of the claim.
    with stream_lrs.CheckedReader(source, claim=0.9, keys=True, timeout=60) as reader:
        key = reader.read_exactly(32)
except (stream_lrs.HealthError, TimeoutError) as error:
    sys.exit(f"no key: {error}")
print(f"made a key of {len(key)} bytes")
