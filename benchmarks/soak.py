"""Ten minutes of faults, reconnects, a hanging hook, scrapes and a slow reader of the gate.

It passes if memory, threads and descriptors stay flat, every planted fault is in the log, nothing
else raised an alarm, and no faulty block got through the gate.
"""

import argparse
import json
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path
from typing import IO

import numpy as np
from processes import STREAM_LRS, Usage, usage

from stream_lrs import models

WINDOW_BYTES = 1 << 13
# Each fault must be reported and recovered from, so they must not latch. A strike is remembered for
# 100 default windows, which are 1,600 of these.
WINDOWS_PER_CONNECTION = 1_664
READER_BYTES_PER_SECOND = 1_000_000
MARK = 32


class Board:
    """Each connection gets good bits with one fault among them, and is then closed."""

    def __init__(self) -> None:
        self.server = socket.create_server(("127.0.0.1", 0))
        self.faults: list[range] = []
        self.marks: list[bytes] = []
        self.stop = threading.Event()
        self._random = np.random.default_rng(1)

    def serve(self) -> None:
        sent = 0
        while not self.stop.is_set():
            stream = bytearray(self._random.bytes(WINDOWS_PER_CONNECTION * WINDOW_BYTES))
            start = int(self._random.integers(10, 20)) * WINDOW_BYTES
            fault = self._fault(len(self.faults))
            stream[start : start + len(fault)] = fault
            with self.server.accept()[0] as link:
                link.sendall(stream)
            self.faults.append(range(8 * (sent + start) + 1, 8 * (sent + start + WINDOW_BYTES) + 1))
            self.marks.append(fault[:MARK])
            sent += len(stream)
        self.server.close()

    def _fault(self, number: int) -> bytes:
        if number % 4 == 0:
            return bytes(MARK)
        if number % 4 == 1:
            return 2 * self._random.bytes(64)
        model = (
            models.Memoryless(0.6, seed=number)
            if number % 4 == 2
            else models.Lagged(99, 0.6, seed=number)
        )
        return np.packbits(model.read(8 * WINDOW_BYTES)).tobytes()


def read_slowly(pipe: IO[bytes], into: bytearray) -> None:
    while piece := pipe.read(READER_BYTES_PER_SECOND // 10):
        into += piece
        time.sleep(5 if len(into) % (300 * len(piece)) == 0 else 0.1)


def scrape(port: int) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=10) as response:
        assert b"stream_lrs_healthy" in response.read()


def soak(seconds: float, log: Path, board: Board, passed: bytearray) -> list[Usage]:
    command = [STREAM_LRS, "monitor", f"tcp://127.0.0.1:{board.server.getsockname()[1]}"]
    command += [f"--window={8 * WINDOW_BYTES}", "--pipe", "--quiet", f"--log={log}", "--metrics=0"]
    command += ["--on-alarm=sleep 1000", "--on-alarm-timeout=3"]
    seen = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        port = int(re.search(rb"port (\d+)", process.stderr.readline())[1])
        threads = [
            threading.Thread(target=board.serve, daemon=True),
            threading.Thread(target=read_slowly, args=(process.stdout, passed), daemon=True),
            threading.Thread(target=process.stderr.read, daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                time.sleep(1)
                seen.append(usage(process.pid))
                scrape(port)
            board.stop.set()
            threads[0].join(60)
            end = time.monotonic() + 120
            while (
                log.read_bytes().count(b'"restart"') < len(board.faults) and time.monotonic() < end
            ):
                time.sleep(1)
        finally:
            process.terminate()
        threads[1].join(10)
    return seen


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    board, passed = Board(), bytearray()
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "events.jsonl")
        seen = soak(parser.parse_args().seconds, log, board, passed)
        events = [json.loads(line) for line in log.read_text().splitlines()]

    # The first fifth is left out: the queues and the replay table are still filling.
    fifth = len(seen) // 5
    early, late = (
        Usage(*map(statistics.median, zip(*part, strict=True)))
        for part in (seen[fifth : 2 * fifth], seen[-fifth:])
    )
    alarms = [event["offset"] for event in events if event["event"] == "alarm"]
    found = sum(any(offset in fault for offset in alarms) for fault in board.faults)
    stray = sum(not any(offset in fault for fault in board.faults) for offset in alarms)
    leaked = sum(mark in passed for mark in set(board.marks))
    print("| | second fifth | last fifth |\n|---|---|---|")
    print(f"| resident memory | {early.resident_mb:.1f} MB | {late.resident_mb:.1f} MB |")
    print(f"| threads | {early.threads:g} | {late.threads:g} |")
    print(f"| descriptors | {early.descriptors:g} | {late.descriptors:g} |")
    reconnects = sum(event["event"] == "reconnected" for event in events)
    print(f"\n{found} of {len(board.faults)} faults logged; {stray} other alarms")
    print(f"{reconnects} reconnects")
    print(f"{len(passed) / 1e6:.0f} MB passed the gate, with {leaked} faulty blocks")
    flat = late.resident_mb < early.resident_mb + 3 and late.threads <= early.threads
    flat &= late.descriptors <= early.descriptors
    return not (flat and 0 < found == len(board.faults) and stray == leaked == 0)


if __name__ == "__main__":
    sys.exit(main())
