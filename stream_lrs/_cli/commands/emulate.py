"""`stream-lrs emulate`: serve a board without hardware."""

import argparse
import contextlib
import inspect
import math
import signal
from collections.abc import Callable

from firmware_bridge import PROFILES, Emulator, Options
from stream_lrs import models
from stream_lrs._cli.advice import monitor_command
from stream_lrs._cli.status import Exit
from stream_lrs._errors import SettingError
from stream_lrs._faults import BIT_FAULTS, FAULTS, Noise, noise_of, with_fault
from stream_lrs._outputs.terminal import printable, tell

_MODELS: dict[str, Callable[..., models.Model]] = {
    "memoryless": models.Memoryless,
    "markov": models.Markov,
    "lagged": models.Lagged,
    "near-uniform": models.NearUniform,
    "inverted-near-uniform": models.InvertedNearUniform,
}
_MODEL_FORMS = (
    "memoryless[:P], markov:P, lagged:LAG,P, near-uniform:THETA[,K], inverted-near-uniform:PSI[,K]"
)
_SUFFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}
_DEFAULT_FAULT_AFTER = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", default="serial", metavar="BOARD", help=f"{', '.join(PROFILES)}")
    add("--mode", help="the mode that the board is found in (default: normal)")
    add(
        "--listen",
        metavar="ADDRESS",
        help="tcp://127.0.0.1:PORT, unix://PATH, or a path to link to the pty (default: a pty)",
    )
    add("--format", choices=["framed"], help="send frames, as a board with the C kit does")
    add("--model", default="memoryless", help=f"{_MODEL_FORMS} (default: ideal bits)")
    add("--seed", type=int, metavar="N", help="send the same noise on every run")
    add(
        "--rate",
        type=_amount,
        metavar="BITS",
        help="bits a second, such as 3.2M; 0 is unpaced (default: the board's own)",
    )
    add("--bytes", type=_amount, metavar="N", help="unplug and exit after this much noise")
    add("--fault", metavar="KIND", help=", ".join((*FAULTS, *Emulator.FAULTS)))
    add(
        "--fault-after",
        type=_amount,
        metavar="SECONDS",
        help=f"of output at the rate, before the fault (default: {_DEFAULT_FAULT_AFTER:g})",
    )
    add("--fault-for", type=_amount, metavar="SECONDS", help="its length (default: for good)")


def run(args: argparse.Namespace) -> int:
    Options(device=args.device, mode=args.mode)  # Refuses an unknown board or mode.
    profile = PROFILES[args.device]
    mode = profile.mode(args.mode)
    model = _model(args.model, args.seed)
    _check_fault(args, model)
    rate = profile.rate if args.rate is None else args.rate
    bytes_a_second = (rate or profile.rate) / 8
    seconds_before = _DEFAULT_FAULT_AFTER if args.fault_after is None else args.fault_after
    after = round(seconds_before * bytes_a_second)
    seconds = math.inf if args.fault_for is None else args.fault_for
    noise = noise_of(model)
    if args.fault in FAULTS:
        length = seconds * bytes_a_second
        noise = with_fault(noise, args.fault, after=after, length=length, seed=args.seed)
    emulator = Emulator(
        profile.name,
        noise if args.bytes is None else _limited(noise, round(args.bytes)),
        rate=rate,
        address=args.listen,
        mode=mode.name,
        fault=args.fault if args.fault in Emulator.FAULTS else None,
        fault_after=after,
        fault_seconds=seconds,
        framed_bits=model.bits if args.format else None,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), emulator:
        print(printable(emulator.address), flush=True)
        tell(f"emulating a {profile.title}; its noise is not secret. Ctrl-C ends it. Watch it with")
        plain = _options_to_read(profile.name, mode.name, model)
        tell(monitor_command(emulator.address, Options(format="framed") if args.format else plain))
        emulator.wait()
    tell(f"sent {emulator.sent:,} bytes of noise; {emulator.late:,} found the link full")
    return Exit.HEALTHY


def _model(text: str, seed: int | None) -> models.Model:
    name, _, listed = text.partition(":")
    try:
        model = _MODELS[name]
        given = inspect.signature(model).bind(*(listed.split(",") if listed else ()))
        parameters = given.signature.parameters
        values = [parameters[key].annotation(value) for key, value in given.arguments.items()]
    except (KeyError, TypeError, ValueError):
        raise SettingError(f"--model must be one of {_MODEL_FORMS}; got {text!r}") from None
    return model(*values, seed=seed)


def _check_fault(args: argparse.Namespace, model: models.Model) -> None:
    kinds = (*FAULTS, *Emulator.FAULTS)
    if args.fault is None:
        if args.fault_after is not None or args.fault_for is not None:
            raise SettingError("--fault-after and --fault-for need --fault")
    elif args.fault not in kinds:
        raise SettingError(f"unknown --fault {args.fault!r}: choose from {', '.join(kinds)}")
    elif args.fault in BIT_FAULTS and model.bits > 1:
        raise SettingError(f"--fault {args.fault} needs a model of bits, not {args.model}")


def _limited(noise: Noise, total: int) -> Noise:
    def read(count: int) -> bytes:
        nonlocal total
        count = min(count, total)
        total -= count
        return noise(count)

    return read


def _options_to_read(board: str, mode: str, model: models.Model) -> Options:
    profile = PROFILES[board]
    wide = model.bits > 1
    return Options(
        format="samples" if wide and not profile.mode(mode).adc_bits else None,
        bits=model.bits if wide else None,
        device=None if board == "serial" else board,
        mode=None if mode == profile.modes[0].name else mode,
    )


def _amount(text: str) -> float:
    scale = _SUFFIXES.get(text[-1:])
    try:
        amount = float(text[:-1]) * scale if scale else float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount <= 1e15:
        raise argparse.ArgumentTypeError(f"{text!r} is no number from 0 to 1e15, such as 5 or 3.2M")
    return amount
