"""`stream-lrs demo`: the real monitor, on an emulated serial board that degrades."""

import argparse

from stream_lrs._cli.commands import monitor
from stream_lrs._cli.status import Exit
from stream_lrs._outputs.terminal import tell

_WINDOW = 1 << 18
_BITS_PER_SECOND = 600_000
_HEALTHY_WINDOWS = 6
# The chance that a bit differs from the last, in each window that follows.
_DECLINE = (0.485, 0.47, 0.44, 0.40, 0.35, 0.30)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print each event as a line of JSON")


def _board_output() -> bytes:
    import numpy as np

    from stream_lrs.models import Markov

    chances = (0.5,) * _HEALTHY_WINDOWS + _DECLINE
    windows = [Markov(chance, seed=seed).read(_WINDOW) for seed, chance in enumerate(chances)]
    return np.packbits(np.concatenate(windows)).tobytes()


def run(args: argparse.Namespace) -> int:
    import io

    from firmware_bridge import Emulator
    from stream_lrs._cli.monitor_run import MonitorRun
    from stream_lrs.events import Alarm, Event

    seen = set()

    def note(event: Event) -> None:
        seen.add(event.test if isinstance(event, Alarm) else event.event)

    tell("an emulated serial board is healthy at first; then its bits begin to repeat the last")
    with Emulator("serial", io.BytesIO(_board_output()).read, rate=_BITS_PER_SECOND) as board:
        parser = argparse.ArgumentParser()
        monitor.add_arguments(parser)
        flags = [
            board.address,
            f"--window={_WINDOW}",
            "--no-reconnect",
            "--json" if args.json else "--no-json",
        ]
        MonitorRun(parser.parse_args(flags)).run(note)
    if not {"healthy", "theta_hat"} <= seen:
        tell("the demo ended before the θ̂ alarm")
        return Exit.UNUSABLE
    tell("the fault and the unplugging were planted; now try: stream-lrs monitor /dev/hwrng")
    return Exit.HEALTHY
