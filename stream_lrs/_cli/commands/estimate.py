"""`stream-lrs estimate`: the estimates of a whole capture, with their working."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stream_lrs._cli import values
from stream_lrs._cli.capture import add_capture_arguments, load_capture
from stream_lrs._cli.status import Exit
from stream_lrs._errors import InputError
from stream_lrs._outputs.progress import Progress
from stream_lrs._phrases import quantity
from stream_lrs._validation import checked_alphas

if TYPE_CHECKING:
    from stream_lrs._results import Estimate

MIN_SAMPLES = 64
_LISTED_LENGTHS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Estimate the min-entropy of a capture of up to 2^27 (134 million) samples. "
        "`stream-lrs monitor` takes longer ones. A device, port or socket is read until Ctrl-C, "
        "and the figures are shown as they settle."
    )
    add_capture_arguments(parser)
    values.add_alpha(parser)
    add = parser.add_argument
    add("--alphabet-size", type=int, metavar="K", help="the paper's k (default: 2^bits)")
    add("--non-overlapping", action="store_true", help="count tuples side by side")
    add("--counts", action="store_true", help="list the collisions at each tuple length")
    add("--json", action="store_true", help="print one JSON object, with all the counts")


def estimate_capture(
    args: argparse.Namespace, alphabet_size: int | None = None, overlapping: bool = True
) -> "Estimate":
    from stream_lrs._cli.live_estimate import LiveEstimate
    from stream_lrs._estimate.estimator import EstimateSettings

    alphas = checked_alphas(args.alpha)
    live_estimate = LiveEstimate(alphas)
    capture = load_capture(args, samples_only=True, watcher=live_estimate)
    total = len(capture.samples)
    if total < MIN_SAMPLES:
        raise InputError(f"too short to estimate: {total} samples, and it takes {MIN_SAMPLES}")
    with Progress(f"counting the tuples of {total:,} samples"):
        settings = EstimateSettings(capture.bits, alphas, alphabet_size)
        return settings.estimate(capture.samples, overlapping, live_estimate.counts(total))


def run(args: argparse.Namespace) -> int:
    result = estimate_capture(args, args.alphabet_size, not args.non_overlapping)
    if args.json:
        print(json.dumps(result.to_dict()))
    else:
        print(*_report(result), sep="\n")
        if args.counts:
            print(*_count_table(result), sep="\n")
    if all(each is None for each in (result.stable_min_entropy, result.t_tuple, result.nist_lrs)):
        raise InputError(f"too little data for any estimate: {result.reasons['nist_lrs']}")
    return Exit.HEALTHY


def _report(result: "Estimate") -> Iterator[str]:
    tuples = "overlapping" if result.overlapping else "non-overlapping"
    yield (
        f"{result.samples:,} samples of {quantity(result.bits, 'bit')}; "
        f"k = {result.alphabet_size}; {tuples} tuples; entropies in bits a sample"
    )
    yield ""
    for label, name in (
        ("stable θ̂ estimate  ", "stable_min_entropy"),
        ("improved LRS       ", "improved_lrs"),
        ("NIST t-tuple       ", "t_tuple"),
        ("NIST LRS           ", "nist_lrs"),
    ):
        value = getattr(result, name)
        yield label + (f"none: {result.reasons[name]}" if value is None else f"{value:.6f}")
    if result.stable_order is not None:
        yield (
            f"The stable estimate was decided at order {result.stable_order} and length "
            f"w = {result.stable_w:,}."
        )
    yield "Compare captures by the stable estimate. For a figure to claim, use `stream-lrs assess`."
    yield ""
    yield f"generalized LRS, over the tuple lengths from u = {result.u:,} to v:"
    yield "order  min-entropy         θ̂         ψ          v  deciding w  its collisions"
    for alpha, order in result.orders.items():
        if order.w is None:
            yield f"{alpha:5}  none: {order.reason}"
        else:
            yield (
                f"{alpha:5}  {order.min_entropy:11.6f}  {order.theta_hat:8.6f}  {order.psi:8.6f}  "
                f"{order.v:9,}  {order.w:10,}  {order.collisions[order.w - result.u]:14,}"
            )
    yield ""
    if result.longest_repeat_offsets is None:
        yield "longest repeat: no value occurs twice"
    else:
        first, second = result.longest_repeat_offsets
        yield f"longest repeat: {result.longest_repeat:,} samples, at {first:,} and at {second:,}"


def _count_table(result: "Estimate") -> Iterator[str]:
    orders = result.orders.values()
    rows = max(len(order.collisions) for order in orders)
    yield ""
    yield f"{'w':>9}" + "".join(f"{f'order {alpha}':>18}" for alpha in result.orders)
    for row in range(min(rows, _LISTED_LENGTHS)):
        counts = (order.collisions[row] if row < len(order.collisions) else 0 for order in orders)
        yield f"{result.u + row:9,}" + "".join(f"{count:18,}" for count in counts)
    if rows > _LISTED_LENGTHS:
        yield f"and {rows - _LISTED_LENGTHS:,} more lengths, which --json lists"
