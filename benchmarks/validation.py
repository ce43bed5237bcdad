"""`assess --iid` and `restart` on NIST's files: their verdicts, and their time beside NIST's.

NIST's times are the processor times that the recorded results hold, from a machine of this kind.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from pathlib import Path

from processes import STREAM_LRS


def timed(*arguments: object) -> tuple[dict, float]:
    began = time.perf_counter()
    command = [STREAM_LRS, *map(str, arguments), "--json"]
    output = subprocess.run(command, capture_output=True).stdout
    return json.loads(output), time.perf_counter() - began


def row(name: str, ours: dict, seconds: float, entropy: float | None, peer: float | None) -> bool:
    agrees = ours["passed"] == (entropy is not None)
    agrees &= entropy is None or math.isclose(ours["min_entropy"] or 0, entropy, rel_tol=1e-9)
    verdict = f"{ours['min_entropy']:.6f}" if ours["passed"] else "fails"
    cells = name, verdict + " (NIST's differs)" * (not agrees), f"{seconds:.1f} s"
    print(f"| {' | '.join(cells)} | {f'{peer:.0f} s' if peer else ''} |", flush=True)
    return agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    data = parser.parse_args().data
    print("| command | result | stream-lrs | NIST |\n|---|---|---|---|")
    ours, seconds = timed("assess", data / "nist/ringOsc-nist.bin", "--iid")
    agreed = [row("`assess --iid` ringOsc-nist.bin", ours["iid"], seconds, None, None)]
    for name, theirs in json.loads((data / "validation/iid.json").read_text())["files"].items():
        if theirs["samples"] == 10**6:
            ours, seconds = timed("assess", data / "nist" / name, "--bits", theirs["bits"], "--iid")
            entropy = theirs["h_assessed"] if all(theirs["passed"].values()) else None
            agreed.append(
                row(f"`assess --iid` {name}", ours["iid"], seconds, entropy, theirs["run"]["cpu_s"])
            )
    for theirs in json.loads((data / "validation/restart.json").read_text())["cases"]:
        flags = [
            "--bits",
            theirs["bits"],
            "--claim",
            theirs["h_i"],
            *["--iid"] * (theirs["track"] == "iid"),
        ]
        ours, seconds = timed("restart", data / "nist" / theirs["file"], *flags)
        name = f"`restart{' --iid' * ('--iid' in flags)}` {theirs['file']}"
        agreed.append(row(name, ours, seconds, theirs["result"], theirs["run"]["cpu_s"]))
    return not all(agreed)


if __name__ == "__main__":
    sys.exit(main())
