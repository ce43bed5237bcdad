"""`stream-lrs conditioning`: the entropy out of a conditioning component."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stream_lrs._cli import values
from stream_lrs._cli.advice import NO_VALIDATION
from stream_lrs._cli.status import Exit
from stream_lrs._errors import SettingError

if TYPE_CHECKING:
    from stream_lrs._assess.conditioning import Conditioning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--n-in", type=values.count, required=True, metavar="N", help="the bits that go in")
    add("--n-out", type=values.count, required=True, metavar="N", help="the bits that come out")
    add("--nw", type=values.count, required=True, metavar="N", help="its narrowest inner width")
    add("--h-in", type=values.number, required=True, metavar="H", help="the entropy that goes in")
    add("--non-vetted", action="store_true", help="it is none that the standard lists")
    add(
        "--h-prime",
        type=values.number,
        metavar="H",
        help="for a non-vetted one: its output's entropy a bit, from `assess --conditioned`",
    )
    add(
        "--claim",
        type=values.number,
        metavar="H",
        help="say how many samples of this entropy make one output of full entropy",
    )
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._assess.conditioning import conditioning

    if args.non_vetted and args.h_prime is None:
        raise SettingError("--non-vetted needs --h-prime; `assess --conditioned --bits 1` gives it")
    result = conditioning(
        args.n_in, args.n_out, args.nw, args.h_in, h_prime=args.h_prime, claim=args.claim
    )
    print(json.dumps(result.to_dict()) if args.json else "\n".join(_report(result)))
    return Exit.HEALTHY


def _report(result: "Conditioning") -> Iterator[str]:
    kind = "vetted" if result.vetted else "non-vetted"
    yield f"Act on this figure: h_out = {result.h_out:.12g} of {result.n_out:,} bits ({kind})."
    if (exponent := result.minus_log2_epsilon) is not None:
        yield f"It falls short of {result.n_out:,} by a fraction of 2^-{exponent:.2f}."
    if result.full_entropy:
        yield "That is full entropy: 64 bits more go in than come out."
    elif result.vetted and result.nw >= result.n_out:
        yield f"That is not full entropy, which takes an h_in of {result.n_out + 64:,}."
    else:
        yield "Only a vetted component that is as wide as its output can give full entropy."
    if samples := result.samples_for_full_entropy:
        yield f"At a claim of {result.claim:g}, a full-entropy output takes {samples:,} samples."
    yield NO_VALIDATION
