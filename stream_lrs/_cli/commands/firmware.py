"""`stream-lrs firmware`: the C kit, with the monitor's own cutoffs for a claim."""

import argparse
import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path

from firmware_bridge import Options, kit_files
from stream_lrs._cli import values
from stream_lrs._cli.advice import monitor_command
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError, SettingError
from stream_lrs._health.baseline import read_baseline
from stream_lrs._health.conditioner import samples_per_key
from stream_lrs._health.settings import DEFAULT_FALSE_ALARM, MIN_CLAIM, checked_settings
from stream_lrs._outputs.terminal import printable, tell
from stream_lrs._validation import checked_integer

_LARGEST_CUTOFF = 0xFFFF


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--bits", type=int, metavar="N", help="the width of a sample, 1 to 16")
    add("--claim", type=values.number, metavar="H", help="its min-entropy, as `assess` advises")
    add("--baseline", metavar="FILE", help="take those two from this file, unless they are given")
    add(
        "--false-alarm",
        type=values.number,
        default=DEFAULT_FALSE_ALARM,
        metavar="P",
        help="as for `monitor`, whose cutoffs these then are (default: 2^-50)",
    )
    add("-o", "--output", required=True, metavar="DIR", help="the folder of the Arduino library")


def run(args: argparse.Namespace) -> int:
    bits, claim, credit = args.bits, args.claim, math.inf
    if args.baseline is not None:
        baseline = read_baseline(args.baseline)
        bits = baseline.bits if bits is None else bits
        claim = baseline.tested_claim if claim is None else claim
        credit = baseline.claim
        if bits < baseline.bits:
            raise SettingError(f"the baseline is for {baseline.bits}-bit samples, not {bits}-bit")
    if bits is None or claim is None:
        raise SettingError("give --bits and --claim, or --baseline")
    if not MIN_CLAIM <= claim <= checked_integer("--bits", bits, 1, 16):
        raise SettingError(f"--claim must be from {MIN_CLAIM} to {bits}, got {claim:g}")
    repetitions, window, proportion = cutoffs(bits, claim, args.false_alarm)
    remark = f"a claim of {claim:g}, with a budget of 2^{math.log2(args.false_alarm):.3g}."
    credit = min(credit, claim)
    key_samples = math.ceil(samples_per_key(credit))
    _write(Path(args.output), kit_files(bits, repetitions, window, proportion, remark, key_samples))
    second = f"{proportion:,} of {window:,}" if proportion <= window else "off, at so low a claim"
    print(f"wrote {printable(args.output)}; start from examples/AdcNoise/AdcNoise.ino")
    print(f"cutoffs: repetition count {repetitions:,}; adaptive proportion {second}")
    print(f"a 256-bit key is the SHA-256 of {key_samples:,} healthy samples")
    # The host takes 8 bits of a wider sample, which may have less of the entropy.
    print(
        monitor_command(
            "PORT", Options(format="framed"), *((claim, None, credit) if bits <= 8 else ())
        )
    )
    if bits > 8:
        print("That tests the low 8 bits: `stream-lrs assess PORT` says what to claim for them.")
    return Exit.HEALTHY


def cutoffs(bits: int, claim: float, false_alarm: float) -> tuple[int, int, int]:
    """The repetition count's, and the adaptive proportion test's window and cutoff."""
    from stream_lrs._health.checks import share_of
    from stream_lrs._health.checks.continuous.adaptive_proportion import AdaptiveProportion
    from stream_lrs._health.checks.continuous.repetition_count import RepetitionCount

    settings = checked_settings(False, min(bits, 8), false_alarm=false_alarm)
    settings = dataclasses.replace(settings, claim=claim)
    repetitions = RepetitionCount(settings, share_of(RepetitionCount, settings)).cutoff
    if repetitions > _LARGEST_CUTOFF:
        raise SettingError(
            f"the repetition cutoff would be {repetitions:,}, and the kit counts to "
            f"{_LARGEST_CUTOFF:,}: raise --claim or --false-alarm"
        )
    proportion = AdaptiveProportion(settings, share_of(AdaptiveProportion, settings))
    return repetitions, proportion.block, proportion.cutoff or proportion.block + 1


def _write(folder: Path, files: Iterable[tuple[str, str]]) -> None:
    try:
        for name, text in files:
            path = folder / name
            if name.startswith("examples") and path.exists() and path.read_bytes() != text.encode():
                tell(f"kept your changes to {path}")
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
