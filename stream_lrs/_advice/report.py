"""`assess --report`: one page for a reviewer. It holds figures and names, and no samples."""

import importlib.util
import math
from collections.abc import Iterator, Mapping

import numpy as np

from firmware_bridge import Capture
from stream_lrs._advice import html
from stream_lrs._advice.advice import Advice, limits_of, name_of, notes_of, what_limits
from stream_lrs._advice.captures import order_of
from stream_lrs._advice.planted import BLOCK, FAULTS, planted_in
from stream_lrs._assess.results import Assessment, EstimatorResult, title_of
from stream_lrs._baseline import Baseline
from stream_lrs._core.suite import set_up_tests
from stream_lrs._diagnosis.novelty import RAW_KINDS
from stream_lrs._estimate.estimator import estimate
from stream_lrs._phrases import listed
from stream_lrs._settings import DEFAULT_WINDOW, Settings, checked_settings

_BET = "a bet on {} has gained this many bits"
_ON_BETS = (
    "In a test that bets, gamblers start in each round of samples, and stake on guesses. If the "
    "claim holds, Ville's inequality says that a gambler's wealth grows by n bits with a "
    "probability of at most 2^-n. So the cutoff is log₂(gamblers / (budget × samples in a round))."
)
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
_ESTIMATED_DATA = (
    ("samples", "the samples", "bits a sample."),
    ("bitstring", "their bit string", "bits a bit; multiply by the width for a sample."),
)
_NOT_TESTED = (
    "This is no validation under SP 800-90B, FIPS 140 or AIS 31. That takes a review of the "
    "design, and a laboratory.",
    "Nothing is known of units, temperatures, supplies or ages other than those captured.",
    "Restarts were not tested. The commands restart and compare do that.",
    "No test of the output can show that it is raw noise. Whitened or well computed data passes.",
    "The planted faults are a few simple kinds. They show that the tests fire, and not that they "
    "catch every way in which this design can fail.",
)


def report_of(
    advice: Advice,
    reloaded: Mapping[str, Capture],
    baseline: Baseline | None,
    command: str | None,
    flags: str,
) -> bytes:
    """`reloaded` holds the captures to plant faults in, the limiting one first.

    `flags` are those that the captures were read with.
    """
    parts = [*_claim(advice, command), *_each_capture(advice, flags)]
    parts += [*_pictures(advice, reloaded), *_findings(advice)]
    if advice.tested_claim is not None:
        settings = {name: _settings(advice, each, baseline) for name, each in reloaded.items()}
        parts += _cutoffs(next(iter(settings.values())))
        parts += _planted(advice, reloaded, settings)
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
            "h2", f"Claim: {advice.claim:g} bits of min-entropy in each {bits}-bit sample"
        )
    yield html.bullets(advice.reasons)
    if command is not None:
        yield f"<p>To hold a source to it: {html.element('code', command)}</p>"


def _each_capture(advice: Advice, flags: str) -> Iterator[str]:
    yield html.element("h2", "The captures")
    read_with = f" They were read with {html.element('code', flags)}." if flags else ""
    yield (
        "<p>The figures are in bits a sample. A capture's own claim is its SP 800-90B figure, "
        f"or less if a predictor or a health test shows that to be too high.{read_with}</p>"
    )
    rows = (
        (
            number,
            name_of(each),
            f"{each.assessment.samples:,}",
            f"{each.assessment.assessed:.3f}",
            "none" if each.claim is None else f"{each.claim:.3f}",
            what_limits(each),
        )
        for number, each in _captures(advice)
    )
    yield html.table(("#", "capture", "samples", "SP 800-90B", "own claim", "decided by"), rows)


def _inputs(advice: Advice) -> Iterator[str]:
    yield html.element("h2", "Where the captures came from")
    yield html.element(
        "p",
        "They are numbered as in the first table. The hash is of the whole file, or for a live "
        "source of its samples, one a byte.",
    )
    rows = (
        (number, each.board or "not known", each.sha256)
        for number, each in enumerate(advice.origin.inputs, 1)
    )
    yield html.table(("#", "board", "SHA-256"), rows)


def _estimates(advice: Advice) -> Iterator[str]:
    for data, title, unit in _ESTIMATED_DATA:
        results = {
            number: {x.estimator: x for x in each.assessment.results if x.data == data}
            for number, each in _captures(advice)
        }
        estimators = dict.fromkeys(
            name
            for row in results.values()
            for name, each in row.items()
            if each.min_entropy is not None
        )
        if not estimators:
            continue
        yield html.element("h2", f"The estimators on {title}")
        yield html.element(
            "p",
            f"The figures are in {unit} A star marks the one that decided the SP 800-90B figure. "
            "The generalized LRS is no part of that standard, and decides nothing.",
        )
        rows = (
            [number, *(_figure(results[number].get(name), each.assessment) for name in estimators)]
            for number, each in _captures(advice)
        )
        yield html.table(["#", *map(title_of, estimators)], rows)


