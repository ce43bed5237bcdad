"""What `assess` prints of its advice: the claim, the baseline's limits and the command to run."""

import os

from stream_lrs._advice.advice import (
    Advice,
    limits_of,
    name_of,
    notes_of,
    recording_of,
    write_baseline,
)
from stream_lrs._baseline import AMPLE_SAMPLES, Baseline
from stream_lrs._cli.advice import baseline_command, monitor_command
from stream_lrs._diagnosis.novelty import RAW_KINDS
from stream_lrs._outputs.terminal import printable
from stream_lrs._service.pace import duration
from stream_lrs._settings import DEFAULT_WINDOW, default_claim

_SHORT_CAPTURE = (
    "So short a capture gives wider limits and a lower claim, and can miss a slow drift, which "
    "would later be an alarm. When there is time, save another"
)
# No flag makes a file longer.
_LONGER_FILE = f"from captures of {AMPLE_SAMPLES:,} samples or more"
_LONGER_READING = f"with --samples {AMPLE_SAMPLES}"
_BOOTS = (
    "One capture cannot show a source that says the same after every boot: give captures of "
    "several boots to `stream-lrs compare`."
)


class ClaimReport:
    """`rate` is in samples a second, for a live source."""

    def __init__(self, advice: Advice, source: str, rate: float | None) -> None:
        self._advice = advice
        self._source = source
        self.command: str | None = None
        self.baseline: Baseline | None = None
        self.notes: list[str] = []
        if (tested := advice.tested_claim) is None:
            return
        # So high a claim would otherwise say that the source is uniform.
        is_high = tested >= default_claim(advice.assessment.bits)
        expect = "raw" if advice.expect == "raw" and is_high else None
        self.command = monitor_command(
            source, advice.options, tested, expect, advice.claim, advice.window
        )
        if rate and advice.claim:
            self.notes.append(
                f"At {rate:,.0f} samples a second, that is {rate * advice.claim:,.0f} bits of "
                "entropy a second."
            )
        if rate and advice.window != DEFAULT_WINDOW:
            self.notes.append(_short_window(advice.window, rate))
        self.notes.append(_BOOTS)

    @property
    def headline(self) -> list[str]:
        advice = self._advice
        if advice.claim is None:
            shown = advice.reasons if advice.captures else advice.reasons[:1]
            return [printable(f"No claim: {each}.") for each in shown]
        claim = f"Act on this figure: claim {advice.claim:g} bits a sample."
        return [claim, *map(printable, advice.reasons)]

    @property
    def warnings(self) -> list[str]:
        captures = self._advice.captures
        if not captures:
            return _warnings_of(self._advice)
        names: dict[str, list[str]] = {}
        for each in captures:
            for warning in _warnings_of(each):
                names.setdefault(warning, []).append(name_of(each))
        return [
            f"{', '.join(some) if len(some) < len(captures) else 'each capture'}: {warning}"
            for warning, some in names.items()
        ]

    def save_baseline(self, path: str) -> None:
        recording = recording_of(self._advice)
        write_baseline(recording, path)
        baseline, nature = recording
        self.baseline = baseline
        self.command = baseline_command(self._source, path, self._advice.window)
        self.notes.append(limits_of(baseline, self._advice.window))
        if baseline.samples < AMPLE_SAMPLES:
            longer = _LONGER_FILE if os.path.isfile(self._source) else _LONGER_READING
            self.notes.append(f"{_SHORT_CAPTURE} {longer}.")
        self.notes.append("For bytes that are fit for keys, add --keys to the command.")
        self.notes += [f"Taken for the source's nature: {each}." for each in nature.values()]


def _warnings_of(advice: Advice) -> list[str]:
    """List what is odd about one capture, apart from the finding that the headline gives."""
    others = (
        f"{each.kind}: {each.message}"
        for each in advice.findings
        if each.kind not in RAW_KINDS and each.message not in f"{advice.reasons[0]}."
    )
    return [*notes_of(advice), *others]


def _short_window(window: int, rate: float) -> str:
    return (
        f"At {rate:,.0f} samples a second, the command's window gives a verdict every "
        f"{duration(window / rate)}. The default takes {duration(DEFAULT_WINDOW / rate)}. Both "
        "catch the same lasting faults. But loops with noise, computed streams and faint faults "
        f"can take {duration(2 * DEFAULT_WINDOW / rate)} to show, and the short window passes "
        "their bytes meanwhile, where the default holds key bytes back."
    )
