"""Rewrites the diagram and the table of tests in architecture.md, from the core's own tables."""

import re
from collections import defaultdict
from pathlib import Path

from stream_lrs._core import suite
from stream_lrs._core.machine import Trigger, next_state
from stream_lrs._settings import InputOrder, checked_settings
from stream_lrs.events import State


def states() -> str:
    triggers = defaultdict(list)
    for state in State:
        for trigger in Trigger:
            if (after := next_state(state, trigger)) is not state:
                triggers[state, after].append(trigger.value)
    edges = [f"{a} --> {b}: {'<br>or '.join(labels)}" for (a, b), labels in triggers.items()]
    return "\n    ".join(["```mermaid\nstateDiagram-v2", "[*] --> starting", *edges]) + "\n```"


def schedule() -> str:
    """Describe each test at the first of these settings to which it applies."""
    settings = {
        "uniform bits": checked_settings(True, 1),
        "uniform wide samples": checked_settings(True, 8),
        "raw bits": checked_settings(True, 1, expect="raw"),
        "raw wide samples": checked_settings(True, 8, expect="raw"),
    }
    masked_bits = checked_settings(False, 1, InputOrder(mask=1))
    lines = ["| test | for | work | turn | reach |", "|---|---|---|---|---|"]
    for row in suite.PROVED:
        names = [name for name, each in settings.items() if row.applies(each)]
        check = suite.check_for(settings[names[0]], row.check)
        work = ", ".join(f"`{each.name}`" for each in suite.Work if each in row.work)
        scans = suite.SCAN in row.work or suite.COSTLY_SCAN in row.work
        turn = f"{check.turn:,}" if scans else "a window"
        if check.takes_rounds:
            turn += ", in rounds"
        applies_to = _in_short(names)
        if row.applies(masked_bits) and not row.applies(settings["uniform bits"]):
            applies_to += ", and masked readings"
        reach = f"{check.reach:,}" if check.reach else ""
        lines.append(f"| `{check.name}` | {applies_to} | {work} | {turn} | {reach} |")
    return "\n".join(lines)


def _in_short(names: list[str]) -> str:
    if len(names) == 4:
        return "all"
    return " ".join(word for word in names[0].split() if all(word in each for each in names))


if __name__ == "__main__":
    page = Path(__file__).with_name("architecture.md")
    text = re.sub(r"(?s)```mermaid.*?```", states(), page.read_text())
    page.write_text(re.sub(r"\| test \| for \|.*(\n\|.*)*", schedule(), text))