def _figure(result: EstimatorResult | None, assessment: Assessment) -> str:
    if result is None or result.min_entropy is None:
        return "-"
    return f"{result.min_entropy:.3f}{'*' if result == assessment.deciding else ''}"


def _pictures(advice: Advice, reloaded: Mapping[str, Capture]) -> Iterator[str]:
    if importlib.util.find_spec("matplotlib") is None:
        yield html.element("p", "There are no pictures, since matplotlib is not installed.")
        return
    from stream_lrs._advice import report_pictures

    across = report_pictures.entropy_across_captures(advice)
    yield html.picture(across, "The entropy of each capture, numbered as in the table above.")
    # A faulty capture may have a repeat of a million samples, and a point for each length.
    if advice.claim is None:
        return
    name, capture = next(iter(reloaded.items()))
    result = estimate(capture.samples[:DEFAULT_WINDOW], capture.bits, (2, 3, 4, 6))
    caption = (
        f"−log₂ θ̂ of {name}, at each order and tuple length, before the 99% margin. Each order "
        "gives a lower bound, which is loose for low orders and wide samples. So a curve may lie "
        "below the claim."
    )
    yield html.picture(report_pictures.entropy_by_length(result), caption)


def _findings(advice: Advice) -> Iterator[str]:
    yield html.element("h2", "Findings")
    found = [(number, x) for number, each in _captures(advice) for x in each.findings]
    rows = [(number, x.kind, x.message) for number, x in found if x.kind not in RAW_KINDS]
    if rows:
        yield html.table(("#", "kind", "what"), rows)
    usual = sorted({x.kind for _, x in found} & RAW_KINDS)
    rest = f" but those that any raw source has: {', '.join(usual)}" if usual else ""
    yield html.element("p", f"There are no {'other ' if rows else ''}findings{rest}.")
    numbers: dict[str, list[int]] = {}
    for number, each in _captures(advice):
        for note in notes_of(each):
            numbers.setdefault(note, []).append(number)
    if numbers:
        yield html.bullets(f"{listed('capture', some)}: {note}" for note, some in numbers.items())


def _settings(advice: Advice, capture: Capture, baseline: Baseline | None) -> Settings:
    return checked_settings(
        capture.packed,
        capture.bits,
        order_of(capture),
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
        "its budget, and its cutoff follows. A test of windows spends a whole window's budget at "
        "once. A dash marks a cutoff that depends on the data.",
    )
    rows = []
    for check, _ in set_up_tests(settings):
        cutoff = check.cutoff[0] if isinstance(check.cutoff, tuple) else check.cutoff
        shown = f"{cutoff:.4g}" if isinstance(cutoff, float) else cutoff or "-"
        share = f"{check.share.fraction:.1%}"
        budget = f"2^{math.log2(check.share.per_sample):.1f}"
        rows.append((check.name, share, budget, shown, _FIRES_WHEN[check.name]))
    yield html.table(("test", "share", "budget", "cutoff", "it fires when"), rows)
    yield html.element("p", _ON_BETS)
    if settings.baseline is None:
        yield html.element("p", "No baseline was saved, so a fade shows only below the claim.")
    else:
        limits = limits_of(settings.baseline, settings.window)
        yield html.element("p", f"{limits} That test rests on the captures, and on no proof.")


def _planted(
    advice: Advice, reloaded: Mapping[str, Capture], settings: Mapping[str, Settings]
) -> Iterator[str]:
    yield html.element("h2", "Faults planted in these captures")
    yield html.element(
        "p",
        "Each fault begins a quarter of the way into the samples, behind any mask. The table has "
        "the first test that fired, and after how many samples. A block is "
        f"{BLOCK:,} samples at most. A fault that leaves more entropy than the claim and the "
        "baseline ask for need raise no alarm.",
    )
    numbers = {name_of(each): number for number, each in _captures(advice)}
    titles = ("the weakest", "the strongest") if advice.captures else ("the only one",)
    headings = [
        f"capture {numbers[x]}, {title}" for x, title in zip(reloaded, titles, strict=False)
    ]
    columns = [
        [
            f"{test}, after {delay:,}" if test else f"no alarm in {delay:,}"
            for test, delay in planted_in(np.frombuffer(capture.samples, np.uint8), settings[name])
        ]
        for name, capture in reloaded.items()
    ]
    yield html.table(("fault", *headings), zip(FAULTS, *columns, strict=True))


def captures_to_plant_in(advice: Advice) -> list[str]:
    """Name the limiting capture, and the strongest, in which a fault has furthest to fall."""
    strongest = max(advice.captures, key=lambda each: each.claim or 0)
    return list(dict.fromkeys([str(advice.limiting_capture), name_of(strongest)]))
