"""`assess --report`: one page for a reviewer. It holds figures and names, and no samples."""

import importlib.util
import math
from collections.abc import Iterator, Mapping

import numpy as np

from firmware_bridge import Capture
from stream_lrs._advice import html
from stream_lrs._advice.advice import Advice
from stream_lrs._advice.captures import view_of
from stream_lrs._advice.many import name_of
from stream_lrs._advice.planted import planted_in
from stream_lrs._assess.results import EstimatorResult, title_of
from stream_lrs._baseline import Baseline
from stream_lrs._core.suite import set_up_tests
from stream_lrs._diagnosis.novelty import RAW_KINDS
from stream_lrs._estimate.estimator import estimate
from stream_lrs._settings import DEFAULT_WINDOW, Settings, checked_settings

_BET = "a bet on {} has gained this many bits, log₂ of (gamblers / budget)"
# When each test fires. In these, H is the claim, p is 2^-H, and "budget" is the test's own part.
_FIRES_WHEN = {
    "repetition_count": "a run is this long: 1 + ⌈−log₂(budget) / H⌉ (SP 800-90B, 4.4.1)",
    "adaptive_proportion": "a block's first value comes this often, by the binomial tail (4.4.2)",
    "replay": "this many samples have come before: ⌈log₂(2²⁰ / budget) / H⌉",
    "repeated_start": "this many samples match the start of an earlier run",
    "bias": _BET.format("one value"),
    "short_memory": _BET.format("a recent sample"),
    "linear_prediction": _BET.format("a weighted sum of earlier readings"),
    "bit_position": _BET.format("one bit of each word"),
    "repeated_word": _BET.format("a zero or doubled word"),
    "byte_value": _BET.format("some byte values"),
    "linear_relation": "this many rows of 256 bits fall short of full rank",
    "bit_period": "one place in a period of up to 256 bits leans more than p allows",
    "theta_hat": "guesses from contexts leave fewer bits a sample than this",
    "tuple_frequency": "one value makes up this much of a window, by Chernoff's bound",
    "longest_repeat": "a window holds a repeat of this length",
    "lag": "this much of a window equals the samples at some distance, by Chernoff's bound",
    "linear_recurrence": "a recurrence gives more later bits than the budget allows",
    "computed": "a generator's or scrambler's sum wins a bet on later bytes",
    "structure": "a window can be written in fewer bits than it claims",
}
_NOT_TESTED = (
    "This is no validation under SP 800-90B, FIPS 140 or AIS 31. That takes a review of the "
    "design, and a laboratory.",
    "Nothing is known of units, temperatures, supplies or ages other than those captured.",
    "Restarts were not tested. `stream-lrs restart` and `stream-lrs compare` do that.",
    "No test of the output can show that it is raw noise. Whitened or well computed data passes.",
    "The planted faults are a few simple kinds. They show that the tests fire, and not that they "
    "catch every way in which this design can fail.",
)


def report_of(
    advice: Advice, reloaded: Mapping[str, Capture], baseline: Baseline | None, command: str | None
) -> bytes:
    """`reloaded` holds the captures to plant faults in, the limiting one first."""
    parts = [*_claim(advice, command), *_pictures(advice, reloaded), *_findings(advice)]
    if advice.tested_claim is not None:
        settings = {name: _settings(advice, each, baseline) for name, each in reloaded.items()}
        parts += _cutoffs(next(iter(settings.values())))
        parts += _planted(reloaded, settings)
    parts += [html.element("h2", "What was not tested"), html.bullets(_NOT_TESTED)]
    parts += [*_estimates(advice), *_inputs(advice)]
    return html.page("Entropy assessment", parts)


def _captures(advice: Advice) -> list[tuple[int, Advice]]:
    return list(enumerate(advice.captures or (advice,), 1))


def _claim(advice: Advice, command: str | None) -> Iterator[str]:
    origin = advice.origin
    yield html.element(
        "p", f"By stream-lrs {origin.version}, on {origin.date}. It is no validation."
    )
    if advice.claim is None:
        yield html.element("h2", "No claim can be advised")
    else:
        bits = advice.assessment.bits
        yield html.element(
            "h2", f"Claim: {advice.claim:g} bits of min-entropy in a {bits}-bit sample"
        )
    yield html.bullets(advice.reasons)
    if command is not None:
        yield f"<p>To hold a source to it: {html.element('code', command)}</p>"


def _inputs(advice: Advice) -> Iterator[str]:
    yield html.element("h2", "Inputs")
    rows = (
        (number, f"{each.samples:,}", each.board or "-", each.sha256)
        for number, each in enumerate(advice.origin.inputs, 1)
    )
    yield html.table(("#", "samples", "board", "SHA-256"), rows)


