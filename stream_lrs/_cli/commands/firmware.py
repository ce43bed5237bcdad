"""`stream-lrs firmware`: the C kit, with the monitor's own cutoffs for a claim."""

import argparse
import math
from collections.abc import Iterable
from pathlib import Path

from firmware_bridge import Options, kit_files
from stream_lrs._baseline import Baseline, read_baseline
from stream_lrs._cli import values
from stream_lrs._cli.advice import baseline_command, monitor_command
from stream_lrs._cli.status import Exit
from stream_lrs._core.conditioner import samples_per_key
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.terminal import printable, tell
from stream_lrs._service.opening import with_recorded
from stream_lrs._settings import DEFAULT_FALSE_ALARM, MIN_CLAIM, checked_settings
from stream_lrs._validation import checked_integer

_LARGEST_CUTOFF = 0xFFFF
_WIDEST = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--bits", type=int, metavar="N", help="the width of a reading, 1 to 16")
    add("--mask", type=values.mask, metavar="M", help="the bits to test (default: the low 8)")
    add("--claim", type=values.number, metavar="H", help="their min-entropy, as `assess` advises")
    add("--baseline", metavar="FILE", help="take the mask and the claim from this file")
    add(
        "--false-alarm",
        type=values.number,
        default=DEFAULT_FALSE_ALARM,
        metavar="P",
        help="as for `monitor`, whose cutoffs these then are (default: 2^-50)",
    )
    add("-o", "--output", required=True, metavar="DIR", help="the folder of the Arduino library")


def run(args: argparse.Namespace) -> int:
    baseline = None if args.baseline is None else read_baseline(args.baseline)
    bits, mask = _width_and_mask(args, baseline)
    tested = mask.bit_count()
    claim = _claim(args, baseline, bits, tested)
    repetitions, window, proportion = cutoffs(tested, claim, args.false_alarm)
    remark = f"a claim of {claim:g}, with a budget of 2^{math.log2(args.false_alarm):.3g}."
    credit = min(baseline.claim, claim) if baseline else claim
    key_samples = math.ceil(samples_per_key(credit))
    files = kit_files(bits, repetitions, window, proportion, remark, key_samples, mask)
    _write(Path(args.output), files)
    second = f"{proportion:,} of {window:,}" if proportion <= window else "off, at so low a claim"
    print(f"wrote {printable(args.output)}; start from examples/AdcNoise/AdcNoise.ino")
    print(f"it sends {bits}-bit readings, and tests the bits {mask:#x} at a claim of {claim:g}")
    print(f"cutoffs: repetition count {repetitions:,}; adaptive proportion {second}")
    print(f"a 256-bit key is the SHA-256 of {key_samples:,} healthy samples")
    if baseline and baseline.with_readings and args.bits is None:
        print("give --bits with the ADC's own width, if that is less, for shorter frames")
    if baseline and args.claim is None:
        print(f"{baseline_command('PORT', args.baseline)} --format framed")
    else:
        options = Options(format="framed", mask=None if mask == _low_bits(bits) else mask)
        print(monitor_command("PORT", options, claim, None, credit))
    return Exit.HEALTHY


def _low_bits(bits: int) -> int:
    """Return the bits that the host takes without a mask."""
    return (1 << min(bits, 8)) - 1


def _width_and_mask(args: argparse.Namespace, baseline: Baseline | None) -> tuple[int, int]:
    bits = args.bits
    mask = args.mask
    if baseline is not None:
        recorded = with_recorded(Options(), baseline).mask or _low_bits(baseline.bits)
        if mask not in (None, recorded):
            raise SettingError("the baseline was taken with another mask: leave --mask out")
        mask = recorded
        if bits is None and baseline.with_readings:
            # The monitor sees hum only in whole readings, whose width the baseline lacks.
            bits = _WIDEST
    elif bits is None or args.claim is None:
        raise SettingError("give --bits and --claim, or --baseline")
    Options(mask=mask)  # Refuses what the host would.
    if mask is not None and mask >> _WIDEST:
        raise SettingError(f"the mask {mask:#x} reaches beyond the kit's {_WIDEST} bits")
    bits = checked_integer("--bits", mask.bit_length() if bits is None else bits, 1, _WIDEST)
    if mask is not None and mask >> bits:
        whose = "the baseline's samples are" if baseline else "--mask takes"
        raise SettingError(f"{whose} the bits {mask:#x}, which reach beyond --bits {bits}")
    return bits, mask or _low_bits(bits)


def _claim(args: argparse.Namespace, baseline: Baseline | None, bits: int, tested: int) -> float:
    """Return the claim of the tested bits. A greater one is of whole readings, and is lowered."""
    claim: float = baseline.tested_claim if baseline and args.claim is None else args.claim
    if not MIN_CLAIM <= claim <= bits:
        raise SettingError(f"--claim must be from {MIN_CLAIM} to {bits}, got {claim:g}")
    if claim > tested and (claim := round(claim - (bits - tested), 9)) < MIN_CLAIM:
        raise SettingError(f"--claim must be that of the {tested} bits that are tested")
    return claim


def cutoffs(bits: int, claim: float, false_alarm: float) -> tuple[int, int, int]:
    """Return the repetition count's cutoff, and the adaptive proportion's block and cutoff."""
    from stream_lrs._checks.adaptive_proportion import AdaptiveProportion
    from stream_lrs._checks.repetition_count import RepetitionCount
    from stream_lrs._core.suite import check_for

    settings = checked_settings(False, bits, claim=claim, false_alarm=false_alarm)
    repetitions = check_for(settings, RepetitionCount).cutoff
    if repetitions > _LARGEST_CUTOFF:
        raise SettingError(
            f"the repetition cutoff would be {repetitions:,}, and the kit counts to "
            f"{_LARGEST_CUTOFF:,}: raise --claim or --false-alarm"
        )
    proportion = check_for(settings, AdaptiveProportion)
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
