"""This puts events into plain words, one line each, for terminals and logs."""

import math

from stream_lrs import events
from stream_lrs._phrases import quantity
from stream_lrs._settings import FAST_EVERY, MIN_WINDOW
from stream_lrs.events import Event


def describe(event: Event, claim: float | None = None, lowest: float | None = None) -> str:
    """Word the event. Set any estimate beside `claim`, and give `lowest` in a summary."""
    where = f"at sample {event.offset:,}"
    match event:
        case events.Start():
            return _start(event)
        case events.Window():
            verdict = "passed" if event.passed else "FAILED"
            span = f"{event.start:,} to {event.offset:,}"
            return f"window {span} {verdict}: {_figures(event, claim)}; {event.state}"
        case events.Interim():
            return f"interim estimate {where}: {_figures(event, claim)}; {event.state}"
        case events.Alarm():
            return f"{alarm_in_short(event)}. Likely cause: {event.cause}."
        case events.Healthy():
            return f"healthy {where}: the start-up test passed"
        case events.Recovered():
            return f"recovered {where}: a fresh start-up test passed"
        case events.Failed():
            return f"FAILED {where}: {event.message}"
        case events.Restart():
            return f"new start-up test {where}: {event.message}"
        case events.Notice():
            return f"note: {event.message}"
        case events.Summary():
            return _summary(event, lowest)
    return f"{event.event} {where}"


def alarm_in_short(alarm: events.Alarm) -> str:
    return f"ALARM {alarm.test} at sample {alarm.offset:,}: {alarm.message}"


def live_figure(event: events.Window | events.Interim) -> float | None:
    """Return the one figure that people see: the lower of the stable estimate and the forecast."""
    figures = (event.stable_min_entropy, event.forecast_min_entropy)
    return min((each for each in figures if each is not None), default=None)


def beside_the_claim(figure: float, claim: float, state: events.State) -> str:
    """Give the claim, and a word on a figure that seems to contradict the state."""
    in_alarm = state in (events.State.ALARMED, events.State.FAILED)
    if in_alarm and figure >= claim:
        return f"claim {claim:g} (the fault does not show in this estimate)"
    if not in_alarm and figure < claim:
        return f"claim {claim:g} (the estimate can read low; no test has refuted the claim)"
    return f"claim {claim:g}"


def why_untested(summary: events.Summary) -> str:
    if summary.offset == 0:
        return "no samples came, so nothing was tested"
    if summary.offset < MIN_WINDOW:
        return f"too little data to test: {summary.offset:,} samples, and it takes {MIN_WINDOW:,}"
    return (
        f"too little was tested: {summary.untested:,} of {summary.offset:,} samples came in "
        f"stretches shorter than {MIN_WINDOW:,}, or still awaited their verdict"
    )


def _start(start: events.Start) -> str:
    step = "" if start.step == start.window else f" every {start.step:,}"
    fast = f", with the costly tests on one in {FAST_EVERY}" if start.fast else ""
    output = ""
    if start.credit is not None:
        mixed = ", XORed with the kernel's generator" if start.mixed else ""
        output = (
            f". Each 32 bytes of output are the SHA-256 of {start.block_bytes:,}{mixed}, at a "
            f"credit of {start.credit:g}: {start.output_ratio:.3g} to 1, or "
            f"{start.output_bits_per_sample:.3g} bits a sample. It waits for "
            f"{start.held_samples or 0:,} later samples to pass"
        )
    return (
        f"testing {start.bits}-bit samples against a claim of {start.claim:g} bits each, in "
        f"windows of {start.window:,}{step}{fast}; false-alarm probability "
        f"2^{math.log2(start.false_alarm):.3g} a sample{output}"
    )


def _figures(event: events.Window | events.Interim, claim: float | None) -> str:
    if (figure := live_figure(event)) is None:
        light = isinstance(event, events.Window) and event.light
        return "by the cheap tests alone" if light else "figures withheld"
    words = f"{figure:.3f} bits a sample"
    if event.lacks:
        words += " by short tuples alone"
    if claim is not None:
        words += f", {beside_the_claim(figure, claim, event.state)}"
    if event.baseline_margin is not None:
        words += f", {margin_left(event.baseline_margin)}"
    return words


def margin_left(margin: float) -> str:
    if margin < 0:
        return f"{-margin:.1%} beyond the baseline's tolerance"
    return f"{margin:.1%} of margin to the baseline"


def _summary(summary: events.Summary, lowest: float | None) -> str:
    if summary.verdict == "untested":
        return f"summary: NOT TESTED, no verdict on {summary.offset:,} samples"
    windows = quantity(summary.windows, "window")
    parts = [f"{summary.tested:,} samples tested in {windows}"]
    if summary.untested:
        parts.append(f"{summary.untested:,} samples NOT tested")
    if lowest is not None:
        parts.append(f"lowest estimate {lowest:.3f}")
    if summary.verdict == "healthy" and summary.state is not events.State.HEALTHY:
        outcome = "no alarm, but NOT CONFIRMED: it ended during a start-up test"
        return f"summary: {outcome}; {'; '.join(parts)}"
    if summary.verdict == "healthy":
        return f"summary: healthy; {'; '.join(parts)}"
    tests = ", ".join(summary.alarms)
    parts.append(f"{summary.failed_windows:,} failed")
    ended_by_an_error = "device" in summary.alarms or "monitor" in summary.alarms
    if summary.state is events.State.FAILED and not ended_by_an_error:
        parts.append("if a state file keeps this failure, --retest clears it")
    return f"summary: ALARM ({tests}), now {summary.state}; {'; '.join(parts)}"