def _estimates(advice: Advice) -> Iterator[str]:
    yield html.element("h2", "Each capture")
    figures = (
        (number, name_of(each), f"{each.assessment.assessed:.3f}", f"{each.claim or 0:.3f}")
        for number, each in _captures(advice)
    )
    yield html.table(("#", "capture", "SP 800-90B", "its own claim"), figures)
    for data, what in (("samples", "the samples"), ("bitstring", "their bit string")):
        results = [
            (
                number,
                each.assessment.deciding,
                [x for x in each.assessment.results if x.data == data],
            )
            for number, each in _captures(advice)
        ]
        if not (results := [each for each in results if each[2]]):
            continue
        yield html.element("h2", f"The estimators on {what}, with a star on the one that decided")
        headings = ["#", *(title_of(each.estimator) for each in results[0][2])]
        rows = ([number, *(_figure(x, deciding) for x in row)] for number, deciding, row in results)
        yield html.table(headings, rows)


def _figure(result: EstimatorResult, deciding: EstimatorResult) -> str:
    if result.min_entropy is None:
        return "-"
    return f"{result.min_entropy:.3f}{'*' if result == deciding else ''}"


def _pictures(advice: Advice, reloaded: Mapping[str, Capture]) -> Iterator[str]:
    if importlib.util.find_spec("matplotlib") is None:
        yield html.element("p", "There are no pictures, since matplotlib is not installed.")
        return
    from stream_lrs._advice import report_pictures

    across = report_pictures.entropy_across_captures(advice)
    yield html.picture(across, "The entropy of each capture, numbered as in the tables below.")
    name, capture = next(iter(reloaded.items()))
    result = estimate(capture.samples[:DEFAULT_WINDOW], capture.bits, (2, 3, 4, 6))
    caption = f"−log₂ θ̂ of {name}, at each order and tuple length, before the 99% margin."
    yield html.picture(report_pictures.entropy_by_length(result), caption)


def _findings(advice: Advice) -> Iterator[str]:
    yield html.element("h2", "Findings")
    found = [(number, x) for number, each in _captures(advice) for x in each.findings]
    rows = [(number, x.kind, x.message) for number, x in found if x.kind not in RAW_KINDS]
    if rows:
        yield html.table(("#", "kind", "what"), rows)
    usual = sorted({x.kind for _, x in found} & RAW_KINDS)
    rest = f" but those that any raw source has: {', '.join(usual)}" if usual else ""
    yield html.element("p", f"There are {'no others' if rows else 'none'}{rest}.")
    notes = (note for _, each in _captures(advice) for note in each.assessment.notes)
    yield html.bullets(dict.fromkeys(notes))


def _settings(advice: Advice, capture: Capture, baseline: Baseline | None) -> Settings:
    return checked_settings(
        capture.packed,
        capture.bits,
        view_of(capture).settings.order,
        claim=advice.tested_claim,
        expect=advice.expect,
        window=advice.window,
        baseline=baseline,
    )


def _cutoffs(settings: Settings) -> Iterator[str]:
    yield html.element("h2", "The health tests")
    yield html.element(
        "p",
        f"They test the claim H = {settings.claim:g}, in windows of {settings.window:,} samples: "
        f"that after any past, no sample is likelier than p = {settings.theta:.4g}. A source that "
        f"meets it raises an alarm with a probability of at most "
        f"2^{math.log2(settings.false_alarm):g} for each sample. Each test gets a share of that as "
        "its budget, and its cutoff follows.",
    )
    rows = []
    for check, _ in set_up_tests(settings):
        cutoff = check.cutoff[0] if isinstance(check.cutoff, tuple) else check.cutoff
        shown = f"{cutoff:.4g}" if isinstance(cutoff, float) else cutoff or "-"
        rows.append((check.name, f"{check.share.fraction:.1%}", shown, _FIRES_WHEN[check.name]))
    yield html.table(("test", "share", "cutoff", "it fires when"), rows)
    if settings.baseline is not None:
        yield html.element(
            "p",
            f"The baseline adds an alarm for a loss of over {settings.tolerance:.0%} from the "
            "weakest capture. That one rests on no proof.",
        )


def _planted(reloaded: Mapping[str, Capture], settings: Mapping[str, Settings]) -> Iterator[str]:
    yield html.element("h2", "Faults planted in these captures")
    yield html.element(
        "p",
        "Each begins a quarter of the way in, and lasts to the capture's end. One that leaves "
        "more entropy than the claim and the baseline ask for need raise no alarm.",
    )
    rows = [
        (name, fault, test or "none", f"{delay:,}" if test else f"none in {delay:,}")
        for name, capture in reloaded.items()
        for fault, test, delay in planted_in(
            np.frombuffer(capture.samples, np.uint8), settings[name]
        )
    ]
    yield html.table(("capture", "fault", "first alarm", "samples later"), rows)


def captures_to_plant_in(advice: Advice) -> list[str]:
    """Name the limiting capture, and the strongest, in which a fault has furthest to fall."""
    strongest = max(advice.captures, key=lambda each: each.claim or 0)
    return list(dict.fromkeys([str(advice.limiting_capture), name_of(strongest)]))
