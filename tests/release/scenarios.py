"""Runs of the monitor whose events and released bytes a release has recorded.

`python tests/release/scenarios.py COMMIT`, run with that release installed, records them here.
"""

import functools
import hashlib
import json
import sys
import tempfile
from pathlib import Path

import fault_sources as sources
import numpy as np
from fault_scenarios import FAULTS
from release.surface import BASELINE
from streams import Gated

from stream_lrs._core.inputs import Break, Lapse

W = 1 << 20
DRAWN_SCRIPTS = 400
MODES = {"defaults": {}, "fast": {"fast": True}, "count-every": {"count_every": 4}}
INTERRUPTIONS = [
    Break.GAP,
    Break.REBOOT,
    Break.STALL,
    Break.ON_DEMAND,
    Break.BOARD_FAILED,
    Break.BOARD_FAILING,
]
BIT_FAULTS = [
    lambda random, count: np.zeros(count, np.uint8),
    functools.partial(sources.biased, p=0.56),
    functools.partial(sources.biased, p=0.8),
    functools.partial(sources.xor_memory, taps=(1,), p=0.6),
    functools.partial(sources.xor_memory, taps=(2, 5, 8), p=0.7),
    functools.partial(sources.xor_memory, taps=(777,), p=0.7),
    functools.partial(sources.xor_memory, taps=(5001,), p=0.57),
    functools.partial(sources.xor_memory, taps=(64, 63, 61, 60), p=1),
    functools.partial(sources.weak_bit, p=1, size=32),
    functools.partial(sources.weak_bit, p=1, size=31),
    functools.partial(sources.checked_words, size=32, polynomial=0x107),
    functools.partial(sources.constant_words, rate=0.003, size=32),
    functools.partial(sources.complemented, size=256),
    functools.partial(sources.noisy_loop, size=4096, flipped=0.1),
    sources.lost_bytes,
    sources.mersenne_twister,
    sources.glibc_rand,
]


def table_row(number, mode):
    """Run a row of the detection table, from a good start, until some way past its deadline."""
    fault = FAULTS[number]
    random = np.random.default_rng(number)
    good = fault.before(random, int(random.integers(W, 2 * W)))
    stream = np.concatenate([good, fault.bits(random)[: 4 * W], fault.before(random, W)])
    gated = Gated(False, fault.width, claim=fault.claim, **MODES[mode])
    gated.feed(stream)
    gated.finish()
    return [gated]


def drawn_script(seed):
    """Run up to three monitors in turn, on drawn settings, faults, interruptions and boots."""
    random = np.random.default_rng([seed, 31])

    def one_of(*options):
        return options[random.integers(len(options))]

    window = one_of(1024, 1500, 4096, 4096, 1 << 13, 1 << 15, 1 << 17)
    settings = {
        "window": window,
        "step": one_of(window, window, window // 2, window // 3),
        "fast": one_of(False, True),
        "count_every": one_of(1, 1, 3, 20),
        "threads": one_of(1, 1, 2),
    }
    with_baseline = random.random() < 0.12
    if with_baseline:
        packed = False
        bits = 8
        settings["baseline"] = BASELINE
    else:
        packed = True
        bits = one_of(1, 1, 1, 2, 3, 8)
        settings["claim"] = one_of(None, None, 0.5 * bits, 0.7 * bits)

    def good(samples):
        if with_baseline:
            return sources.adc(random, samples, 20).tobytes()
        return random.bytes(samples * bits // 8 + 1)

    def faulty(samples):
        if with_baseline and random.random() < 0.7:
            return sources.adc(random, samples + 64, one_of(0.3, 10, 60), one_of(0, 8)).tobytes()
        # Some sources need a few thousand bits to fill their memory.
        stream = one_of(*BIT_FAULTS)(random, 64 * (samples * bits // 64 + 128))
        return np.packbits(stream[: samples * bits]).tobytes()

    def length():
        return int(window * one_of(0.05, 0.4, 1, 3, 3, 20) * (0.5 + random.random()))

    def act(gated):
        action = one_of("good", "good", "good", "good", "fault", "break", "break", "open", "lapse")
        if action == "good":
            gated.feed(good(length()))
        elif action == "fault":
            gated.feed(faulty(length()))
        elif action == "break":
            gated.interrupt(one_of(*INTERRUPTIONS))
        elif action == "lapse":
            gated.lapse(Lapse("asleep"))
        else:
            gated.interrupt(one_of(Break.GAP, Break.REBOOT))
            gated.reopen()
            gated.feed(boot[: one_of(0, 0, 0, 40, 300, len(boot))])

    boot = good(32_000 // bits)
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        state_file = one_of(None, Path(folder, "state"))
        for _ in range(one_of(2, 3) if state_file else 1):
            gated = Gated(packed, bits, state_file=state_file, **settings)
            gated.feed(boot[: one_of(0, 300, len(boot))])
            for _ in range(random.integers(2, 14)):
                act(gated)
            gated.interrupt(one_of(Break.END, Break.END, Break.STOP, Break.ERROR))
            gated.close()
            runs.append(gated)
    return runs


SCENARIOS = {
    **{
        f"row {number}, {mode}": functools.partial(table_row, number, mode)
        for number in range(len(FAULTS))
        for mode in MODES
    },
    **{f"script {seed}": functools.partial(drawn_script, seed) for seed in range(DRAWN_SCRIPTS)},
}


def rounded(value):
    """Drop the last digits of each figure, which may differ between processors."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return round(value, 6) if isinstance(value, float) else value


def digest(data):
    return hashlib.sha256(data).hexdigest()[:12]


def record_of(runs):
    """Return the alarms and notices in the clear, and digests of all else."""
    events = [event for run in runs for event in run.events]
    others = [rounded(each.to_dict()) for each in events if each.event != "notice"]
    return {
        "alarms": " ".join(
            f"{each.test}@{each.offset}" for each in events if each.event == "alarm"
        ),
        "notices": [
            f"{digest(each.message.encode())}@{each.offset}"
            for each in events
            if each.event == "notice"
        ],
        "events": digest(json.dumps(others).encode()),
        "bytes": [f"{len(run.output)}:{digest(run.output)}" for run in runs],
    }


if __name__ == "__main__":
    with Path(__file__).with_name(f"{sys.argv[1]}-scenarios.jsonl").open("w") as file:
        for name, scenario in SCENARIOS.items():
            print(json.dumps({"name": name, **record_of(scenario())}), file=file)
